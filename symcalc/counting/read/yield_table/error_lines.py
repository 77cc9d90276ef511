"""Rows and columns that hold the errors of another: "SR1 err", "ΔSR1", "Stat", "sys +"."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from symcalc.counting.read.yield_table import names
from symcalc.counting.read.yield_table.cells import Cell, read_error
from symcalc.counting.read.yield_table.ledger import Ledger, Line, named, undecided
from symcalc.counting.read.yield_table.names import Kind, kind_of, plain_words
from symcalc.counting.read.yield_table.sheet import Sheet
from symcalc.errors import InputError, unknown

_WORD = rf"\b{names.ERROR}\b|±|\+/"
_SURE = rf"{_WORD}|\bσ\b|\bsigma\b"
# These also begin the names of regions, as in Δφ > 1, and count only beside an owner's name.
_POSSIBLE = r"^(?:[δσ]|delta|err) ?|\b(?:std(?: ?dev)?|delta|δ)$|(?<=.)(?:err|unc| sd)$"
_YIELD = r"\b(?:n|yields?|events?|values?)\b"
_UP, _DOWN = r"up|upper|plus|hi|high", r"down|dn|lower|minus|lo|low"
_BESIDE = rf"\b(?:{_UP}|{_DOWN}|on|of|the|in|abs|absolute|rel|relative|percent)\b|\+|/"
_TOTALS = (Kind.TOTAL, Kind.GENERAL)


@dataclass(frozen=True)
class ErrorLine:
    """A line of errors, and the side of the yield that it is for."""

    line: Line
    side: Literal["up", "down", "both"]

    @property
    def unit(self) -> str:
        if "%" in self.line.name or names.says("percent", self.line.name):
            return "%"
        return "fraction" if names.says("rel|relative", self.line.name) else ""


def find(sheet: Sheet, lines: Sequence[Line], ledger: Ledger) -> dict[Line, list[ErrorLine]]:
    """The error lines of each line that has some. ``lines`` are the rows, or the columns."""
    lines = ledger.left(lines)
    are_samples = bool(lines) and lines[0].is_row == sheet.samples_in_rows
    across = sheet.columns if lines and lines[0].is_row else sheet.rows
    across = [line for line in across if line not in ledger.taken or _holds_errors(line, ledger)]
    by_words = {tuple(plain_words(line.name).split()): line for line in reversed(lines)}
    errors: dict[Line, list[ErrorLine]] = {}
    by_position: list[tuple[Line, Line]] = []
    previous: Line | None = None
    after_sign = False
    for line, following in zip(lines, [*lines[1:], None], strict=False):
        texts = [text for other in across if (text := sheet.text(line, other))]
        if set(texts) == {"±"}:
            ledger.take(line, "labels")
            after_sign = True
            continue
        is_marked = after_sign or _is_signed(line, following, texts, sheet, across)
        after_sign = False
        owner_words = _owner_words(line, is_marked, by_words, ledger)
        # Under "Yield ± error", the cells hold both.
        has_yields = any(re.search(r"\d\W*(?:±|\+/-|\\pm)", text) for text in texts)
        if owner_words is None or (has_yields and owner_words and owner_words not in by_words):
            previous = line
            continue
        owner = _owner(line, owner_words, previous, lines, by_words, ledger)
        if not owner_words and line not in ledger.given and not is_marked:
            by_position.append((line, owner))
        errors.setdefault(owner, []).append(ErrorLine(line, _side(line.name)))
        ledger.take(line, "error", [owner])
    if are_samples:
        _check_position(by_position, ledger.left(lines))
    for owner, own in errors.items():
        _check_sides(own)
        errors[owner] = _without_total(sheet, own, ledger.left(across), ledger)
    return errors


def added(cell: Cell, errors: Sequence[ErrorLine], across: Line, sheet: Sheet) -> Cell:
    """A cell with the errors that stand where its error lines cross ``across``."""
    for error in errors:
        place, text = sheet.place(error.line, across), sheet.text(error.line, across)
        try:
            size, is_negative = read_error(text, cell.value, error.unit, sheet.notation)
        except ValueError as complaint:
            raise InputError(f"{place} {complaint}") from None
        if is_negative and error.side != "down":
            raise InputError(f"{place}: an error cannot be negative, got {text}")
        up = 0.0 if error.side == "down" else size.up
        down = 0.0 if error.side == "up" else size.down
        cell = cell.with_error(up, down, size.error_rounding)
    return cell


def _holds_errors(line: Line, ledger: Ledger) -> bool:
    return ledger.taken[line].role == "error"


def _side(name: str) -> Literal["up", "down", "both"]:
    name = re.sub(r"\+ ?/? ?[-−]", "±", name)
    if not re.search(_SURE, plain_words(name)) and not re.search(r"(?:^| )[-+−]$", name):
        return "both"
    beside_error = rf"(?:{names.ERROR}|σ|sigma) (?:{{0}})$|^(?:{{0}}) (?:{names.ERROR})"
    for side, words, sign in (("up", _UP, r"\+"), ("down", _DOWN, "[-−]")):
        has_sign = re.search(rf"{sign}\)?$|^{sign}", name)
        if has_sign or re.search(beside_error.replace("{0}", words), plain_words(name)):
            return "up" if side == "up" else "down"
    return "both"


def _is_signed(
    line: Line, following: Line | None, texts: list[str], sheet: Sheet, across: list[Line]
) -> bool:
    """Whether the cells show that they are errors: each after a ±, or as HEPData's signed pairs."""
    if texts and all(re.match(r"\$?(?:±|\+/?-|\\pm|\^ ?\{?\+|_ ?\{?-)", text) for text in texts):
        return True
    if line.name.endswith(" +") and following and following.name == f"{line.name[:-1]}-":
        texts = [sheet.text(following, other) for other in across]
    elif not line.name.endswith(" -"):
        return False
    return all(re.fullmatch(r"[-−].*|[0.]*%?", text) for text in texts)


