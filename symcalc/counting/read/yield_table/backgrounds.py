"""Which samples are added up as backgrounds: not their totals, and not their parts."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile

from symcalc.counting.read.yield_table import names, processes, signals
from symcalc.counting.read.yield_table.arithmetic import Yields
from symcalc.counting.read.yield_table.ledger import Ledger, Line, Role, option, undecided
from symcalc.counting.read.yield_table.names import Kind, kind_of
from symcalc.counting.read.yield_table.sheet import Sheet
from symcalc.counting.read.yield_table.sums import Claim, Reading, Sums
from symcalc.errors import InputError, listing

_WHOLE = (Kind.TOTAL, Kind.GENERAL)


@dataclass(frozen=True)
class _Doubt:
    """A sample that may be no background. Only a total can tell."""

    line: Line
    role: Role
    complaint: str
    of: tuple[Line, ...] = ()
    #: Whether it is a background if no total tells.
    is_slight: bool = False


def find(sheet: Sheet, yields: Yields, signal: Sequence[Line], ledger: Ledger) -> Reading:
    """The backgrounds and their totals, among the samples that have no role yet."""
    doubts = _enter_parts(list(yields.cells), yields, ledger)
    lines = ledger.left(yields.cells)
    doubts += _doubts(lines, signal, yields, ledger)
    _enter_replaced(lines, doubts, ledger)
    doubts = [doubt for doubt in doubts if doubt.line not in ledger.taken]

    def sums(left_out: Sequence[_Doubt], wholes: Sequence[Line]) -> Sums:
        gone = {doubt.line for doubt in left_out}
        kept = [line for line in ledger.left(lines) if line not in gone]
        claims = _claims(kept, ledger) | dict.fromkeys(wholes, Claim.ALL)
        others = [x for x, taken in ledger.taken.items() if taken.role == "other signal"]
        others += [doubt.line for doubt in left_out if doubt.role == "other signal"]
        counted = [signal, *([other] for other in others), [*signal, *others]]
        extras = {line: _counted_with(line, counted) for line in kept}
        return Sums(yields, claims, "background", extras, sheet.place)

    def adds_up(left_out: Sequence[_Doubt], wholes: Sequence[Line]) -> bool:
        return bool(sums(left_out, wholes).valid_readings())

    # The first of these in which the totals add up is taken. A name such as "SM" is tried as the
    # total of all before it is tried as one more background.
    grave, every = tuple(doubt for doubt in doubts if not doubt.is_slight), tuple(doubts)
    free = [line for line in ledger.left(lines) if line not in ledger.given]
    general = tuple(line for line in free if kind_of(line.name) is Kind.GENERAL)
    trials = dict.fromkeys((out, wholes) for wholes in (general, ()) for out in ((), grave, every))
    left_out, wholes = next((trial for trial in trials if adds_up(*trial)), (grave, ()))
    if grave and not left_out and adds_up(grave, wholes):
        raise undecided(grave[0].line, grave[0].complaint, "background", "unused")
    reading = sums(left_out, wholes).settle(ledger)
    for doubt in left_out:
        ledger.take(doubt.line, doubt.role, doubt.of)
    for doubt in doubts:
        is_open = doubt.role == "part" and doubt.line in reading.terms
        if is_open and not any(doubt.line in parts for parts in reading.sums.values()):
            message = (
                f"{doubt.line.name!r} {doubt.complaint}. It is taken as one more background; "
                f"if it is a part, give {option(doubt.line, 'unused')}."
            )
            ledger.warn("looks_like_part", doubt.line.place, message)
    if not reading.terms:
        raise InputError(
            f"{sheet.source} has no background among {listing(x.name for x in yields.cells)}"
        )
    _check_general(reading, yields, ledger)
    return reading


def _kind(line: Line, ledger: Ledger) -> Kind:
    """The kind of a sample that is neither the signal nor the data, whatever its name."""
    kind = kind_of(line.name)
    if line in ledger.given or kind is Kind.PART:
        return kind if kind in (*_WHOLE, Kind.WITH_SIGNAL) else Kind.BACKGROUND
    return kind


def _enter_parts(samples: list[Line], yields: Yields, ledger: Ledger) -> list[_Doubt]:
    """Enter each "of which" under the sample above it, and give the rows that may continue it."""
    parts_of: dict[Line, list[Line]] = {}
    parent = None
    for above, line in zip([None, *samples], samples, strict=False):
        opens_section = above is not None and above.section != line.section
        is_part = kind_of(line.name) is Kind.PART
        is_part = is_part or (opens_section and kind_of(line.section) is Kind.PART)
        if not is_part or line in ledger.given or line in ledger.taken:
            parent = line
        elif parent is None or not yields.holds(parent, [line]):
            complaint = "is named as a part, but does not fit in the sample before it"
            raise undecided(line, complaint, "background", "unused")
        else:
            parts_of.setdefault(parent, []).append(line)

    doubts = []
    for parent, parts in parts_of.items():
        plain = [x for x in ledger.left(samples) if kind_of(x.name) is Kind.BACKGROUND]
        after = [x for x in plain if x.index > parts[-1].index and x not in ledger.given]
        is_whole = kind_of(parent.name) in _WHOLE and parent not in ledger.given
        more: list[Line] = []
        if not yields.adds_up(parent, parts):
            longest = next(yields.runs(parent, [*parts, *after]), [])[len(parts) :]
            more = longest or _leading_members(parent, after)
        is_complete = yields.adds_up(parent, [*parts, *more])
        if is_whole and is_complete and plain == more and yields.errors(*parts).any():
            continue  # the whole background's parts are the backgrounds
        for part in parts:
            ledger.take(part, "part", [parent])
        are_related = all(processes.includes(parent.name, line.name) for line in more)
        if more and processes.excludes(parent.name, [line.name for line in more]):
            continue
        for line in more:
            if is_complete and (are_related or is_whole):
                ledger.take(line, "part", [parent])
            else:
                doubts.append(_Doubt(line, "part", f"may be a part of {parent.name!r}", (parent,)))
    return doubts


def _leading_members(parent: Line, lines: list[Line]) -> list[Line]:
    return list(takewhile(lambda line: processes.includes(parent.name, line.name), lines))


def _doubts(
    lines: list[Line], signal: Sequence[Line], yields: Yields, ledger: Ledger
) -> list[_Doubt]:
    """The samples that may be signals, or that are indented under a larger background."""
    plain = [line for line in lines if _kind(line, ledger) is Kind.BACKGROUND]
    is_named_by_user = any(line in ledger.given for line in signal)
    last_total = max((x.index for x in lines if kind_of(x.name) in _WHOLE), default=math.inf)
    doubts = []
    for line in plain:
        if line in ledger.given:
            continue
        if signals.may_be_signal(line, signal):
            doubts.append(_Doubt(line, "other signal", "may be another signal"))
        elif is_named_by_user and line.index > last_total and not processes.is_process(line.name):
            doubts.append(_Doubt(line, "other signal", "", is_slight=True))
    for parent in plain:
        following = [line for line in lines if line.index > parent.index]
        members = [x for x in _leading_members(parent, following) if x not in ledger.given]
        is_main = any(processes.is_main_part(parent.name, line.name) for line in members)
        if is_main and yields.holds(parent, members) and not yields.adds_up(parent, members):
            complaint = f"may be a part of {parent.name!r}"
            doubts += [_Doubt(x, "part", complaint, (parent,), is_slight=True) for x in members]
        indented = list(takewhile(lambda line: line.is_indented, following))
        if parent.is_indented or not indented or not yields.holds(parent, indented):
            continue
        if len(indented) == 1 or not yields.adds_up(parent, indented):
            complaint = f"is indented, and may be a part of {parent.name!r}"
            free = [line for line in indented if line not in ledger.given]
            doubts += [_Doubt(line, "part", complaint, (parent,)) for line in free]
    return doubts


def _enter_replaced(lines: list[Line], doubts: list[_Doubt], ledger: Ledger) -> None:
    """A total that the user takes as the background stands for all the other backgrounds."""
    for total in lines:
        if ledger.given.get(total) == "background" and kind_of(total.name) is Kind.TOTAL:
            signals_ = {doubt.line for doubt in doubts if doubt.role == "other signal"}
            for line in lines:
                if line in ledger.given:
                    continue
                is_sum = kind_of(line.name) in (*_WHOLE, Kind.WITH_SIGNAL)
                if is_sum or line in signals_:
                    ledger.take(line, "unused")
                else:
                    ledger.take(line, "part", [total])


def _claims(lines: list[Line], ledger: Ledger) -> dict[Line, Claim]:
    claims = {}
    counts = Counter(names.plain_words(line.name) for line in lines)
    totals = [line for line in lines if kind_of(line.name) in _WHOLE]
    for line in lines:
        kind = _kind(line, ledger)
        if line in ledger.given:
            claims[line] = Claim.SOME if ledger.given[line] == "total" else Claim.NEVER
        elif kind is Kind.WITH_SIGNAL:
            claims[line] = Claim.ALL
        elif kind is Kind.TOTAL:
            # Each section may end with a "Total" of its own.
            is_inner = bool(line.section) and not names.says(names.BACKGROUND, line.name)
            is_repeated = counts[names.plain_words(line.name)] > 1
            claims[line] = Claim.SOME if is_repeated or (is_inner and totals[1:]) else Claim.ALL
        elif kind is Kind.SUBTOTAL:
            # Under a grand total it may be one background, whose parts are not listed.
            is_checked = any(kind_of(total.name) is Kind.TOTAL for total in totals)
            claims[line] = Claim.LIKELY if is_checked else Claim.SOME
        else:
            claims[line] = Claim.LIKELY if kind is Kind.GENERAL else Claim.NONE
    if all(claim in (Claim.ALL, Claim.SOME) for claim in claims.values()) and lines:
        # A total with no parts is the one background, if it is sure to hold no signal.
        sure = [x for x in totals if names.says("backgrounds?|bkgd?s?|bgs?|sm|model", x.name)]
        if not sure and lines[0] not in ledger.given:
            raise InputError(
                f"{lines[0].place}: there is no background row but {lines[0].name!r}, which may "
                f"count the signal too. If it does not, give {option(lines[0], 'background')}"
            )
        claims.update(dict.fromkeys(sure[:1], Claim.NEVER))
    return claims


def _counted_with(line: Line, signals_: list[Sequence[Line]]) -> list[Sequence[Line]]:
    """What a total may count beside the backgrounds: nothing, or some signals."""
    kind = kind_of(line.name)
    if kind is Kind.WITH_SIGNAL:
        return signals_
    is_of_background = names.says("backgrounds?|bkgd?s?|bgs?|b", line.name)
    if kind in (*_WHOLE, Kind.SUBTOTAL) and (not is_of_background or "+" in line.name):
        return [(), *signals_]
    if kind is Kind.TOTAL and names.says(r"exp\w*|pred\w*|mc", line.name):
        return [(), *signals_]
    return [()]


def _check_general(reading: Reading, yields: Yields, ledger: Ledger) -> None:
    """Refuse a line such as "SM" that leaves a sample out, or whose parts fall short of it."""
    is_confirmed = any(set(parts) >= set(reading.terms) for parts in reading.sums.values())
    for total, parts in reading.sums.items():
        is_general = kind_of(total.name) is Kind.GENERAL and names.plain_words(total.name) != "mc"
        outside = [line for line in reading.terms if line not in parts and line not in ledger.given]
        if is_general and outside and not is_confirmed and total not in ledger.given:
            raise undecided(outside[0], f"is not counted in {total.name!r}", "background", "unused")
    for line in reading.terms:
        others = [other for other in reading.terms if other is not line]
        if kind_of(line.name) is not Kind.GENERAL or line in ledger.given or is_confirmed:
            continue
        if not others or names.plain_words(line.name) == "mc":
            continue
        if all(yields.holds(line, [other]) for other in others):
            complaint = (
                f"is named like the whole background, but {listing(x.name for x in others)} "
                "do not add up to it"
            )
            raise undecided(line, complaint, "unused", "background")
