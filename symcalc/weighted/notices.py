"""Looks at the events for what would make a fit's answer wrong."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from symcalc.arrays import Array, Index
from symcalc.results import Notice
from symcalc.unbinned.density.density import Density, Normalised, Values
from symcalc.unbinned.density.quadrature import Points, Quadrature, located
from symcalc.unbinned.efficiency import Perfect
from symcalc.unbinned.mixture import Local, Mixture, Sample
from symcalc.unbinned.spec import Spec, yield_of
from symcalc.weighted.projections import contents, histogram
from symcalc.weighted.sweights import SWeightMatrix

_MOST_EVENTS = 200_000  # that are looked at
_DEPENDENT, _MISFIT = 3.7, 5.0  # standard deviations; the first happens once in 10,000 by chance
_MISFIT_BINS, _CONTROL_BINS = 40, 4


def _sigmas(chi2: float, dof: int) -> float:
    """Wilson and Hilferty's normal approximation."""
    return float(((chi2 / dof) ** (1 / 3) - 1 + 2 / (9 * dof)) / math.sqrt(2 / (9 * dof)))


def misfit(shapes: Mapping[str, Density], values: Values, sample: Sample) -> Iterator[Notice]:
    """Whether the shapes fail to describe the events, as they do at a false maximum."""
    yield from _negative_yields(shapes, values)
    count, part = _MISFIT_BINS, sample.thinned(_MOST_EVENTS)
    scale, largest = len(part) / len(sample), np.abs(part.weights).max()
    for variable, ends in next(iter(shapes.values())).ranges.items():
        data = histogram(part.points[variable], part.weights, np.linspace(*ends, count + 1))
        expected = scale * contents(shapes, values, variable, count).sum(axis=0)
        variance = np.maximum(data.errors**2, expected * largest)
        full = variance > 10 * largest**2
        chi2 = float(((data.values - expected)[full] ** 2 / variance[full]).sum())
        if full.any() and _sigmas(chi2, int(full.sum())) > _MISFIT:
            yield Notice(
                "poor_fit",
                f"the fit does not describe {variable} (χ² = {chi2:.0f} in {full.sum()} bins); "
                "look at the plot, since the result and its errors rest on the shapes",
            )


def _negative_yields(shapes: Mapping[str, Density], values: Values) -> Iterator[Notice]:
    """A small negative yield is a fluctuation. One that cancels the other species is not."""
    yields = {name: values[yield_of(name)] for name in shapes}
    if yields[name := min(yields, key=yields.__getitem__)] >= 0:
        return
    ranges, shares = shapes[name].ranges, np.random.default_rng(0).beta(0.5, 0.5, (5, 4000))
    points = {x: a + (b - a) * u for (x, (a, b)), u in zip(ranges.items(), shares, strict=False)}
    total = Mixture(shapes).at(values)(points).total
    start = f"the yield of {name} is {yields[name]:.4g}"
    if (total < 0).any():
        yield Notice(
            "negative_density",
            f"{start}, which makes the total density negative at "
            f"{located(points, int((total < 0).argmax()))}; the yields and their errors are then "
            "wrong. Give that yield min = 0, or leave the species out",
        )
    elif -yields[name] > sum(yields.values()):
        message = f"{start}, more than all events together: the species can hardly be told apart"
        yield Notice("cancelling_yields", f"{message}. Fix some of their shapes' parameters")


