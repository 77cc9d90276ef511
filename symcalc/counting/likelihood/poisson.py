"""The counting likelihood as half a deviance: zero where the model matches the data exactly."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from symcalc.arrays import Array, Index
from symcalc.counting.likelihood.layout import Layout
from symcalc.counting.likelihood.rates import Expansion, Rates, pick
from symcalc.counting.spec import Spec
from symcalc.errors import InputError
from symcalc.inference.newton import Hessian, Objective, Slopes
from symcalc.kernels.primitives import deviance

Terms = tuple[Array, Array, Array]  # a value and its two derivatives in the rate
Replacement = Callable[[Array, Expansion, Index], Terms]
MAX_COUNT = 1e18  # numpy draws no larger Poisson number


class Data(NamedTuple):
    """A batch of data sets, and the point of the model that each belongs to."""

    counts: Array  # (batch, regions)
    centres: Array  # (batch, parameters): the constraints' auxiliary measurements
    points: Index

    def take(self, rows: Index | slice) -> "Data":
        return Data(self.counts[rows], self.centres[rows], self.points[rows])


def poisson(counts: Array, rates: Array, excess: Array) -> Terms:
    if counts.all():
        return deviance(counts, rates, excess), -excess / rates, counts / (rates * rates)
    seen = counts > 0
    value, slope, bend = poisson(np.where(seen, counts, 1), np.where(seen, rates, 1), excess * seen)
    return np.where(seen, value, rates), np.where(seen, slope, 1.0), bend * seen


class Likelihood:
    """A spec in the solver's terms. Parameter vectors follow ``layout``; mu is first."""

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.layout = Layout(spec)
        self.rates = Rates(spec, self.layout)
        self.start, self.centres = self._vector("start"), self._vector("centre")
        self.widths = self._vector("width", 1.0)
        self.lower, self.upper = self._bounds()

        kinds = np.full(self.layout.size, "free", dtype=object)
        kinds[self.layout.places] = [parameter.constraint for parameter in spec.parameters]
        self.gaussian, self.counted = (np.flatnonzero(kinds == k) for k in ("gaussian", "poisson"))
        usable = (kinds != "free") & (self.widths > 0)
        self.weights = np.where(usable, 1 / np.where(usable, self.widths, 1) ** 2, 0)
        self.correlation = self._correlation()
        self.precision = np.linalg.inv(self.correlation) if spec.correlations else None
        #: Convex, dense and of full rank, so that Newton's plain steps can be tried.
        self.is_convex = self.rates.plane is not None and not self.undetermined
        self._gaussian_weights = self.weights * (kinds == "gaussian")

    @cached_property
    def undetermined(self) -> list[str]:
        """The free factors, mu among them, that can trade off with no change in any rate."""
        spec, layout = self.spec, self.layout
        free = [
            (parameter.name, place)
            for parameter, place in zip(spec.parameters, layout.places.tolist(), strict=True)
            if parameter.constraint == "free" and self.lower[0, place] < self.upper[0, place]
        ]
        # Rates are products of the free factors, so the rank at 1 is the rank almost anywhere.
        x = self.start[:1].copy()
        x[0, [place for _, place in free]] = 1
        jacobian = self.rates.at(x, np.array([spec.points // 2])).jacobian[0]
        columns = np.zeros((len(free), jacobian.shape[1]))
        for column, (name, _) in zip(columns, free, strict=True):
            if (region := layout.homes.get(name)) is None:
                column[:] = jacobian[layout.slots[name]]
            else:
                column[region] = jacobian[layout.shared + layout.slots[name], region]
        for axis in (0, 1):
            columns /= np.maximum(np.abs(columns).max(axis=axis, keepdims=True), 1e-300)
        vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
        fixed_share = (vectors[:, sizes > 1e-12] ** 2).sum(axis=1)
        return [
            name for (name, _), share in zip(free, fixed_share, strict=True) if share < 1 - 1e-9
        ]

    def background_variance(self) -> Array:
        """Each region's variance from the constraints, propagated linearly, (points, regions)."""
        points, shared = np.arange(self.spec.points), self.layout.shared
        x = spread(self.start, points)
        x[:, 0] = 0
        jacobian, widths = self.rates.at(x, points).jacobian, self.widths * (self.weights > 0)
        widths = widths * (self.lower < self.upper)
        common = jacobian[:, :shared] * widths[:, :shared, None]
        own = (
            jacobian[:, shared:] * widths[:, shared:].reshape(len(widths), jacobian.shape[2], -1).mT
        )
        variance: Array = (common * (self.correlation @ common)).sum(axis=1) + (own**2).sum(axis=1)
        return variance

    def expected(self, x: Array, points: Index) -> Data:
        """The Asimov data, for which the parameters x are the best fit."""
        return Data(np.maximum(self.rates.at(x, points).rates, 0), x, points)

    def observed(self) -> Data:
        assert self.spec.observed is not None
        points = np.arange(self.spec.points)
        return Data(spread(self.spec.observed, points), spread(self.centres, points), points)

    def draw(self, x: Array, rng: "np.random.Generator", size: int) -> Data:
        """Toys of a model of one point: counts, and the constraints' centres too."""
        points = np.zeros(size, dtype=np.intp)
        rates, weights = self.expected(x[None], points[:1]).counts, self.weights[0, self.counted]
        if max(rates.max(), weights.max(initial=0)) > MAX_COUNT:
            raise InputError(f"toys need counts below {MAX_COUNT:g}")
        counts = rng.poisson(rates, (size, rates.shape[1])).astype(float)
        noise = np.zeros((size, len(x)))
        noise[:, self.gaussian] = rng.standard_normal((size, len(self.gaussian)))
        if self.precision is not None:
            shared = len(self.correlation)
            noise[:, :shared] = noise[:, :shared] @ np.linalg.cholesky(self.correlation).T
        centres = x + noise * self.widths
        auxiliary = rng.poisson(weights * x[self.counted], (size, len(weights)))
        centres[:, self.counted] = auxiliary / np.where(weights > 0, weights, 1)
        return Data(counts, centres, points)

    def objective(self, data: Data, terms: Replacement | None = None) -> Objective:
        """What the solver minimises. ``terms(x, expansion, rows)`` replaces the Poisson terms."""
        shared, constrained = self.layout.shared, self.gaussian.size + self.counted.size

        def evaluate(x: Array, rows: Index) -> tuple[Array, Array, Hessian]:
            counts, centres, points = data if len(rows) == len(data.points) else data.take(rows)
            expansion = self.rates.at(x, points)
            if terms is None:
                value, slope, bend = poisson(counts, expansion.rates, counts - expansion.rates)
            else:
                value, slope, bend = terms(x, expansion, rows)
            common = expansion.jacobian[:, :shared]
            gradient = (common @ slope[..., None])[..., 0]
            hessian = Hessian((common * bend[:, None]) @ common.mT)
            if self.layout.local:
                own = expansion.jacobian[:, shared:].mT
                gradient = np.hstack([gradient, (own * slope[..., None]).reshape(len(x), -1)])
                block = (own * bend[..., None])[..., None] * expansion.jacobian.mT[:, :, None]
                hessian = Hessian(hessian.shared, block[..., shared:], block[..., :shared])
            if expansion.curvature is not None:
                for part, more in zip(hessian, expansion.curvature(slope), strict=True):
                    if part is not None and more is not None:
                        part += more
            total = value.sum(axis=1)
            if constrained:
                total += self._constrain(x, centres, points, gradient, hessian)
            return total, gradient, hessian

        return evaluate

    def slopes(self, data: Data) -> Slopes:
        """The objective of a convex model without its value, which is half of its cost."""
        assert self.rates.plane is not None
        counts, constrained = data.counts, self.gaussian.size + self.counted.size
        offset, jacobian = (pick(part, data.points) for part in self.rates.plane)
        offset = offset + (counts == 0)  # any rate but zero serves there

        def evaluate(x: Array) -> tuple[Array, Hessian]:
            rates = offset + (x[:, None] @ jacobian)[:, 0]
            ratio = counts / rates
            gradient = np.vecdot(jacobian, 1 - ratio[:, None])
            hessian = Hessian((jacobian * (ratio / rates)[:, None]) @ jacobian.mT)
            if constrained:
                self._constrain(x, data.centres, data.points, gradient, hessian)
            return gradient, hessian

        return evaluate

    def _constrain(
        self, x: Array, centres: Array, points: Index, gradient: Array, hessian: Hessian
    ) -> Array:
        """The constraints' value. Their derivatives are added in place."""
        shared, distance = self.layout.shared, x - centres
        diagonal = np.full(x.shape, pick(self._gaussian_weights, points))
        pull = diagonal * distance
        if self.precision is not None:
            mixing = self.precision - np.eye(shared)  # correlated parameters have unit width
            pull[:, :shared] += distance[:, :shared] @ mixing
            hessian.shared[...] += mixing
        total: Array = (pull * distance).sum(axis=1) / 2
        if (at := self.counted).size:
            weights = pick(self.weights, points)[:, at]
            value, slope, bend = poisson(
                weights * centres[:, at], weights * x[:, at], -weights * distance[:, at]
            )
            total += value.sum(axis=1)
            pull[:, at], diagonal[:, at] = weights * slope, weights**2 * bend
        gradient += pull
        np.einsum("bii->bi", hessian.shared)[...] += diagonal[:, :shared]
        if hessian.local is not None:
            own = np.einsum("brii->bri", hessian.local)
            own += diagonal[:, shared:].reshape(own.shape)
        return total

    def _vector(self, name: str, unused: float = 0.0) -> Array:
        values = [getattr(parameter, name) for parameter in self.spec.parameters]
        points = max(len(v) if isinstance(v, np.ndarray) else 1 for v in values)
        vector = np.full((points, self.layout.size), unused)
        for place, value in zip(self.layout.places.tolist(), values, strict=True):
            vector[:, place] = value
        return vector

    def _bounds(self) -> tuple[Array, Array]:
        """The parameters' own bounds, and those that keep linear responses at or above zero."""
        lower, upper = self._vector("lower"), self._vector("upper")
        names = (parameter.name for parameter in self.spec.parameters)
        places = dict(zip(names, self.layout.places.tolist(), strict=True))
        if linear := [m for m in self.spec.modifiers if m.kind == "linear"]:
            falls = np.zeros((2, max(len(m.up) for m in linear), self.layout.size))
            used = np.asarray(self.spec.yields.any(axis=0))
            for modifier in linear:
                for fall, effect in zip(falls, (modifier.down, modifier.up), strict=True):
                    worst = (-effect * used[modifier.sample, modifier.regions]).max(axis=1)
                    place = places[modifier.parameter]
                    fall[:, place] = np.maximum(fall[:, place], worst)
            reach = np.divide(1, falls, out=np.full_like(falls, np.inf), where=falls > 0)
            lower, upper = np.maximum(lower, -reach[0]), np.minimum(upper, reach[1])
        held = self.widths == 0
        return np.where(held, self.start, lower), np.where(held, self.start, upper)

    def _correlation(self) -> Array:
        matrix = np.eye(self.layout.shared)
        for pair, value in self.spec.correlations.items():
            first, second = (self.layout.slots[name] for name in pair)
            matrix[first, second] = matrix[second, first] = value
        return matrix


def spread(array: Array, points: Index) -> Array:
    """A copy of an array with one row for each of ``points``."""
    return array.repeat(len(points), axis=0) if len(array) == 1 else array[points]
