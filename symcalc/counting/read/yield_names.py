"""What the rows and columns of a yield table are, by their names."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from symcalc.errors import InputError, listing
from symcalc.files.tables import Table
from symcalc.results import Notice

BACKGROUND = r"(?:backgrounds?|bkgs?|bg|sm|mc|expected|exp|predicted|prediction|pred)"
_DATA = r"(?:(?:pseudo)?data|n?obs|observed|observations?)"
_BESIDE_DATA = r"(?:n|no|number|of|events?|yields?|counts?|asimov|pseudo|run|i+|i?[fp]b|tev|\d\w*)"
_ERROR = r"(?:err|errors?|unc|uncert|uncertainty|uncertainties|stat|statistical|syst?|systematics?)"
_ROLES = {
    "derived": (
        r".*\b(?:data|obs|observed|s|signal) ?/.*"
        rf"|.*\b(?:significance|purity|ratio|efficiency|acceptance|pull|{_ERROR})\b.*"
        rf"|{_DATA} (?:minus )?{BACKGROUND}"
    ),
    "data": rf"(?:(?:{_BESIDE_DATA}|total) )*{_DATA}(?: (?:{_DATA}|{_BESIDE_DATA}|total))*",
    "total": rf"(?:.* )?totals?(?: .*)?|sum(?: .*)?|(?:all|tot)(?: {BACKGROUND})?",
    "signal": r"(?:expected )?sig(?:\b.*|\d+)|.*\bsignal(?:\b.*|\d+)",
}


class Columns(NamedTuple):
    label: str
    #: Each column of yields, with the columns that hold its errors.
    yields: dict[str, list[str]]
    totals: list[str]
    notices: list[Notice]


def plain_words(name: str) -> str:
    """A name in lower case, without punctuation or LaTeX's markup."""
    name = re.sub(r"\\(?:text|math)\w*|\\(?:bf|rm|it)\b", " ", name).casefold()
    return " ".join(re.sub(r"[^\w/+±]|_", " ", name).split())


def role(name: str) -> str:
    roles = (kind for kind, pattern in _ROLES.items() if re.fullmatch(pattern, plain_words(name)))
    return next(roles, "background")


def columns_of(table: Table) -> Columns:
    texts = {name: table.text(name) for name in table.names if any(table.text(name))}
    with_signal = (name for name, cells in texts.items() if "signal" in map(role, cells))
    found = Columns(next(with_signal, table.names[0]), {}, [], [])
    for name, cells in texts.items():
        rest, is_error = re.subn(rf"\b{_ERROR}\b|±|\+/|\bσ\b|\bsigma\b", "", plain_words(name))
        if name == found.label or _numbers_the_rows(name, cells):
            continue
        if not any(re.match(r"[\W_]*\d", cell) for cell in cells):
            message = f"{table.source}: the column {name!r} holds no yields, and is not used."
            found.notices.append(Notice("unused_column", message))
        elif is_error:
            owners = [x for x in found.yields if plain_words(x).split() == rest.split()]
            if not (owners := owners if rest.strip() else list(found.yields)[-1:]):
                raise InputError(
                    f"{table.source}: the column {name!r} seems to hold errors, but of no region "
                    "before it; write them in the cells, as 12.0 ± 1.2, or rename the region"
                )
            found.yields[owners[0]].append(name)
        else:
            found.yields[name] = []
    check_distinct(list(found.yields), [table.source] * len(found.yields), "region")
    sums = [
        x for x in found.yields if role(x) == "total" or plain_words(x) in ("inclusive", "incl")
    ]
    return found._replace(totals=sums if len(sums) < len(found.yields) else [])


def rows_of(table: Table, names: list[str]) -> tuple[dict[str, list[int]], list[Notice]]:
    """The rows of each role. A total with no parts is the one background."""
    check_distinct(names, [table.place(row) for row in range(len(names))], "sample")
    rows: dict[str, list[int]] = {kind: [] for kind in (*_ROLES, "background")}
    for row, name in enumerate(names):
        rows[role(name)].append(row)
    for row in rows["derived"]:
        raise InputError(f"{table.place(row)}: {names[row]!r} is not a yield; remove the row")
    if not rows["background"]:
        pattern = r"(?:total|all|sum) (?:backgrounds?|bkgs?|bg|sm)|(?:backgrounds?|bkg|sm) total"
        whole = [row for row in rows["total"] if re.fullmatch(pattern, plain_words(names[row]))]
        rows["background"] = whole[:1]
    for kind in ("signal", "background"):
        if not rows[kind]:
            raise InputError(
                f"{table.source} has no {kind} row among {listing(names)}. A yield table has "
                "samples in rows, one named signal; for one case a row, use --table"
            )
    for kind in ("signal", "data"):
        for row in rows[kind][1:]:
            raise InputError(f"{table.place(row)}: {names[row]!r} is a second {kind} row; keep one")
    notices = [
        Notice(
            "looks_like_data",
            f"{table.place(row)}: {names[row]!r} is taken as a background; if it holds the "
            "observed counts, name it data.",
        )
        for row in rows["background"]
        if re.search(rf"\b{_DATA}\b(?! driven)", plain_words(names[row])) and not rows["data"]
    ]
    return rows, notices


def check_distinct(names: Sequence[str], places: Sequence[str], kind: str) -> None:
    seen = set()
    for name, place in zip(names, places, strict=True):
        if not name:
            raise InputError(f"{place}: a {kind} has no name")
        if (key := " ".join(name.casefold().split())) in seen:
            raise InputError(f"{place}: duplicate {kind} {name!r}")
        seen.add(key)


def _numbers_the_rows(name: str, cells: Sequence[str]) -> bool:
    counting = any(list(cells) == [str(i + first) for i in range(len(cells))] for first in (0, 1))
    return counting and plain_words(name) in ("", "no", "nr", "id", "index", "unnamed 0")
