"""What a reader doubts or could not use, gathered into one warning of each kind."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum

from symcalc.errors import listing
from symcalc.results import Notice


class Unused(Enum):
    """Why a stated uncertainty or setting has no effect."""

    ERROR_ON_ZERO = "errors on a yield of zero have no effect, since they act as a factor"
    EFFECT_ON_ZERO = "relative effects on a yield of zero change nothing"
    NEEDLESS_DATA = "the data of a lumi, normfactor or shapefactor are not used"
    OVERRIDDEN = "the measurement's sigmas or factors replace the samples' own errors"
    WIDTH_OF_HELD = "sigmas or factors are not used in a bin that has no error of its own"
    NO_SUCH_PARAMETER = "settings that name no parameter are not used"
    ACTS_ON_NOTHING = "parameters that change no yield are left out"
    REDEFINED = "a parameter keeps the value and range of its param line, or else of its first line"


class UnlikePyhf(Enum):
    """Where a workspace gives another answer here than in pyhf."""

    ERROR_ON_NEGATIVE = "errors on a negative yield are used, where pyhf drops them"
    FIXED_POI = "the parameter of interest is fixed, which pyhf refuses to test; here it is free"
    NEGATIVE_POI = (
        "the parameter of interest may be negative, but a limit's q̃_μ stops its best fit at 0; "
        "pyhf lets it fall to the bound, and so gives another CLs for a deficit"
    )


class Doubtful(Enum):
    """What was used as it is written, but was likely meant otherwise."""

    FACTOR = "an effect is a relative change, so 1.05 adds 105%; for 5% write 0.05"


Reason = Unused | UnlikePyhf | Doubtful
_CODES = {"unused_error": Unused, "differs_from_pyhf": UnlikePyhf, "effect_as_factor": Doubtful}


@dataclass(frozen=True)
class Remark:
    """One reason, and the name of what it applies to."""

    reason: Reason
    name: str


def warnings(remarks: Iterable[Remark], source: str) -> tuple[Notice, ...]:
    """At most one warning of each code, which lists the names.

    Parameters
    ----------
    remarks
        In any order, and with any repeats.
    source
        The file, or "" for tables that came from none.
    """
    names: dict[Reason, list[str]] = {}
    for remark in dict.fromkeys(remarks):
        names.setdefault(remark.reason, []).append(remark.name)
    notices = []
    for code, kind in _CODES.items():
        clauses = [f"{why.value} ({listing(names[why])})" for why in names if isinstance(why, kind)]
        if clauses:
            notices.append(Notice(code, f"In {source or 'the model'}, {'; '.join(clauses)}."))
    return tuple(notices)
