"""The counting model of a table's signal, backgrounds and data."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from symcalc.counting.read.yield_table.arithmetic import Yields
from symcalc.counting.read.yield_table.cells import Cell
from symcalc.counting.read.yield_table.ledger import Line, named
from symcalc.counting.read.yield_table.processes import bare_name
from symcalc.counting.spec import Modifier, Parameter, Spec, signal_strength, unit_gaussian
from symcalc.errors import InputError, unknown


def spec_of(
    yields: Yields,
    signal: Sequence[Line],
    backgrounds: Sequence[Line],
    data: Line | None,
    free: Sequence[str],
) -> Spec:
    """The model. Each cell's error is one unit Gaussian, named ``sample[region]``."""
    samples = [*signal, *backgrounds]
    labels = _distinct_names(samples, "sample")
    regions = _distinct_names(yields.across, "region")
    everywhere = np.arange(len(regions))
    parameters = [signal_strength()]
    modifiers = [Modifier("mu", index, everywhere) for index in range(len(signal))]
    for line in dict.fromkeys(_background(name, backgrounds) for name in free):
        index = samples.index(line)
        name = labels[index]
        parameters.append(Parameter(f"{name} factor" if name.casefold() == "mu" else name))
        modifiers.append(Modifier(parameters[-1].name, index, everywhere))
    for index, line in enumerate(samples):
        for region, cell in enumerate(yields.cells[line]):
            if cell.error:
                theta = f"{labels[index]}[{regions[region]}]"
                parameters.append(unit_gaussian(theta, -np.inf if cell.value else 0.0))
                modifiers.append(_modifier(theta, index, region, cell))
    if len(signal) == 1:
        labels[0] = "signal"
    values = np.array([yields.values(line) for line in samples])
    observed = None if data is None else yields.values(data)[None]
    return Spec(
        tuple(regions), tuple(labels), values[None], tuple(parameters), tuple(modifiers), observed
    )


def _modifier(theta: str, sample: int, region: int, cell: Cell) -> Modifier:
    regions = np.array([region])
    if not cell.value:  # 0 ± 0.4 can only rise
        rise = np.array([[cell.up]])
        return Modifier(theta, sample, regions, "shift", rise, -rise)
    up, down = np.array([[cell.up]]), np.array([[-cell.down]])
    return Modifier(theta, sample, regions, "linear", up / cell.value, down / cell.value)


def _background(name: str, backgrounds: Sequence[Line]) -> Line:
    """The background of this name; "top" also finds "Fitted top events"."""
    found = named(name, backgrounds)
    found = found or [line for line in backgrounds if bare_name(line.name) == bare_name(name) != ""]
    if len(found) != 1:
        raise unknown("background", name, (line.name for line in backgrounds), "free")
    return found[0]


def _distinct_names(lines: Sequence[Line], kind: str) -> list[str]:
    """The lines' names. One that several sections have gets its section's before it."""
    counts = Counter(line.name for line in lines)
    labels, seen = [], set()
    for line in lines:
        if not line.name:
            raise InputError(f"{line.place}: a {kind} has no name")
        label = line.full_name if counts[line.name] > 1 else line.name
        key = " ".join(label.casefold().split())
        if key in seen:
            raise InputError(f"{line.place}: duplicate {kind} {line.name!r}")
        seen.add(key)
        labels.append(label)
    return labels
