"""The steps from a yield table's file to its model. docs/yield-tables.md gives the rules."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from symcalc.counting.read.yield_table import (
    backgrounds,
    error_lines,
    names,
    regions,
    signals,
    stages,
    uncertainties,
)
from symcalc.counting.read.yield_table.arithmetic import Yields
from symcalc.counting.read.yield_table.build import spec_of
from symcalc.counting.read.yield_table.cells import Cell, is_nothing, read_cell
from symcalc.counting.read.yield_table.error_lines import ErrorLine
from symcalc.counting.read.yield_table.ledger import Ledger, Line, option, undecided
from symcalc.counting.read.yield_table.names import Kind, kind_of
from symcalc.counting.read.yield_table.sheet import Sheet, arrange
from symcalc.counting.spec import MAX_REGIONS, MAX_SAMPLES, Spec
from symcalc.errors import InputError
from symcalc.files.markup import plain_text
from symcalc.files.paths import PathLike
from symcalc.files.tables import read_as_printed
from symcalc.results import Notice, TableLayout

_WITHHELD = re.compile(r"[-–—?]*|blind(?:ed)?", re.IGNORECASE)
_COUNTED = re.compile(r"(?:n |events )?(?:measured|seen|found|candidates)(?: events)?")


def read(
    path: PathLike, free: Sequence[str], signal: str | None, take: Mapping[str, str]
) -> tuple[Spec, tuple[Notice, ...], TableLayout]:
    """A yield table's model, the warnings, and how each row and column was taken.

    Parameters
    ----------
    free
        Backgrounds to give a free factor.
    signal
        The signal's name, where it is not called signal.
    take
        The roles of some rows or columns, by their names.
    """
    ledger = Ledger()
    sheet = arrange(read_as_printed(path, ("sample", "process")), signal, take, ledger)
    _check_choices(sheet, ledger)
    if signal is not None:
        signals.note_choice(signal, ledger.left(sheet.samples), ledger, sheet.source)

    # What the names settle: errors, figures that are no yields, and copies from before a fit.
    errors = error_lines.find(sheet, sheet.regions, ledger)
    errors |= error_lines.find(sheet, sheet.samples, ledger)
    regions.enter_figures(ledger.left(sheet.regions), ledger)
    _enter_figures(ledger.left(sheet.samples), ledger)
    _check_size(sheet, ledger)
    cells = _Cells(sheet, errors, stages.drop_regions(ledger.left(sheet.regions), ledger))
    stages.drop_samples(ledger.left(sheet.samples), ledger)
    regions.check_for_errors(sheet, ledger)
    data = _data(cells, ledger)

    # What the arithmetic settles: the sums among the samples, and then among the regions.
    by_sample = cells.of(ledger.left(sheet.samples), ledger.left(sheet.regions))
    chosen = signals.choose(list(by_sample.cells), by_sample, ledger, sheet.source)
    for line in chosen:
        ledger.take(line, "signal")
    samples = backgrounds.find(sheet, by_sample, chosen, ledger)
    for line in samples.terms:
        ledger.take(line, "background")
    used = [*chosen, *samples.terms, *([] if data is None else [data])]
    by_region = cells.of(ledger.left(sheet.regions), used)
    places = regions.find(sheet, by_region, ledger)
    regions.check_for_cut_flow(sheet, by_region, places.terms, ledger)
    for line in places.terms:
        ledger.take(line, "region")

    yields = cells.of(list(dict.fromkeys([*by_sample.cells, *used])), places.terms)
    uncertainties.check_totals(sheet, yields, samples.sums, ledger)
    for total, parts in places.sums.items():
        uncertainties.check_unused(sheet, by_region, total, parts, ledger)
    for line in by_sample.cells:
        if ledger.taken[line].role == "part":
            wholes = [other for other in used if other.name in ledger.taken[line].of]
            if wholes:
                uncertainties.check_unused(sheet, yields, line, wholes, ledger)
    uncertainties.check_remarks(sheet, yields, used, ledger)
    _warn_of_scales(sheet, [*used, *places.terms], ledger)
    if data is not None:
        _check_counts(sheet, yields, data)
        uncertainties.check_data(sheet, yields, data, ledger)
    else:
        _warn_of_data(samples.terms, ledger)

    spec = spec_of(yields, chosen, samples.terms, data, free).check(sheet.source)
    layout = TableLayout(
        "columns" if sheet.samples_in_rows else "rows",
        tuple(ledger.taken[row] for row in sheet.rows),
        tuple(ledger.taken[column] for column in sheet.columns),
    )
    return spec, tuple(ledger.notices), layout


@dataclass(frozen=True)
class _Cells:
    """Reads cells, with the errors from other lines."""

    sheet: Sheet
    errors: Mapping[Line, Sequence[ErrorLine]]
    #: A region's copy from before the fit, where the data and the signal may stand alone.
    pre_fit: Mapping[Line, Line]
    _known: dict[tuple[Line, Line], Cell] = field(default_factory=dict)

    def of(self, lines: Sequence[Line], across: Sequence[Line]) -> Yields:
        return Yields({line: [self._cell(line, x) for x in across] for line in lines}, across)

    def region_for(self, sample: Line, region: Line) -> Line:
        """The line that has a sample's cell: the region, or else its copy."""
        if region not in self.pre_fit:
            return region
        text = self.sheet.text(sample, region)
        is_unfitted = kind_of(sample.name) in (Kind.DATA, Kind.SIGNAL) and is_nothing(text)
        return self.pre_fit[region] if is_unfitted or not text else region

    def _cell(self, one: Line, other: Line) -> Cell:
        is_sample = one.is_row == self.sheet.samples_in_rows
        sample, region = (one, other) if is_sample else (other, one)
        if (sample, region) not in self._known:
            self._known[sample, region] = self._read(sample, self.region_for(sample, region))
        return self._known[sample, region]

    def _read(self, sample: Line, region: Line) -> Cell:
        try:
            cell = read_cell(self.sheet.text(sample, region), self.sheet.notation)
        except ValueError as complaint:
            raise InputError(f"{self.sheet.place(sample, region)} {complaint}") from None
        cell = error_lines.added(cell, self.errors.get(region, ()), sample, self.sheet)
        return error_lines.added(cell, self.errors.get(sample, ()), region, self.sheet)