def _owner_words(
    line: Line, is_marked: bool, by_words: dict[tuple[str, ...], Line], ledger: Ledger
) -> tuple[str, ...] | None:
    """What an error line's name says of its owner, which may be nothing. None for other lines."""
    if ledger.given.get(line, "error") != "error":
        return None
    if is_marked:
        return ()
    words = plain_words(line.name)
    rest, count = re.subn(_SURE, " ", words)
    has_owner = not rest.strip() or tuple(rest.split()) in by_words
    if kind_of(line.name) is Kind.SIGNAL and not has_owner and not re.search(_WORD, words):
        return None  # signal (σ = 1 pb)
    if count and kind_of(line.name) is not Kind.DERIVED:
        # "SR low err" is of "SR low", but "SR err low" of "SR".
        if tuple(rest.split()) in by_words and _side(line.name) == "both":
            return tuple(rest.split())
        without_side = re.sub(rf"(?:\b(?:{_UP}|{_DOWN})|\+)\s*$", "", rest)
        if without_side.strip() and tuple(without_side.split()) in by_words:
            return tuple(without_side.split())
        return tuple(re.sub(_BESIDE, " ", rest).split())
    rest, count = re.subn("^d ?" if re.match("d[ _(A-Z]", line.name) else _POSSIBLE, "", words)
    if count and tuple(rest.split()) in by_words and rest:
        return tuple(rest.split())
    if count and re.fullmatch(rf"|{_YIELD}|b|{names.BACKGROUND}", rest):
        return tuple(re.sub(_YIELD, "", rest).split())
    return () if line in ledger.given else None


