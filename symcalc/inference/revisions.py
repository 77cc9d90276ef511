"""How often an answer may be begun again, because one of its own fits found a lower minimum."""

from collections.abc import Iterator

from symcalc.errors import NoAnswerError

_MOST_REVISIONS = 10


def revisions() -> Iterator[int]:
    """Count the attempts of a loop, which must be left before they run out."""
    yield from range(_MOST_REVISIONS)
    raise NoAnswerError("the likelihood has many local maxima, or none; limit its parameters")
