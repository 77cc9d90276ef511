"""Yields before a fit that stand beside those after it. Those after it are used."""

from collections import Counter
from collections.abc import Sequence

from symcalc.counting.read.yield_table.ledger import Ledger, Line, undecided
from symcalc.counting.read.yield_table.names import POST_FIT, PRE_FIT, Kind, kind_of, says
from symcalc.counting.read.yield_table.processes import bare_name

_BEFORE, _UNSAID, _AFTER = range(3)
_TOTALS = (Kind.TOTAL, Kind.GENERAL)


def drop_regions(regions: Sequence[Line], ledger: Ledger) -> dict[Line, Line]:
    """Enter the pre-fit copies of regions, and give the copy of each region that has one."""
    for region in regions:
        is_signal_fit = says(r"(?:s|sig|signal) ?\+ ?(?:b|bkg|background) fit", region.name)
        if is_signal_fit and region not in ledger.given and len(regions) > 1:
            raise undecided(region, "may repeat a region, from another fit", "unused", "region")
    stages = {region: _stage(region) for region in regions}
    if len(set(stages.values())) < 2:
        return {}
    replaced = _replaced(stages, {region: bare_name(region.name) for region in regions}, (), ledger)
    return {later: earlier for earlier, later in replaced.items()}


def drop_samples(samples: Sequence[Line], ledger: Ledger) -> None:
    """Enter the samples that are pre-fit copies of others."""
    # A fitted signal is scaled by its fitted strength, so the user chooses among signals.
    samples = [sample for sample in samples if kind_of(sample.name) not in (Kind.DATA, Kind.SIGNAL)]
    stages = _inherited({sample: _stage(sample) for sample in samples})
    keys = {sample: _key(sample) for sample in samples}
    all_totals = [sample for sample in samples if kind_of(sample.name) in _TOTALS]
    is_paired = bool(_replaced(stages, keys, all_totals, ledger))

    kinds = (*_TOTALS, Kind.SUBTOTAL, Kind.BACKGROUND, Kind.PART, Kind.WITH_SIGNAL)
    left = [sample for sample in ledger.left(samples) if kind_of(sample.name) in kinds]
    later = [sample for sample in left if stages[sample] != _BEFORE]
    totals = [sample for sample in later if kind_of(sample.name) in _TOTALS]
    has_only_total = later == totals and any(stages[total] == _AFTER for total in totals)
    for sample in left:
        if not later or sample in later or sample in ledger.given:
            continue
        is_sum = kind_of(sample.name) is not Kind.BACKGROUND
        # Where there is a total after the fit, it will show a sample that is missing.
        if is_sum or has_only_total or (is_paired and totals):
            ledger.take(sample, "pre-fit")
        elif is_paired:
            complaint = "is from before the fit, and has no counterpart after it"
            raise undecided(sample, complaint, "background", "unused")


def _stage(line: Line) -> int:
    for name in (line.name, line.section):
        if says(PRE_FIT, name):
            return _BEFORE
        if says(POST_FIT, name):
            return _AFTER
    return _UNSAID


def _key(sample: Line) -> str:
    """What a sample's names before and after the fit have in common."""
    kind = kind_of(sample.name)
    return "" if kind in _TOTALS else bare_name(sample.name)


def _inherited(stages: dict[Line, int]) -> dict[Line, int]:
    """Where names repeat, each block has the stage of the total that heads or ends it."""
    counts = Counter(line.name for line, stage in stages.items() if stage == _UNSAID)
    lines = [line for line in stages if _key(line) == "" or counts[line.name] > 1]
    if lines and _key(lines[0]):
        lines.reverse()
    inherited, current = dict(stages), _UNSAID
    for line in lines:
        if _key(line):
            inherited[line] = stages[line] if stages[line] != _UNSAID else current
        else:
            current = stages[line]
    return inherited


def _replaced(
    stages: dict[Line, int], keys: dict[Line, str], totals: Sequence[Line], ledger: Ledger
) -> dict[Line, Line]:
    """Enter each line that has a later counterpart, and give those counterparts."""
    latest: dict[str, Line] = {}
    for line in sorted(stages, key=lambda line: (line in ledger.given, stages[line])):
        latest[keys[line]] = line
    replaced = {}
    for line, stage in stages.items():
        later = latest[keys[line]]
        if line in ledger.given or stage == stages[later]:
            continue
        # A total that names no stage is left to its arithmetic.
        if stage == _UNSAID and line in totals:
            continue
        ledger.take(line, "pre-fit" if stage < stages[later] else "unused")
        replaced[line] = later
    return replaced
