"""The two ways in which a call can fail, and helpers that word them."""

from collections.abc import Iterable
from importlib import import_module
from typing import Any

_MOST_LISTED = 12


class InputError(ValueError):
    """The input is wrong. The message names the place and the value. The command exits with 2."""


class NoAnswerError(ArithmeticError):
    """The input is valid, but the computation has no answer. The command exits with 1."""


class MissingPackageError(InputError, ImportError):
    """An optional package is needed. The message gives the command that installs it."""


def listing(names: Iterable[object]) -> str:
    """Names joined by commas, cut short where there are many."""
    words = [str(name) for name in names]
    rest = len(words) - _MOST_LISTED
    return ", ".join(words[:_MOST_LISTED]) + (f" and {rest} more" if rest > 0 else "")


def unknown(kind: str, name: str, known: Iterable[str], place: str = "") -> InputError:
    """The error for a name that is not among the known ones, with the nearest that is."""
    from difflib import get_close_matches

    choices = {choice.casefold(): choice for choice in known}
    message = f"{place}{': ' if place else ''}unknown {kind} {name!r}"
    if nearest := get_close_matches(name.casefold(), choices, n=1, cutoff=0.5):
        message += f"; did you mean {choices[nearest[0]]!r}?"
    if choices:
        message += f" (known: {listing(choices.values())})"
    return InputError(message)


def require(module: str, extra: str, purpose: str) -> Any:
    """Import an optional package, which the distribution's ``extra`` provides."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise MissingPackageError(
            f"{purpose} needs {package}; install it with: pip install 'zcalc[{extra}]'"
        ) from error
