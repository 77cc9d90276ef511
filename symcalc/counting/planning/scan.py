"""The expected significance on a grid of one or two quantities, as one batched solve."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from symcalc.arrays import Array
from symcalc.counting import significance
from symcalc.counting.experiment import Case
from symcalc.counting.one_region.spec import OneRegion
from symcalc.counting.planning.axes import MAX_POINTS, Axis, axis
from symcalc.counting.plans import Scan
from symcalc.counting.profiles import truth
from symcalc.counting.read.options import split
from symcalc.counting.results import LazyRows, at_point
from symcalc.errors import InputError


def scan(
    build: Callable[[Mapping[str, Axis]], Case],
    vary: Mapping[str, object],
    asimov: str | None,
    method: str,
) -> Scan:
    if not 1 <= len(vary) <= 2:
        raise InputError(f"vary one or two quantities, got {len(vary)}")
    axes = {name: axis(name, given) for name, given in vary.items()}
    shape = [len(one.values) for one in axes.values()]
    if (points := math.prod(shape)) > MAX_POINTS:
        raise InputError(f"a scan has at most {MAX_POINTS:,} points, got {points:,}")
    grids = np.meshgrid(*(one.values for one in axes.values()), indexing="ij")
    changes = {
        name: one._replace(values=grid.ravel())
        for (name, one), grid in zip(axes.items(), grids, strict=True)
    }
    luminosity = changes.pop("luminosity", None)
    case = build(changes)
    if not case.has_signal:
        raise InputError("a scan needs a signal: give s, or vary it")
    asimov = made = case.asimov(asimov)
    if isinstance(case.source, OneRegion) and asimov == "prefit":
        for name in changes:
            if split(name)[0] == "m" and not np.allclose(
                case.source.m, case.source.tau * case.source.b
            ):
                raise InputError(
                    f"vary {name} has no effect on prefit data; leave out b, which is then m/tau"
                )
    columns: dict[str, Array] = {}
    for name, grid in zip(axes, grids, strict=True):
        columns |= _columns(case, name, grid.ravel(), axes[name].percent)
    sentence = case.source.sentence(numbers=False)
    source = case.source.take(np.arange(points) % case.source.points)
    if luminosity is not None:
        if not ((factors := luminosity.fractions) > 0).all() or factors.max() > 1e30:
            raise InputError(f"luminosity must be above 0 and at most 1e30, got {factors.min():g}")
        if asimov == "postfit":
            whole = source.spec
            source, made = whole.centred(truth(whole.likelihood, asimov, 0.0)), "prefit"
        source = source.with_luminosity(factors)

    def place(point: int) -> str:
        return f"at {', '.join(f'{name} = {columns[name][point]:g}' for name in axes)}: "

    case = replace(case, source=source, batched=True, place=place)
    result = significance.expected(case, method, made, None)
    columns |= {"z_expected": result.z, "p_expected": result.p}
    rows = LazyRows(points, partial(at_point, columns))
    return Scan(rows, sentence, asimov, method, axes, columns, result.warnings)


def _columns(case: Case, name: str, values: Array, percent: bool) -> dict[str, Array]:
    """A percentage is given as typed, and beside it in the units that the name has elsewhere."""
    if not percent:
        return {name: values}
    plain = values / 100
    if isinstance(case.source, OneRegion) and name != "luminosity":
        plain = case.source.sigma[split(name)[1] or 0]
    return {name: plain, f"{name}_percent": values}
