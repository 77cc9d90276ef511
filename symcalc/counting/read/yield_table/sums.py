"""Which lines are sums of others: totals, subtotals, and those that are sums by chance.

Lines are tried from the smallest up, so that an inner subtotal is out of the way before the one
around it. A line that is named as a total must add up. One that adds up with no such name is a sum
if its name suits its parts, or if a named total adds up only without it. If both readings remain,
the table is refused.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

from symcalc.counting.read.yield_table import processes
from symcalc.counting.read.yield_table.arithmetic import Yields
from symcalc.counting.read.yield_table.ledger import Ledger, Line, Role, option, undecided
from symcalc.counting.read.yield_table.names import differ_in_numbers
from symcalc.errors import InputError, listing

#: How likely by chance an agreement may be: for a warning; for a refusal, where a line equals all
#: the others; and for one where it equals only some, of which there are many sets to try.
_FAINT, _WEAK, _STRONG = 0.2, 0.1, 0.005
#: The search ends after so many lines have been tried, over all readings.
_MOST_TRIALS = 5000
#: Among more lines than this, only the largest and the named ones are tried as sums.
_MOST_SEARCHED = 200


class Claim(Enum):
    """What a line's name, or the user, says about its being a sum."""

    ALL = auto()  # it sums all the others
    SOME = auto()  # it sums some others
    LIKELY = auto()  # it is a sum if it adds up
    NONE = auto()
    NEVER = auto()


@dataclass
class Reading:
    """One way to take the lines."""

    #: The lines that are added up in the model.
    terms: list[Line]
    sums: dict[Line, list[Line]] = field(default_factory=dict)
    #: Terms that equal a sum of others, with those others.
    matches: dict[Line, list[Line]] = field(default_factory=dict)
    #: The first named total that does not add up.
    failed: Line | None = None


