"""Reads a table with one case a row, whose columns are named as the options."""

import re
from collections.abc import Collection, Mapping
from difflib import get_close_matches
from functools import partial
from typing import Any

import numpy as np

from symcalc.arrays import Array, Index, Mask
from symcalc.counting.read.options import ALIASES, NAMES, UNCERTAINTIES, Options, split
from symcalc.counting.read.sources import FromOptions
from symcalc.errors import InputError, listing, unknown
from symcalc.files.headers import UNIT, is_entry, normalised
from symcalc.files.paths import PathLike
from symcalc.files.tables import Table, read_table
from symcalc.results import Notice

_GREEK = {"τ": "tau", "σ": "sigma", "α": "alpha"}
#: Headers that stand for an option where neither a column nor the caller gives it.
_WORDS = {"signal": "s", "background": "b", "bkg": "b", "observed": "n", "obs": "n"}
_WORDS |= {"nobs": "n", "data": "n"}
_REMARK = re.compile(r"(?<=\S)\s*(?:\(.*\)|\[.*\]|%)$")  # as in sigma (%) or tau (CR/SR)
# A bare s or m is an option's letter, as in Signal (s).
_HAS_UNIT = re.compile(rf"[\[(](?![Ee]vents|[Cc]ounts|[sm]\b){UNIT}[\])]$")
_UNCERTAINTY = re.compile(
    r"err|unc|sys|stat(?!us|e)|sigma|±|\+/|^(d|delta|δ)(s|b|signal|background)$"
    r"|^(s|b|bkg)?(std(dev)?|sd|var(iance)?)(s|b|bkg)?$"
)
#: For an option, a remark that makes its column another's, and that other option.
_CONTRADICTIONS = {
    "tau": (r"\b(?:sr ?/ ?cr|on ?/ ?off)\b", "alpha"),
    "alpha": (r"\b(?:cr ?/ ?sr|off ?/ ?on)\b", "tau"),
    "sigma": (r"\b(?:s|sig|signal)[)\]]", "signal_sigma"),
}


def read(
    path: PathLike, given: Mapping[str, Any]
) -> tuple[Table, list[tuple[Index, FromOptions]], list[Notice]]:
    """The table, its rows grouped by the cells that they fill, and warnings about its columns."""
    for name in given:
        if name not in (*NAMES, "constraint"):
            raise unknown("option", name, [*NAMES, "constraint"])
    fallback = Options.of(**given)
    table = read_table(path, [*NAMES, *map(normalised, ALIASES), *_WORDS, "constraint"])
    columns, notices = _columns(table, fallback.values)
    both = {"tau", "alpha"}
    for name in fallback.values:
        if name in columns or (name in both and both & columns.keys()):
            message = f"{table.source} has its own {name}, so the option is not used."
            notices.append(Notice("unused_option", message))
    fill = {
        name: arrays
        for name, arrays in fallback.values.items()
        if name not in columns and not (name in both and both & columns.keys())
    }

    cells: dict[str, list[Array]] = {name: [] for name in columns}
    percent: dict[str, list[Mask]] = {}
    for name, headers in columns.items():
        for header in headers:
            if name in UNCERTAINTIES:
                numbers, signs = _relative(header, *table.quantities(header, empty=np.nan))
                percent.setdefault(name, []).append(signs)
            elif "%" in header:
                raise InputError(f"{table.source}: only a sigma can be in per cent, not {header!r}")
            else:
                numbers = table.numbers(header, empty=np.nan, infinite=name == "tau")
            cells[name].append(numbers)
    column = table.find("constraint")
    constraints = np.char.lower(table.text(column)) if column else np.array([""])

    inputs = []
    for rows in _groups([np.isnan(a) for arrays in cells.values() for a in arrays], constraints):
        first = rows[0]
        values = {
            name: kept
            for name, arrays in cells.items()
            if (kept := [array[rows] for array in arrays if not np.isnan(array[first])])
        }
        flags = dict(fallback.percent)
        for name in percent:
            pairs = zip(percent[name], cells[name], strict=True)
            flags[name] = [flag[rows] for flag, array in pairs if not np.isnan(array[first])]
        options = fill | values
        constraint = str(constraints[first % len(constraints)]) or fallback.constraint
        place = partial(_place, table, rows)
        if not values:
            raise InputError(f"{place(0)}the row has no numbers")
        constraint = constraint if "sigma" in options or "sigma" not in cells else None
        model_input = FromOptions(Options(options, flags, constraint, place), True)
        inputs.append((rows, model_input))
    return table, inputs, notices


