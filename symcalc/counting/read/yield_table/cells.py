"""One cell of a yield table: 12.0 ± 1.2, 12.0 +1.4 −1.0, 12.0(12), (1.2 ± 0.1)e1 or <0.1."""

import html
import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

from symcalc.counting.read.options import LARGEST
from symcalc.files.markup import plain_text
from symcalc.files.numerals import Exact, Notation

_NUMBER = r"(?:[.,]?\d(?:\d|[.,']\d| (?=\d{3}))*+(?:\.|,(?! ?[-+]))?+(?:[eEdD][+-]?\d+)?+)"
_SIZE = rf"{_NUMBER} ?%?"
_VALUE = re.compile(rf"[+-]? ?{_NUMBER}")
_SYMMETRIC = re.compile(rf" ?± ?(?P<size>[+-]? ?{_SIZE})")
_TWO_SIDED = re.compile(
    rf"[ ^_(]*(?P<first>[+-] ?{_SIZE})[ ^_/,;]*(?P<second>[+-] ?{_SIZE})(?: ?\))?"
)
_IN_BRACKETS = re.compile(rf"(?P<space> ?)\((?P<size>{_NUMBER})\)")
_POWER = re.compile(r"(?P<mantissa>.*?) ?(?:[×x*·] ?10 ?(?:\^|\*\*) ?|(?<=\)) ?[eE])([+-]?\d{1,3})")
_LAST_EXPONENT = re.compile(r"(?P<value>[\d.,]+) ?± ?(?P<error>[\d.,]+)[eE](?P<power>[+-]?\d+)")
# Markdown's bold and italics, which stand around words; and the marks of footnotes.
_EMPHASIS = re.compile(r"(?<!\S)(\*\*?)(?=[^\s*])([^*]+)\1(?!\S)")
_FOOTNOTE = re.compile(r"\^?[†‡]$|\^$")
_ERROR_LABEL = re.compile(r"_?(?:\([a-z.+ ]+\)|(?:stat|syst?|theo?|thy|lumi?)\b\.?)", re.IGNORECASE)
_NEGLIGIBLE = re.compile(r"-+|negl?\.?|negligible", re.IGNORECASE)
_SIGNS = str.maketrans("−–—‐‑’⋅≤", "-----'·<")


@dataclass(frozen=True)
class Cell:
    """A yield, with its errors added in quadrature on each side."""

    value: float = 0.0
    up: float = 0.0
    down: float = 0.0
    #: How far rounding may have moved the value, and the errors.
    rounding: float = 0.0
    error_rounding: float = 0.0
    #: How the cell was taken, where its form leaves a choice.
    remark: str = ""

    @property
    def error(self) -> float:
        return (self.up + self.down) / 2

    def with_error(self, up: float, down: float, rounding: float) -> "Cell":
        """The cell with one more independent error."""
        return replace(
            self,
            up=math.hypot(self.up, up),
            down=math.hypot(self.down, down),
            error_rounding=self.error_rounding + rounding,
        )


def is_nothing(text: str) -> bool:
    """Whether a cell is a dash, or says that its yield is negligible."""
    return _NEGLIGIBLE.fullmatch(_simplified(text)) is not None


def read_cell(text: str, notation: Notation) -> Cell:
    """The yield in a cell. A ValueError completes a sentence about the cell."""
    if isinstance(text, Exact) and not text.endswith("%"):
        return _with_errors(text, Notation(marks={"."}))
    if text.startswith("="):
        notation.plain(text)  # which explains a formula that has no stored value
    simple = _simplified(text)
    if _NEGLIGIBLE.fullmatch(simple):
        return Cell()
    power = _POWER.fullmatch(simple)
    mantissa = power["mantissa"] if power else simple
    if power and mantissa.startswith("(") and mantissa.endswith(")"):
        mantissa = mantissa[1:-1].strip()
    elif (power and "±" in mantissa) or _may_share_exponent(simple):
        raise ValueError(f"is ambiguous: in {text!r}, bracket what the power of ten multiplies")
    factor = float(_checked(Decimal(10) ** int(power[2]), text)) if power else 1.0
    if mantissa.startswith("<"):
        bound = factor * float(_number(mantissa.lstrip("<= "), notation))
        if bound < 0:
            raise ValueError(f"must have a positive bound, got {text!r}")
        return Cell(0.0, bound, bound, bound, bound, f"{text!r} is taken as 0, +{bound:g}")
    cell = _with_errors(mantissa, notation)
    sizes = (cell.value, cell.up, cell.down, cell.rounding, cell.error_rounding)
    value, up, down, rounding, error_rounding = (factor * size for size in sizes)
    return Cell(value, up, down, rounding, error_rounding, cell.remark)


def read_error(text: str, value: float, unit: str, notation: Notation) -> tuple[Cell, bool]:
    """A cell that holds only the error of ``value``, and whether it has a minus sign.

    ``unit`` is "%" or "fraction" where the header says so, and else empty.
    """
    if isinstance(text, Exact):
        notation = Notation(marks={"."})
    simple = _simplified(text).removeprefix("±").strip()
    if not simple or _NEGLIGIBLE.fullmatch(simple):
        return Cell(), False
    if "±" in simple or _TWO_SIDED.fullmatch(simple):
        written = simple if _TWO_SIDED.match(simple) else f"±{simple}"
        errors = _errors(written, Decimal(repr(value)), notation, text)
        return replace(errors, value=0.0, rounding=0.0), False
    size = _number(simple.removesuffix("%"), notation)
    scale = 1.0
    if simple.endswith("%") or unit == "%":
        scale = abs(value) / 100
    elif unit == "fraction":
        scale = abs(value)
    error = abs(float(size)) * scale
    return Cell(0.0, error, error, 0.0, _half_unit(size) * scale), size < 0


