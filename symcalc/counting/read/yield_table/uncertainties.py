"""Warnings for each error that a table states and the model does not use as stated."""

import math
from collections.abc import Mapping, Sequence

from symcalc.counting.read.yield_table.arithmetic import Yields
from symcalc.counting.read.yield_table.ledger import Ledger, Line, option
from symcalc.counting.read.yield_table.names import Kind, kind_of
from symcalc.counting.read.yield_table.sheet import Sheet


def check_totals(
    sheet: Sheet, yields: Yields, sums: Mapping[Line, Sequence[Line]], ledger: Ledger
) -> None:
    """Warn of each total of samples whose error is not what independent parts give."""
    for total, parts in sums.items():
        stated, independent = yields.errors(total), yields.errors(*parts)
        remedy = "A model file can state the correlations."
        if kind_of(total.name) in (Kind.TOTAL, Kind.GENERAL):
            remedy += f" {option(total, 'background')} uses the total in place of its parts."
        for cell in yields.errors_differ(total, parts).nonzero()[0].tolist():
            message = (
                f"the total's error is {stated[cell]:g}, but independent cells give "
                f"{independent[cell]:.3g}, so they must be correlated. They are taken as "
                "independent here."
                if independent[cell]
                else f"the total's error, {stated[cell]:g}, is not used, and its parts have none."
            )
            place = sheet.place(total, yields.across[cell])
            ledger.warn("correlated_cells", place, f"{message} {remedy}")


def check_unused(
    sheet: Sheet, yields: Yields, unused: Line, used: Sequence[Line], ledger: Ledger
) -> None:
    """Warn where a line that is left out has an error, and those that stand for it have none."""
    lost = (yields.errors(unused) > 0) & (yields.errors(*used) == 0)
    if lost.any():
        place = sheet.place(unused, yields.across[int(lost.argmax())])
        message = f"the error of {unused.name!r} is not used, and {used[0].name!r} has none."
        ledger.warn("unused_uncertainty", place, message)


def check_data(sheet: Sheet, yields: Yields, data: Line, ledger: Ledger) -> None:
    """Warn of an error on a count, unless it is the Poisson error that the likelihood has."""
    for cell, region in zip(yields.cells[data], yields.across, strict=True):
        root = math.sqrt(max(cell.value, 0))
        # A 68% Poisson interval reaches up to √n + 1.85 above n, and at least √n − 0.2 below.
        low, high = root - 0.2 - cell.error_rounding, root + 1.85 + cell.error_rounding
        is_poisson = cell.up != cell.down or not cell.value
        if not is_poisson:
            low, high = root - cell.error_rounding, root + cell.error_rounding
        if cell.error and not (low <= cell.down <= high and low <= cell.up <= high):
            message = f"the error on a count is not used; {cell.value:g} is taken as Poisson."
            ledger.warn("unused_uncertainty", sheet.place(data, region), message)
            return


def check_remarks(sheet: Sheet, yields: Yields, used: Sequence[Line], ledger: Ledger) -> None:
    """Say how cells such as <0.1 were taken, in one warning."""
    remarks = [
        (sheet.place(line, region), cell.remark)
        for line in used
        for cell, region in zip(yields.cells[line], yields.across, strict=True)
        if cell.remark
    ]
    if remarks:
        place, remark = remarks[0]
        more = f" The like holds for {len(remarks) - 1} more." if remarks[1:] else ""
        ledger.warn("interpreted_cell", place, f"{remark}.{more}")