def _check_choices(sheet: Sheet, ledger: Ledger) -> None:
    for line, role in ledger.given.items():
        is_sample = line.is_row == sheet.samples_in_rows
        if role in (("region",) if is_sample else ("signal", "background", "data")):
            raise InputError(
                f"{line.place}: {line.name!r} cannot be taken as {role}, since it stands among the "
                f"{'samples' if is_sample else 'regions'}"
            )


def _enter_figures(samples: Sequence[Line], ledger: Ledger) -> None:
    """Enter lines such as "S/B", and refuse those that may be either a figure or a sample."""
    for line in samples:
        kind = kind_of(line.name)
        if line in ledger.given:
            continue
        if kind is Kind.DERIVED:
            ledger.take(line, "derived")
        elif kind in (Kind.BACKGROUND, Kind.SUBTOTAL) and names.may_be_no_yield(line.name):
            raise undecided(line, "may be no yield", "unused", "background")


def _check_size(sheet: Sheet, ledger: Ledger) -> None:
    counts = len(ledger.left(sheet.samples)), len(ledger.left(sheet.regions))
    if not (0 < counts[0] <= MAX_SAMPLES and 0 < counts[1] <= MAX_REGIONS):
        raise InputError(
            f"{sheet.source}: a yield table has 1 to {MAX_SAMPLES} samples and 1 to "
            f"{MAX_REGIONS:,} regions; got {counts[0]} samples, {counts[1]} regions"
        )


def _data(cells: _Cells, ledger: Ledger) -> Line | None:
    """The line of observed counts, unless there is none or it withholds one."""
    samples = ledger.left(cells.sheet.samples)
    given = [line for line in samples if ledger.given.get(line) == "data"]
    by_name = [x for x in samples if kind_of(x.name) is Kind.DATA and x not in ledger.given]
    for line in by_name if given else ():
        ledger.take(line, "unused")
    lines = given or by_name
    if not lines:
        return None
    data = lines[0]
    for line in lines[1:]:
        in_use = ledger.left(cells.sheet.regions)
        if all(cells.sheet.text(line, x) == cells.sheet.text(data, x) for x in in_use):
            ledger.take(line, "unused")
            continue
        raise undecided(line, f"is a second line of data, beside {data.name!r}", "data", "unused")
    ledger.take(data, "data")
    for region in ledger.left(cells.sheet.regions):
        text = cells.sheet.text(data, cells.region_for(data, region))
        if _WITHHELD.fullmatch(plain_text(text)):
            ledger.take(data, "unused")
            message = "a count is withheld, so no data are used. Write 0 where none was observed."
            ledger.warn("blinded", cells.sheet.place(data, region), message)
            return None
    return data


def _check_counts(sheet: Sheet, yields: Yields, data: Line) -> None:
    for cell, region in zip(yields.cells[data], yields.across, strict=True):
        if cell.value < 0 or (cell.remark and not cell.value):
            place, text = sheet.place(data, region), sheet.text(data, region)
            raise InputError(f"{place}: a count must be zero or positive, got {text}")


def _warn_of_scales(sheet: Sheet, used: Sequence[Line], ledger: Ledger) -> None:
    """Signal ×10 has been multiplied and CR ×10³ has yet to be, so neither can be undone here."""
    for line in dict.fromkeys([*used, sheet.columns[0]]):
        if names.names_a_scale(line.name):
            message = (
                f"{line.name!r} seems to name a factor, but the cells are taken as events, as they "
                "stand. If they are scaled, write them without the factor."
            )
            ledger.warn("interpreted_cell", line.place, message)


def _warn_of_data(samples: Sequence[Line], ledger: Ledger) -> None:
    for line in samples:
        says_data = names.says(rf"{names.DATA}(?! driven)", line.name)
        says_counted = _COUNTED.fullmatch(names.plain_words(line.name)) is not None
        if (says_data or says_counted) and line not in ledger.given:
            message = (
                f"{line.name!r} is taken as a background; if it holds the observed counts, "
                f"give {option(line, 'data')}."
            )
            ledger.warn("looks_like_data", line.place, message)