def _may_share_exponent(text: str) -> bool:
    """As in 1.2 ± 0.1e3 and 3.5 ± 1.2e3. A program that prints each number writes neither."""
    found = _LAST_EXPONENT.fullmatch(text)
    if found is None or not found["power"].strip("+-0") or not found["error"].strip("0.,"):
        return False
    is_mantissa = re.fullmatch(r"[1-9](?:[.,]\d*)?", found["value"]) is not None
    return found["error"].startswith("0") or (is_mantissa and "-" not in found["power"])


def _simplified(text: str) -> str:
    text = plain_text(html.unescape(text))
    text = _FOOTNOTE.sub("", _EMPHASIS.sub(r"\2", text))
    # Raised and lowered digits are about to become plain ones, and must not join a number.
    text = re.sub("[⁻⁺]?[⁰¹²³⁴-⁹]+", r"^\g<0>", text)
    text = re.sub("[₋₊]?[₀-₉]+", r"_\g<0>", text)
    text = unicodedata.normalize("NFKC", text).translate(_SIGNS)
    text = re.sub(r"\+ ?/ ?-|\+-", "±", _ERROR_LABEL.sub("", text))
    return " ".join(text.split())


def _with_errors(text: str, notation: Notation) -> Cell:
    found = _VALUE.match(text)
    if found is None:
        raise ValueError(f"must be a number, got {text[:60]!r}" if text else "is empty")
    return _errors(text[found.end() :], _number(found[0], notation), notation, text)


def _errors(rest: str, value: Decimal, notation: Notation, whole: str) -> Cell:
    """A value with the errors that follow it in ``rest``."""
    cell = Cell(float(value))
    absolute: list[Decimal] = []

    def size(text: str) -> tuple[float, float]:
        number = _number(text.removesuffix("%"), notation)
        scale = abs(cell.value) / 100 if text.endswith("%") else 1.0
        if not text.endswith("%"):
            absolute.append(number)
        return float(number) * scale, _half_unit(number) * scale

    only_brackets = True
    while rest.strip():
        if found := _SYMMETRIC.match(rest):
            error, rounding = size(found["size"].strip())
            if error < 0:
                raise ValueError(f"has an error, which cannot be negative: {found['size']}")
            cell = cell.with_error(error, error, rounding)
        elif (found := _TWO_SIDED.match(rest)) and found["first"][0] != found["second"][0]:
            plus, minus = sorted([found["first"].strip(), found["second"].strip()])
            (up, up_rounding), (down, down_rounding) = size(plus[1:]), size(minus[1:])
            cell = cell.with_error(up, down, max(up_rounding, down_rounding))
        elif only_brackets and (found := _IN_BRACKETS.match(rest)):
            cell = _with_bracket(cell, value, found, notation, whole)
        else:
            raise ValueError(f"must be a number with its errors, got {whole[:60]!r}")
        only_brackets = found.re is _IN_BRACKETS
        rest = rest[found.end() :]
    return replace(cell, rounding=_rounding(value, absolute))


def _with_bracket(
    cell: Cell, value: Decimal, found: re.Match[str], notation: Notation, whole: str
) -> Cell:
    """In 12.0(12) the error counts in units of the last digit; in 12.0(1.2), in events."""
    error = _number(found["size"], notation)
    if found["size"].isdigit():
        error = error.scaleb(_last_place(value))
    cell = cell.with_error(float(error), float(error), _half_unit(error))
    if not found["space"]:
        return cell
    # After a space, papers also put a second yield in brackets, such as the one before the fit.
    if 2 * error > abs(value):
        raise ValueError(f"is ambiguous: write {whole!r} with ± if the bracket holds its error")
    return replace(cell, remark=f"{whole!r} is taken as {value} ± {error}")


def _number(text: str, notation: Notation) -> Decimal:
    """A number with the digits that it was written with."""
    try:
        return _checked(Decimal(notation.plain(text.strip())), text)
    except ArithmeticError:
        raise ValueError(f"is too large: {text[:60]}") from None


def _checked(number: Decimal, text: str) -> Decimal:
    if not number.is_finite():
        raise ValueError(f"must be a finite number, got {text[:60]}")
    if abs(float(number)) > LARGEST or abs(_last_place(number)) > 400:
        raise ValueError(f"is too large: {text[:60]}")
    return number


def _last_place(number: Decimal) -> int:
    return int(number.as_tuple().exponent)


def _half_unit(number: Decimal) -> float:
    return float(Decimal("0.5").scaleb(_last_place(number)))


def _rounding(value: Decimal, errors: Sequence[Decimal]) -> float:
    """Half a unit of the last digit that counts. In 1200 ± 100 the zeros are only padding."""
    if _last_place(value) or not value or any(_last_place(error) < 0 for error in errors):
        return _half_unit(value)
    zeros = [_last_place(number.normalize()) for number in (value, *errors) if number]
    # Two digits of the value always count.
    return 0.5 * 10.0 ** max(0, min(*zeros, value.adjusted() - 1))
