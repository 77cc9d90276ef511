"""Which sample is the signal, and which others are signals too, and so no backgrounds."""

import re
import shlex
from collections.abc import Sequence

from symcalc.counting.read.yield_table import names, processes
from symcalc.counting.read.yield_table.arithmetic import Yields
from symcalc.counting.read.yield_table.ledger import Ledger, Line, named
from symcalc.counting.read.yield_table.names import Kind, kind_of
from symcalc.errors import InputError, listing, unknown


def note_choice(signal: str, samples: Sequence[Line], ledger: Ledger, source: str) -> None:
    """Record the sample that ``--signal`` names, wholly or by a part that no other name has."""
    found = named(signal, samples)
    if not found and names.plain_words(signal):
        wanted = f" {names.plain_words(signal)} "
        found = [line for line in samples if wanted in f" {names.plain_words(line.name)} "]
    if not found:
        raise unknown("signal", signal, (sample.name for sample in samples), source)
    if len(found) > 1:
        choices = listing(line.full_name for line in found)
        raise InputError(f"{source}: the signal {signal!r} may be any of {choices}")
    ledger.given[found[0]] = "signal"


def choose(samples: Sequence[Line], yields: Yields, ledger: Ledger, source: str) -> list[Line]:
    """The signal's lines. Their parts, and the other signals, are entered in the ledger."""
    free = [sample for sample in samples if sample not in ledger.given]
    has_sections = any(names.says(names.BACKGROUND, sample.section) for sample in samples)
    candidates = [
        sample
        for sample in free
        if kind_of(sample.name) is Kind.SIGNAL or (has_sections and _is_under_signal(sample))
    ]
    chosen = [sample for sample in samples if ledger.given.get(sample) == "signal"]
    for line in chosen or candidates:
        parts = _parts(line, free, candidates, yields)
        for part in parts if line not in ledger.taken else ():
            ledger.take(part, "part", [line])
    candidates = ledger.left(candidates)
    if not chosen:
        # A signal may be repeated in each section.
        distinct = {(x.name, tuple(yields.cells[x])): x for x in candidates}
        chosen = [_only(list(distinct.values()), samples, source)]
    for sample in ledger.left(free):
        is_sibling = any(_are_siblings(sample, line) for line in chosen)
        if sample not in chosen and (sample in candidates or is_sibling):
            ledger.take(sample, "other signal")
    return chosen


def may_be_signal(sample: Line, chosen: Sequence[Line]) -> bool:
    """Whether a sample that is taken for a background could be one more signal."""
    if processes.is_plain_background(sample.name):
        return False
    if names.names_masses(sample.name) or _is_under_signal(sample):
        return True
    unnamed = [line for line in chosen if kind_of(line.name) is not Kind.SIGNAL]
    is_higgs = processes.families(sample.name) == {"Higgs"}
    return any(
        names.differ_in_numbers(sample.name, line.name)
        or (is_higgs and processes.families(line.name) == {"Higgs"})
        for line in unnamed
    )


def _is_under_signal(sample: Line) -> bool:
    heads_signals = kind_of(sample.section) is Kind.SIGNAL and not names.names_a_region(
        sample.section
    )
    return heads_signals and kind_of(sample.name) is Kind.BACKGROUND


def _are_siblings(sample: Line, signal: Line) -> bool:
    """Whether a sample is the signal at other masses."""
    has_masses = names.names_masses(signal.name) or re.search(r"\d{3}", signal.name)
    return bool(has_masses) and names.differ_in_numbers(sample.name, signal.name)


def _parts(line: Line, free: list[Line], candidates: list[Line], yields: Yields) -> list[Line]:
    """The neighbours that a signal sums, as "Total signal" does ggH and VBF."""
    is_total = names.says("total|sum|all", line.name)
    others = [other for other in free if kind_of(other.name) in (Kind.SIGNAL, Kind.BACKGROUND)]
    before = [other for other in reversed(others) if other.index < line.index]
    after = [other for other in others if other.index > line.index]
    for run in (*yields.runs(line, before), *yields.runs(line, after)):
        are_modes = all(processes.families(part.name) == {"Higgs"} for part in run)
        are_indented = not line.is_indented and all(part.is_indented for part in run)
        are_possible = all(
            part in candidates or not processes.is_process(part.name) for part in run
        )
        if len(run) > 1 and (are_modes or are_indented or (is_total and are_possible)):
            return run
    return []


def _only(candidates: list[Line], samples: Sequence[Line], source: str) -> Line:
    if len(candidates) > 1:
        first, second = candidates[:2]
        name = first.full_name if first.name == second.name else first.name
        raise InputError(
            f"{second.place}: {second.name!r} is a second signal, beside {first.name!r}. "
            f"Choose one, as in --signal {shlex.quote(name)}"
        )
    if not candidates:
        likely = [sample.name for sample in samples if may_be_signal(sample, ())]
        raise InputError(
            f"{source} has no signal row or column among {listing(x.name for x in samples)}. Name "
            f"it with --signal {shlex.quote(likely[0]) if likely else 'NAME'}; for one case a row, "
            "use --table"
        )
    return candidates[0]