def _owner(
    line: Line,
    words: tuple[str, ...],
    previous: Line | None,
    lines: list[Line],
    by_words: dict[tuple[str, ...], Line],
    ledger: Ledger,
) -> Line:
    if line in ledger.given_owners:
        name = ledger.given_owners[line]
        owners = [other for other in named(name, lines) if other is not line]
        if not owners:
            raise unknown("row or column", name, (other.name for other in lines), line.place)
        return owners[0]
    if previous is not None:
        before = plain_words(previous.name)
        if words in ((), tuple(before.split()), tuple(re.sub(_YIELD, "", before).split())):
            return previous
    if words and words in by_words:
        return by_words[words]
    if kind_of(" ".join(words)) in _TOTALS or words == ("b",):
        totals = [other for other in ledger.left(lines) if kind_of(other.name) in _TOTALS]
        totals = [other for other in totals if not re.search(_SURE, plain_words(other.name))]
        if previous is not None and previous in totals:
            return previous
        if len(totals) == 1:
            return totals[0]
        are_samples = any(kind_of(other.name) is Kind.SIGNAL for other in lines)
        has_errors = any(taken.role == "error" for taken in ledger.taken.values())
        # A "Total error" is all of one line's errors, unless it may be that of all samples.
        is_of_previous = has_errors or not (are_samples or line.is_row)
        if previous is not None and words in (("total",), ("tot",)) and is_of_previous:
            return previous
    if previous is not None and line in ledger.given:
        return previous
    complaint = "seems to hold errors, but its name does not say whose"
    example = "NAME" if previous is None else previous.name
    raise undecided(line, complaint, f"error of {example}", "unused")


def _check_position(by_position: list[tuple[Line, Line]], samples: list[Line]) -> None:
    """A lone "Uncertainty" after the last of several samples may be that of their sum."""
    owners = {owner for _, owner in by_position}
    if len(owners) != 1:
        return
    line, owner = by_position[0]
    kinds = (*_TOTALS, Kind.BACKGROUND)
    backgrounds = [sample for sample in samples if kind_of(sample.name) in kinds]
    if kind_of(owner.name) in (*_TOTALS, Kind.SUBTOTAL) or owner in backgrounds[:-1]:
        return
    if backgrounds != [owner]:
        complaint = f"may be the error of {owner.name!r}, or that of the whole background"
        whole = [sample for sample in backgrounds if kind_of(sample.name) in _TOTALS] or backgrounds
        other = f"error of {whole[0].name}" if len(whole) == 1 else "unused"
        raise undecided(line, complaint, f"error of {owner.name}", other)


def _check_sides(errors: list[ErrorLine]) -> None:
    sides = [error.side for error in errors]
    if sides.count("up") != sides.count("down"):
        line = next(error.line for error in errors if error.side != "both")
        raise InputError(f"{line.place}: {line.name!r} gives one side of an error, with no other")


def _without_total(
    sheet: Sheet, errors: list[ErrorLine], across: list[Line], ledger: Ledger
) -> list[ErrorLine]:
    """Beside "Stat" and "Syst", a "Total error" is their sum in quadrature, and is not added."""
    totals = [error for error in errors if names.says("total|tot", error.line.name)]
    parts = [error for error in errors if error not in totals]
    is_owners_name = all(names.says("total|tot", ledger.taken[e.line].of[0]) for e in totals)
    if not totals or not parts or any(error.line in ledger.given for error in totals):
        return errors
    for other in across:
        # Percentages need the yield, so any one serves that is the same for all.
        total, summed = (added(Cell(100.0), lines, other, sheet) for lines in (totals, parts))
        slack = total.error_rounding + summed.error_rounding
        if not math.isclose(total.error, summed.error, abs_tol=slack):
            complaint = "is named as a total error, but is not the others' sum in quadrature"
            if is_owners_name:
                complaint = "may be one more error, or all of them together"
            raise undecided(totals[0].line, complaint, "error", "unused")
    for error in totals:
        ledger.take(error.line, "total", [part.line for part in parts])
    return parts