@dataclass(frozen=True)
class Sums:
    """The backgrounds, or the regions, in the table's order."""

    yields: Yields
    claims: Mapping[Line, Claim]
    #: What a line that is no sum is: "background" or "region".
    role: Role
    #: For a total that may count the signal too, each set of lines that it may count.
    extras: Mapping[Line, Sequence[Sequence[Line]]]
    place: Callable[[Line, Line], str]

    def settle(self, ledger: Ledger) -> Reading:
        """The one reading that the arithmetic leaves, entered in the ledger."""
        readings = self.valid_readings()
        if not readings:
            raise self._mismatch(self._read(frozenset()))
        (flipped, reading), *others = readings.items()
        for _, other in others:
            for line in self.claims:
                if (line in reading.terms) != (line in other.terms):
                    complaint = "may be a sum of others; the totals add up either way"
                    raise undecided(line, complaint, "total", self.role)
        has_totals = not {Claim.ALL, Claim.SOME}.isdisjoint(self.claims.values())
        for line, parts in reading.matches.items():
            is_mere_chance = len(self.yields.across) == 1 and _are_unrelated(line, parts)
            if is_mere_chance or self._is_confirmed(line, reading):
                continue
            if not has_totals or self._read(flipped ^ {line}).failed is None:
                self._weigh(line, parts, len(parts) == len(reading.terms) - 1, ledger)
        for line, parts in reading.sums.items():
            ledger.take(line, "total", parts)
        return reading

    def valid_readings(self) -> dict[frozenset[Line], Reading]:
        """The readings whose totals add up, with the fewest lines taken against their names."""
        layer: list[frozenset[Line]] = [frozenset()]
        # A layer is tried whole or not at all, so that no second reading goes unseen.
        allowed = max(1, _MOST_TRIALS // max(1, len(self.claims)))
        while 0 < len(layer) <= allowed:
            readings = {flipped: self._read(flipped) for flipped in layer}
            allowed -= len(readings)
            valid = {key: reading for key, reading in readings.items() if reading.failed is None}
            if valid:
                return valid
            wider = (
                flipped | {line}
                for flipped, reading in readings.items()
                for line in self._open(reading)
                if line not in flipped
            )
            layer = list(dict.fromkeys(wider))
        return {}

    def _is_confirmed(self, line: Line, reading: Reading) -> bool:
        """Whether a total of all lines needs this one."""
        return any(
            not self.yields.adds_up(total, [part for part in parts if part is not line])
            for total, parts in reading.sums.items()
            if self.claims[total] is Claim.ALL
        )

    def _open(self, reading: Reading) -> list[Line]:
        """The lines that could be taken the other way."""
        unnamed = [line for line in reading.sums if self.claims[line] in (Claim.NONE, Claim.LIKELY)]
        possible = [
            line for line, parts in reading.matches.items() if not _are_unrelated(line, parts)
        ]
        return unnamed + possible

    def _read(self, flipped: frozenset[Line]) -> Reading:
        """The reading by the names, but for the ``flipped`` lines."""
        named = (Claim.ALL, Claim.SOME)
        reading = Reading([line for line, claim in self.claims.items() if claim not in named])
        by_size = sorted(self.claims, key=self._size)
        is_searched = len(by_size) <= _MOST_SEARCHED
        for line in by_size:
            claim = self.claims[line]
            is_skipped = claim is Claim.NONE and not is_searched and line is not by_size[-1]
            if claim is Claim.NEVER or is_skipped:
                continue
            parts = self._parts(line, [term for term in reading.terms if term is not line])
            if parts is None:
                if claim in named:
                    reading.failed = reading.failed or line
            elif claim in named:
                reading.sums[line] = parts
            elif (claim is Claim.LIKELY or _suits(line, parts)) != (line in flipped):
                reading.sums[line] = parts
                reading.terms.remove(line)
            else:
                reading.matches[line] = parts
        return reading

    def _size(self, line: Line) -> tuple[bool, float]:
        return self.claims[line] is Claim.ALL, float(self.yields.values(line).sum())

    def _parts(self, line: Line, others: list[Line]) -> list[Line] | None:
        """The lines that this one sums: all others, a run next to it, or those that it names."""
        claim = self.claims[line]
        with_extras = ([*others, *extra] for extra in self.extras.get(line, [()]))
        of_all = [lines for lines in with_extras if others and self.yields.adds_up(line, lines)]
        if claim is Claim.ALL or (of_all and claim is Claim.LIKELY):
            return of_all[0] if of_all else None
        before = [other for other in reversed(others) if other.index < line.index]
        after = [other for other in others if other.index > line.index]
        runs = of_all + [run[::-1] for run in self.yields.runs(line, before)]
        runs += self.yields.runs(line, after)
        members = [other for other in others if processes.includes(line.name, other.name)]
        if members and self.yields.adds_up(line, members):
            runs.insert(0, members)
        if claim is not Claim.NONE and len(others) <= _MOST_SEARCHED:
            but_one = ([other for other in others if other is not left] for left in others)
            runs += [run for run in but_one if self.yields.adds_up(line, run)]
        runs = [run for run in runs if len(run) >= (1 if claim is Claim.SOME else 2)]
        return max(runs, key=lambda run: _suits(line, run), default=None)

    def _weigh(self, line: Line, parts: list[Line], of_all: bool, ledger: Ledger) -> None:
        """Refuse, warn of or pass over a line that equals a sum, where no total decides."""
        chance = self.yields.chance(line, parts)
        has_several_cells = len(self.yields.across) > 1
        is_group = processes.names_a_group(line.name)
        is_known = processes.is_process(line.name) and not is_group
        # A known process in one cell needs a closer agreement than an unknown name does.
        is_lenient = of_all and (has_several_cells or not is_known)
        is_telling = chance < (_WEAK if is_lenient else _STRONG)
        is_possible = not _are_unrelated(line, parts)
        complaint = f"equals the sum of {listing(part.name for part in parts)}"
        if is_possible and (is_telling or is_group):
            raise undecided(line, complaint, "total", self.role)
        is_striking = has_several_cells and (of_all or is_telling)
        are_all_known = is_known and all(processes.is_process(part.name) for part in parts)
        if is_striking or (is_possible and not are_all_known and chance < _FAINT):
            message = (
                f"{line.name!r} {complaint}. It is taken as one more {self.role}; "
                f"if it is their total, give {option(line, 'total')}."
            )
            ledger.warn("looks_like_total", line.place, message)

    def _mismatch(self, reading: Reading) -> InputError:
        total = reading.failed
        assert total is not None
        options = [[*reading.terms, *extra] for extra in self.extras.get(total, [()])]
        parts = min(options, key=lambda lines: self.yields.misses(total, lines).sum())
        cell = int(self.yields.misses(total, parts).argmax())
        stated, summed = self.yields.values(total)[cell], self.yields.values(*parts)[cell]
        message = (
            f"{self.place(total, self.yields.across[cell])}: the total is {stated:.10g}, "
            f"but its parts add up to {summed:.10g}. "
        )
        for line in reading.terms[:_MOST_SEARCHED]:
            if self.yields.adds_up(total, [part for part in parts if part is not line]):
                return InputError(
                    f"{message}{total.name!r} adds up without {line.name!r}; "
                    f"to leave that out, give {option(line, 'unused')}"
                )
        return InputError(
            f"{message}If the numbers are right, say what {total.name!r} is, "
            f"with {option(total, 'unused')} or {option(total, self.role)}"
        )


def _suits(line: Line, parts: Sequence[Line]) -> bool:
    """Whether the names, or the indentation, make the parts those of this line."""
    if not line.is_indented and all(p.is_indented and p.index > line.index for p in parts):
        return True
    suiting = [processes.includes(line.name, part.name) for part in parts]
    rest = [processes.names_the_rest(part.name) for part in parts]
    return any(suiting) and all(a or b for a, b in zip(suiting, rest, strict=True))


def _are_unrelated(line: Line, parts: Sequence[Line]) -> bool:
    """Whether the names rule out that this line is the parts' sum."""
    are_alike = all(differ_in_numbers(line.name, part.name) for part in parts)
    return are_alike or processes.excludes(line.name, [part.name for part in parts])
