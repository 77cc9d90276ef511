"""Takes the events that a model describes out of a file or a mapping of columns."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from symcalc.arrays import Array, Mask
from symcalc.errors import InputError, listing
from symcalc.files.events import EventSource, column_names, passing, read_events, read_passing
from symcalc.files.headers import find
from symcalc.results import Notice
from symcalc.symbolic.evaluate import vectorised
from symcalc.symbolic.parse import names_in, parse
from symcalc.unbinned.density.quadrature import Points, Ranges, size_of, take
from symcalc.unbinned.efficiency import PerfectEfficiency
from symcalc.unbinned.events import Events
from symcalc.unbinned.spec import Spec

_PROBES = 1000


@dataclass(frozen=True)
class Selection:
    """The events in use, and which of the input's rows they are."""

    sample: Events
    used: Mask
    warnings: tuple[Notice, ...] = ()

    def spread(self, values: Array) -> Array:
        """A value for every row of the input: 0 for those not in use."""
        rows = np.zeros(len(self.used))
        rows[self.used] = values
        return rows


def available(spec: Spec, events: EventSource, ranges: Ranges) -> dict[str, tuple[float, float]]:
    """Those of some variables that the events have, or have the columns for."""
    header = column_names(events, [*spec.discriminating, *spec.control])
    return {
        name: ends
        for name, ends in ranges.items()
        if _present(_columns(spec, name, header), header)
    }


def without_absent_control(spec: Spec, events: EventSource) -> tuple[Spec, list[Notice]]:
    """For a discriminating fit, the model without the control variables that the events lack."""
    control = available(spec, events, spec.control)
    absent = [name for name in spec.control if name not in control]
    if not absent:
        return spec, []
    message = f"the events lack {listing(absent)}, so no range or efficiency in it applies"
    reduced = replace(spec, control=control, efficiency=PerfectEfficiency())
    return reduced, [Notice("missing_control", message)]


def select(
    spec: Spec,
    events: EventSource,
    ranges: Ranges,
    weights: str | ArrayLike | None = None,
    where: str | None = None,
) -> Selection:
    """The events that pass ``where`` and lie within the ranges, ends included."""
    header = column_names(events, list(ranges)) if spec.computed else []
    needed = [column for name in ranges for column in _columns(spec, name, header)]
    own = [weights] if isinstance(weights, str) else []
    columns, used = read_passing(events, dict.fromkeys([*needed, *own]), where)
    points = {name: _variable(spec, name, columns, header) for name in ranges}
    inside = np.ones(size_of(points), dtype=bool)
    for name, (low, high) in ranges.items():
        inside &= (points[name] >= low) & (points[name] <= high)
    used[used.copy()] = inside
    rows = slice(None) if inside.all() else inside
    if weights is None:
        each = np.ones(int(inside.sum()))
    else:
        each = columns[weights][rows] if isinstance(weights, str) else by_row(weights, used)
    notices = () if where is None else tuple(_cuts_into(spec, events, ranges, where))
    return Selection(Events(take(points, rows), each), used, notices)


def _cuts_into(spec: Spec, events: EventSource, ranges: Ranges, where: str) -> Iterator[Notice]:
    """Whether events that pass would fail at another place within a variable's range."""
    header, names = column_names(events, list(ranges)), names_in(parse(where, "where"))
    tested = {find(header, [name], "the events"): name for name in names}
    for variable, (low, high) in ranges.items():
        name = tested.get(find(header, [variable], "the events"))
        if name is not None and not _is_computed(spec, variable, header):
            passed = read_events(events, names, where=where)
            moved = {other: np.resize(column, _PROBES) for other, column in passed.items()}
            moved[name] = low + (high - low) * (np.arange(_PROBES) + 0.5) / _PROBES
            if not passing(moved, where).all():
                yield Notice(
                    "cut_within_range",
                    f"where cuts on {variable} within its range, on all of which the shapes are "
                    "normalised; the fit is biased unless they hold the same cut",
                )


def by_row(given: ArrayLike, used: Mask, name: str = "weights") -> Array:
    """Of an array with a number for every row of the input, those of the rows in use."""
    values = read_events({name: given}, [name])[name]
    if len(values) != len(used):
        raise InputError(
            f"{name} must have one entry for each of {len(used)} rows, got {len(values)}"
        )
    return values[used]


def check_not_empty(selection: Selection, ranges: Ranges) -> None:
    """Refuse a selection in which no event has a weight."""
    if not selection.sample.weights.any():
        spans = ", ".join(f"{name} from {a:g} to {b:g}" for name, (a, b) in ranges.items())
        raise InputError(
            f"none of the {len(selection.used):,} rows is selected, has a weight and lies within "
            f"the ranges ({spans}); are the units the same?"
        )


def _present(names: Collection[str], header: list[str]) -> bool:
    return all(find(header, [name], "the events") for name in names)


def _sources(spec: Spec, name: str) -> list[str]:
    return [used for used in names_in(spec.computed[name]) if used not in spec.parameters]


def _is_computed(spec: Spec, name: str, header: list[str]) -> bool:
    """A file may hold the variable itself and not what it is made from, as a simulated one does."""
    if name not in spec.computed:
        return False
    return _present(_inputs(spec, name, header), header) or not _present([name], header)


def _inputs(spec: Spec, name: str, header: list[str]) -> list[str]:
    parts = ([s] if s == name else _columns(spec, s, header) for s in _sources(spec, name))
    return [column for part in parts for column in part]


def _columns(spec: Spec, name: str, header: list[str]) -> list[str]:
    return _inputs(spec, name, header) if _is_computed(spec, name, header) else [name]


def _variable(spec: Spec, name: str, columns: Points, header: list[str]) -> Array:
    if not _is_computed(spec, name, header):
        return columns[name]
    known: dict[str, Array | float] = {**spec.values}
    for source in _sources(spec, name):
        known[source] = (
            columns[name] if source == name else _variable(spec, source, columns, header)
        )
    return vectorised([spec.computed[name]], list(known))(*known.values())[0]
