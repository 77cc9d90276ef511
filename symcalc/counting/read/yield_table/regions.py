"""Which lines are regions: not the sums of other regions, and not figures beside them."""

import re
from collections.abc import Sequence
from itertools import pairwise

from symcalc.counting.read.yield_table import names
from symcalc.counting.read.yield_table.arithmetic import Yields
from symcalc.counting.read.yield_table.cells import read_cell
from symcalc.counting.read.yield_table.ledger import Ledger, Line, undecided
from symcalc.counting.read.yield_table.names import Kind, kind_of, plain_words
from symcalc.counting.read.yield_table.sheet import Sheet
from symcalc.counting.read.yield_table.sums import Claim, Reading, Sums


def enter_figures(regions: Sequence[Line], ledger: Ledger) -> None:
    """Enter lines such as "Efficiency", and refuse those that are unlikely to be regions."""
    for line in regions:
        if line in ledger.given:
            continue
        if names.names_a_figure(line.name):
            ledger.take(line, "derived")
        elif names.names_a_statistic(line.name) and len(regions) > 1:
            raise undecided(line, "may be no yield", "unused", "region")
        elif re.fullmatch(r"column \d+", line.name) and len(regions) > 1:
            raise undecided(line, "has no name, and may hold errors", "error", "region")
        elif re.fullmatch("data|observed", plain_words(line.name)) and len(regions) > 1:
            raise undecided(line, "stands among the regions", "region", "unused")


def check_for_errors(sheet: Sheet, ledger: Ledger) -> None:
    """Refuse a region whose bare numbers may be the errors of the one before it.

    They are then nowhere larger, and the line's name begins with Δ or it lacks only its data.
    """
    samples = ledger.left(sheet.samples)
    counts = [line for line in samples if kind_of(line.name) is Kind.DATA]
    others = [line for line in samples if line not in counts]
    for before, line in pairwise(ledger.left(sheet.regions)):
        lacks_data = any(sheet.text(x, before) and not sheet.text(x, line) for x in counts)
        has_delta = plain_words(line.name).startswith("δ") and not re.search("[<>=≤≥]", line.name)
        if line in ledger.given or not (lacks_data or has_delta) or names.names_a_region(line.name):
            continue
        try:
            values = [read_cell(sheet.text(x, before), sheet.notation) for x in others]
            errors = [read_cell(sheet.text(x, line) or "0", sheet.notation) for x in others]
        except ValueError:
            continue  # a fault that is placed when the cells are read
        pairs = zip(values, errors, strict=True)
        if all(error.value <= abs(value.value) and not value.error for value, error in pairs):
            raise undecided(line, f"may hold the errors of {before.name!r}", "error", "region")


def find(sheet: Sheet, yields: Yields, ledger: Ledger) -> Reading:
    """The regions and their totals. ``yields`` has the cells of each, across the samples in use."""
    claims = {line: _claim(line, ledger) for line in yields.cells}
    totals = [line for line, claim in claims.items() if claim is Claim.SOME]
    if len(totals) == len(claims):
        claims = dict.fromkeys(claims, Claim.NEVER)
    return Sums(yields, claims, "region", {}, sheet.place).settle(ledger)


def check_for_cut_flow(
    sheet: Sheet, yields: Yields, regions: Sequence[Line], ledger: Ledger
) -> None:
    """Refuse a region that seems to be an earlier step of the selection than the next one.

    Its name or the table's corner then speaks of cuts, and it has at least as much of every sample.
    """
    corner = plain_words(sheet.columns[0].name)
    lists_cuts = re.fullmatch(r"cuts?|cut ?flow|steps?|requirements?", corner) is not None
    for line, following in pairwise(regions):
        is_listed = lists_cuts and line is regions[0] and not names.names_a_region(line.name)
        if line in ledger.given or not (is_listed or names.names_a_first_step(line.name)):
            continue
        if (yields.values(line) >= yields.values(following)).all():
            complaint = f"may hold the events of {following.name!r}, as in a cut flow"
            raise undecided(line, complaint, "unused", "region")


def _claim(line: Line, ledger: Ledger) -> Claim:
    if line in ledger.given:
        return Claim.SOME if ledger.given[line] == "total" else Claim.NEVER
    is_total = kind_of(line.name) in (Kind.TOTAL, Kind.SUBTOTAL)
    if is_total or plain_words(line.name) in ("inclusive", "incl"):
        return Claim.SOME
    if names.says("combined|comb|combination|inclusive|incl|all|both|sum", line.name):
        return Claim.LIKELY
    return Claim.NONE