def _place(table: Table, rows: Index, point: int) -> str:
    return f"{table.place(int(rows[point]))}: "


def _columns(table: Table, given: Collection[str]) -> tuple[dict[str, list[str]], list[Notice]]:
    """The headers of each option: one, or b1, b2 and so on for several backgrounds."""
    found: dict[str, dict[int, str]] = {}
    doubts: list[tuple[str | None, Notice]] = []
    words = {header: _word(header) for header in table.names}
    named = {*given, *(split(word)[0] for word in words.values())}
    for header, word in words.items():
        name, index = split(word)
        stem = word.rstrip("0123456789")
        if stem in _WORDS and _WORDS[stem] not in named and _has_numbers(table, header):
            name, index = split(word.replace(stem, _WORDS[stem]))
        if name in NAMES and _HAS_UNIT.search(header):
            if name in ("s", "b"):
                raise InputError(f"{table.source}: {header!r} must be in events")
            # A mass, a lifetime or a cross section has the letter of an option.
            message = f"{table.source}: the column {header!r} is not used; {name} has no such unit."
            doubts.append((name, Notice("unused_column", message)))
        elif name in NAMES:
            _check_meaning(header, name, table.source)
            if (other := found.setdefault(name, {}).setdefault(index or 0, header)) != header:
                raise InputError(f"{table.source}: {other!r} and {header!r} both mean {name}")
        elif meant := _near_miss(word):
            message = f"{table.source}: the column {header!r} is not used; is it {meant}?"
            # An uncertainty that is left out matters, even beside one that is used.
            is_uncertainty = meant == "sigma" and _has_numbers(table, header)
            doubts.append((None if is_uncertainty else meant, Notice("unused_column", message)))
    if not found:
        raise InputError(
            f"{table.source} has none of the columns {listing(NAMES)}; "
            f"it has {listing(table.names)}"
        )
    columns = {name: [headers[i] for i in sorted(headers)] for name, headers in found.items()}
    return columns, [notice for meant, notice in doubts if meant not in columns]


def _check_meaning(header: str, name: str, source: str) -> None:
    """Refuse a header that says more than its option's name, and something else."""
    if "²" in _REMARK.sub("", header):
        raise InputError(f"{source}: the column {header!r} is a square; give {name} itself")
    if name in _CONTRADICTIONS:
        pattern, other = _CONTRADICTIONS[name]
        if re.search(pattern, "".join(_REMARK.findall(header)), re.IGNORECASE):
            raise InputError(f"{source}: {header!r} does not describe {name}; name it {other}")


def _word(header: str) -> str:
    word = normalised(_REMARK.sub("", header))
    return re.sub("[τσα]", lambda letter: _GREEK[letter[0]], word).replace("1/tau", "alpha")


def _has_numbers(table: Table, header: str) -> bool:
    return any(map(is_entry, table.text(header)))


def _near_miss(word: str) -> str | None:
    if word == "constraint" or re.match("(input)*[zp](error|isbound)?(expected|observed)", word):
        return None
    if _UNCERTAINTY.search(word):
        return "sigma"
    near = get_close_matches(word, [*NAMES[2:5], "constraint", *_WORDS], 1, 0.8)
    return _WORDS.get(near[0], near[0]) if near else None


def _relative(header: str, numbers: Array, signs: Mask) -> tuple[Array, Mask]:
    """A column of uncertainties whose header says that it is in per cent, or a fraction."""
    remark = "".join(_REMARK.findall(header)).lower()
    if re.search("%|per ?cent", remark):
        return numbers, np.ones_like(signs)
    if re.search("rel|frac", remark):
        return np.where(signs, numbers, 100 * numbers), np.ones_like(signs)
    return numbers, signs


def _groups(blanks: list[Mask], constraints: Any) -> list[Index]:
    """The rows that describe the same kind of model."""
    varying: list[Mask | Index] = [blank for blank in blanks if blank.any()]
    if len(constraints) > 1:
        varying.append(np.unique(constraints, return_inverse=True)[1])
    if not varying:
        return [np.arange(len(blanks[0]))]
    kinds = np.zeros(len(blanks[0]), dtype=np.intp)
    for column in varying:
        kinds = np.unique(kinds * (int(column.max()) + 1) + column, return_inverse=True)[1]
    return sorted((np.flatnonzero(kinds == k) for k in range(kinds.max() + 1)), key=lambda r: r[0])