def _quantile_bins(values: Array, count: int) -> Index:
    edges = np.quantile(values[:: 1 + len(values) // 20_000], np.arange(1, count) / count)
    return np.searchsorted(np.unique(edges), values)


def dependence(spec: Spec, unfolding: SWeightMatrix, sample: Sample) -> Iterator[Notice]:
    """Whether a control variable depends on a discriminating one within the species.

    If it does not, the share of events in each control bin is linear in the species' purities.
    """
    part = sample.thinned(_MOST_EVENTS)
    local = unfolding.local(part.points)
    purities = unfolding.yields[:, None] * local.shares
    rows = int(np.clip(len(part) // 400, len(purities) + 1, 8 + 2 * len(purities)))
    for control in (name for name in spec.control if name in part.points):
        columns = _quantile_bins(part.points[control], _CONTROL_BINS)
        for variable in spec.discriminating:
            slices = _quantile_bins(part.points[variable], rows)
            chi2, dof = _contingency(slices, columns, part.weights, purities)
            trend = _trend(unfolding, local, part, columns, slices)
            if (sigmas := max(trend, _sigmas(chi2, dof) if dof > 0 else 0)) > _DEPENDENT:
                yield Notice(
                    "correlated_variables",
                    f"{control} depends on {variable} within a species ({sigmas:.1f}σ), or the "
                    f"shapes in {variable} are wrong; either way the sPlot of {control} is biased",
                )


def _trend(unfolding: SWeightMatrix, local: Local, part: Sample, y: Index, x: Index) -> float:
    """In standard deviations, the strongest slope of y in x within a species.

    A steady drift is the usual way in which sPlot fails, and a χ² over many cells hides it. The
    variance takes in that the purities come from a fit.
    """
    w, shares, count = part.weights, local.shares, len(local.shares)
    if len(part) < 100 * count:
        return 0.0
    purities = unfolding.yields[:, None] * shares
    both = np.vstack([purities, purities * (x - x.mean())])
    weighted = both * w
    normal, moments = weighted @ both.T, weighted @ y
    if not np.isfinite(normal).all():
        return 0.0
    means = np.linalg.pinv(normal[:count, :count]) @ moments[:count]
    residuals = y - means @ purities
    slopes = local.share_slopes(means * unfolding.yields)
    slopes[:count] += means[:, None] * shares
    drift = weighted @ slopes.T
    fitted = unfolding.solution.covariance * (w @ w / w.sum())
    noise = (weighted * residuals**2) @ weighted.T + drift @ fitted @ drift.T
    # Score tests of each slope, with the species' means profiled.
    profiled = np.hstack(
        [-normal[count:, :count] @ np.linalg.pinv(normal[:count, :count]), np.eye(count)]
    )
    variances = (profiled @ noise @ profiled.T).diagonal()
    scores = np.abs(weighted[count:] @ residuals)
    return float(
        np.where(variances > 1e-9 * noise.diagonal()[count:], scores / np.sqrt(variances), 0).max()
    )


def _contingency(
    slices: Index, columns: Index, weights: Array, purities: Array
) -> tuple[float, int]:
    height, width = slices.max() + 1, columns.max() + 1
    table = np.bincount(slices * width + columns, weights, height * width).reshape(height, width)
    totals, squares = table.sum(axis=1), np.bincount(slices, weights**2, height)
    mixes = np.column_stack([np.bincount(slices, weights * p, height) for p in purities])
    full = (totals > 0) & (totals**2 > 5 * width * squares)
    table, totals, squares, mixes = table[full], totals[full], squares[full], mixes[full]
    chi2 = 0.0
    for observed in table.T:
        expected = observed
        for _ in range(3):
            errors = np.sqrt(np.maximum(expected * squares / totals, 3 * (squares / totals) ** 2))
            expected = mixes @ np.linalg.lstsq(mixes / errors[:, None], observed / errors)[0]
        chi2 += float((((observed - expected) / errors) ** 2).sum())
    return chi2, (len(table) - len(purities)) * (int(table.any(axis=0).sum()) - 1)


def divergence(shapes: Mapping[str, Density], values: Values, spec: Spec) -> Iterator[Notice]:
    """Whether ∫P/ε is infinite, which no finite sample shows."""
    efficiency = spec.efficiency
    for shape in () if isinstance(efficiency, Perfect) else shapes.values():
        density = shape.at(values)

        def weighted(points: Points, density: Normalised = density) -> tuple[Array, Array]:
            terms, accepted = density(points), np.maximum(efficiency(points), 0)
            return terms.exponent, np.where(terms.factor != 0, terms.factor / accepted, 0)[None]

        rule = Quadrature(spec.control, [density.cuts, efficiency.cuts], weighted, rough=True)
        if rule.divergent[0]:
            yield Notice(
                "vanishing_efficiency",
                f"{efficiency.place} reaches zero near {rule.trouble}, so no error can be trusted; "
                "cut the range to where it is positive",
            )


def suspect_weights(spec: Spec, sample: Sample) -> Iterator[Notice]:
    """Whether the efficiency is applied twice, or lets one event rule the errors."""
    part = sample.thinned(_MOST_EVENTS)
    accepted = spec.efficiency(part.points)
    if (part.weights != 1).any() and np.allclose(part.weights * accepted, 1, rtol=1e-5):
        yield Notice(
            "efficiency_twice",
            "the events' weights are 1/efficiency, and the model divides by it again",
        )
    squares = (part.weights / accepted) ** 2
    if len(part) >= 100 and (share := squares.max() / squares.sum()) > 0.25:
        yield Notice(
            "large_weights",
            f"one event carries {share:.0%} of Σw², so asymptotic errors cannot be trusted; "
            "does the efficiency come close to zero?",
        )
