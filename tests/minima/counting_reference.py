"""Strained random counting models, and their lowest minima by code that shares nothing with zcalc.

The likelihood is written from HistFactory's definitions, as a sum of squares. It is minimised by
Levenberg and Marquardt's method with numerical derivatives, from many random starts.
"""

import math
from dataclasses import dataclass

import numba
import numpy as np
from scipy.stats import norm

NONE, FACTOR, LINEAR, POWER, NORMSYS, HISTOSYS = range(6)


@dataclass
class Model:
    """Parameter 0 is mu. kinds, up and down are (parameters, samples, regions)."""

    document: dict
    yields: np.ndarray
    observed: np.ndarray
    kinds: np.ndarray
    up: np.ndarray
    down: np.ndarray

    @property
    def is_factor(self):
        return (self.kinds == FACTOR).any(axis=(1, 2))

    @property
    def names(self):
        """Those of the parameters in the document."""
        names = ["mu", *(f"t{k}" for k in range(1, len(self.kinds)))]
        if "channels" not in self.document:
            for k in np.flatnonzero(self.is_factor)[1:]:
                names[k] = f"b{self.kinds[k].any(axis=1).argmax()}"
        return names


def random_model(seed):
    """1 to 4 regions, effects up to 80%, and data 15 to 40% off. Every third is a workspace."""
    rng, is_workspace = np.random.default_rng(seed), seed % 3 == 2
    regions, samples, systematics = rng.integers(1, 5), 1 + rng.integers(1, 4), rng.integers(1, 4)
    yields = np.round(10 ** rng.uniform(0.6, 3.2, (samples, regions)), 1)
    yields[0] = np.round(yields[1:].sum(axis=0) * rng.uniform(0.03, 0.3, regions), 1)
    if regions > 1 and rng.random() < 0.5:
        yields[0, -1] = 0
    off = rng.uniform(0.15, 0.4, regions) * rng.choice([-1, 1], regions)
    observed = np.maximum(np.round(yields[1:].sum(axis=0) * (1 + off)), 1)

    factors = rng.integers(0, min(regions, 4 if is_workspace else samples))
    kinds = np.zeros((1 + factors + systematics, samples, regions), dtype=int)
    up, down = np.zeros((2, *kinds.shape))
    kinds[0, 0] = FACTOR
    for k in range(1, 1 + factors):
        if is_workspace and k > 1 and rng.random() < 0.7:  # It multiplies the first, as in ABCD.
            kinds[k, 1, k - 1 :: 2 if rng.random() < 0.5 else regions] = FACTOR
        else:
            kinds[k, 1 + (k - 1) % (samples - 1), : regions - (k >= samples)] = FACTOR
    for k in range(1 + factors, len(kinds)):
        family = rng.choice([NORMSYS, HISTOSYS] if is_workspace else [LINEAR, POWER])
        acted_on = rng.random(samples) < [0.25, *[0.7] * (samples - 1)]
        acted_on[rng.integers(1, samples)] = True
        for sample in np.flatnonzero(acted_on):
            size = rng.choice([0.2, 0.5, 0.8])
            up[k, sample] = np.round(rng.uniform(-size, size, rng.choice([1, regions])), 2)
            is_symmetric = rng.random() < 0.5
            ratio = -1 if is_symmetric else rng.uniform(-1, 1)  # above 0, it is one-sided
            down[k, sample] = np.round(up[k, sample] * ratio, 2)
            kinds[k, sample] = NORMSYS if family == POWER and not is_symmetric else family
    arrays = yields, observed, kinds, up, down
    return Model((_workspace if is_workspace else _model_file)(*arrays), *arrays)


def _model_file(yields, observed, kinds, up, down):
    names = ["signal", *(f"b{i}" for i in range(1, len(yields)))]
    backgrounds = {
        name: {"yields": yields[i].tolist(), "free": bool((kinds[:, i] == FACTOR).any())}
        for i, name in enumerate(names[1:], start=1)
    }
    systematics = {}
    for k in np.flatnonzero(kinds.max(axis=(1, 2)) > FACTOR):
        effects = {}
        for i in np.flatnonzero(kinds[k, :, 0]):
            sides = {"up": up[k, i].tolist(), "down": down[k, i].tolist()}
            effects[names[i]] = sides["up"] if kinds[k, i, 0] == POWER else sides
        response = "linear" if kinds[k].max() == LINEAR else "lognormal"
        systematics[f"t{k}"] = {"response": response, "effects": effects}
    return {
        "observed": observed.tolist(),
        "signal": {"yields": yields[0].tolist()},
        "backgrounds": backgrounds,
        "systematics": systematics,
    }


def _workspace(yields, observed, kinds, up, down):
    def modifier(k, i, r):
        high, low, y = 1 + up[k, i, r], 1 + down[k, i, r], yields[i, r]
        kind, data = {
            FACTOR: ("normfactor", None),
            NORMSYS: ("normsys", {"hi": high, "lo": low}),
            HISTOSYS: ("histosys", {"hi_data": [y * high], "lo_data": [y * low]}),
        }[kinds[k, i, r]]
        return {"name": f"t{k}" if k else "mu", "type": kind, "data": data}

    def sample(i, r):
        modifiers = [modifier(k, i, r) for k in np.flatnonzero(kinds[:, i, r])]
        return {"name": f"b{i}", "data": [yields[i, r]], "modifiers": modifiers}

    regions = range(len(observed))
    return {
        "channels": [
            {"name": f"r{r}", "samples": [sample(i, r) for i in range(len(yields))]}
            for r in regions
        ],
        "observations": [{"name": f"r{r}", "data": [observed[r]]} for r in regions],
        "measurements": [{"name": "m", "config": {"poi": "mu"}}],
    }


def _code4_coefficients(up, down):
    """The polynomial of degree 6 that joins the two powers, with two derivatives."""
    n = np.arange(1.0, 7)
    rows = [[s**n, n * s ** (n - 1), n * (n - 1) * s ** (n - 2)] for s in (1.0, -1.0)]
    a, b = np.log1p(up), np.log1p(down)
    ends = [up, (1 + up) * a, (1 + up) * a * a, down, -(1 + down) * b, (1 + down) * b * b]
    return np.stack(ends, axis=-1) @ np.linalg.inv(np.reshape(rows, (6, 6))).T


@numba.njit(cache=True, error_model="numpy")
def _rate(x, r, yields, kinds, up, down, coefficients):
    total = 0.0
    for i in range(len(yields)):
        amount, factor = 1.0, 1.0
        for k in range(len(x)):
            kind, t, u, d = kinds[k, i, r], x[k], up[k, i, r], down[k, i, r]
            if kind == FACTOR:
                factor *= t
            elif kind == POWER or (kind == NORMSYS and t >= 1):
                factor *= (1 + u) ** t
            elif kind == NORMSYS and t <= -1:
                factor *= (1 + d) ** -t
            elif kind == NORMSYS:
                rest = 0.0
                for degree in range(5, -1, -1):
                    rest = (rest + coefficients[k, i, r, degree]) * t
                factor *= 1 + rest
            elif kind != NONE:
                size = abs(t) if abs(t) >= 1 else t * t * (15 + t * t * (3 * t * t - 10)) / 8
                change = t * (u - d) / 2 + size * (u + d) / 2
                amount += change * (kind == HISTOSYS)
                factor *= 1 + change * (kind == LINEAR)
        total += yields[i, r] * amount * factor
    return total


@numba.njit(cache=True, error_model="numpy")
def _residuals(x, counts, centres, is_factor, model, out):
    """Their squares add up to −2 ln L, which is returned."""
    for r in range(len(counts)):
        rate = _rate(x, r, *model)
        if not 0 < rate < 1e300:
            return np.inf
        excess = (rate - counts[r]) / counts[r]
        square = 2 * counts[r] * (excess - math.log1p(excess))
        out[r] = math.copysign(math.sqrt(max(square, 0.0)), excess)
    total = 0.0
    for k in range(len(x)):
        out[len(counts) + k] = 0.0 if is_factor[k] else x[k] - centres[k]
    for value in out:
        total += value * value
    return total


@numba.njit(cache=True, error_model="numpy")
def _descend(x, lower, upper, counts, centres, is_factor, model, steps):
    size = len(x)
    here, there = np.zeros(len(counts) + size), np.zeros(len(counts) + size)
    jacobian, damping = np.zeros((size, len(here))), 1e-2
    value = _residuals(x, counts, centres, is_factor, model, here)
    for _ in range(steps if value < np.inf else 0):
        for k in range(size):
            old, step = x[k], 1e-7 * (abs(x[k]) + 1e-2)
            x[k] += step
            is_fine = lower[k] < upper[k]
            is_fine = is_fine and _residuals(x, counts, centres, is_factor, model, there) < np.inf
            x[k], slope = old, 0.0
            for j in range(len(here)):
                jacobian[k, j] = (there[j] - here[j]) / step if is_fine else 0.0
                slope += jacobian[k, j] * here[j]
            if (old <= lower[k] and slope > 0) or (old >= upper[k] and slope < 0):
                jacobian[k] = 0
        normal, gradient, gain = jacobian @ jacobian.T, jacobian @ here, 0.0
        while gain <= 0 and damping < 1e8 and np.isfinite(normal).all():
            damped = normal + np.diag(np.diag(normal) * damping + 1e-30)
            trial = np.minimum(np.maximum(x - np.linalg.solve(damped, gradient), lower), upper)
            gain = value - _residuals(trial, counts, centres, is_factor, model, there)
            if gain > 0:
                x[:], here[:], value = trial, there, value - gain if gain < 1e6 else there @ there
            damping = max(damping / 3, 1e-13) if gain > 0 else damping * 4
        if gain < (1e-5 if steps < 100 else 1e-11):
            break
    return value


class Reference:
    """The lowest −2 ln L of a model's fits, from so many starts each, and from some hints."""

    def __init__(self, model, starts, hints=()):
        self.model, self.starts, self.hints = model, starts, hints
        coefficients = _code4_coefficients(model.up, model.down)
        self.arrays = model.yields, model.kinds, model.up, model.down, coefficients
        self.nominal = model.is_factor * 1.0
        is_linear = (model.kinds == LINEAR) & (model.yields != 0)
        with np.errstate(divide="ignore"):  # A linear response stops at zero.
            least, most = (
                1 / np.abs((side * is_linear).min(axis=(1, 2), initial=0))
                for side in (model.down, model.up)
            )
        self.lower, self.upper = np.where(model.is_factor, 0, -least), most

    def rates(self, x):
        return np.array([_rate(x, r, *self.arrays) for r in range(len(self.model.observed))])

    def lowest(self, mu_range, truth=None):
        """For the observed data, or the Asimov data of a vector. Gives the value and the vector."""
        counts = self.model.observed if truth is None else self.rates(truth)
        centres = np.zeros(len(self.nominal)) if truth is None else truth
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[0], upper[0] = mu_range
        rng, is_factor = np.random.default_rng(0), self.model.is_factor
        noise = rng.normal(size=(self.starts, len(lower))) * rng.uniform(0.3, 5, (self.starts, 1))
        starts = np.where(is_factor, np.exp(noise / 2), centres + noise)
        starts[:, 0] *= 1 if upper[0] > 0 else -0.3
        starts = np.clip(starts, 0.999 * lower, 0.999 * upper)
        starts = np.vstack([starts, *self.hints])
        starts[:, 0] = np.clip(starts[:, 0], *mu_range)
        fixed = lower, upper, counts, centres, is_factor, self.arrays
        rough = np.array([_descend(x, *fixed, 40) for x in starts])
        best = starts[np.argsort(rough)[: 4 + self.starts // 50]]
        polished = np.array([_descend(x, *fixed, 5000) for x in best])
        return polished.min(), best[polished.argmin()]

    def expected_z(self):
        return math.sqrt(self.lowest((0, 0), self.nominal)[0])

    def observed_z(self):
        """The Z of the best excess, and that of the best deficit."""
        null = self.lowest((0, 0))[0]
        excess, deficit = (self.lowest(side)[0] for side in ((0, np.inf), (-np.inf, 0)))
        return math.sqrt(max(null - excess, 0)), -math.sqrt(max(null - deficit, 0))

    def cls(self, values, *, observed=True):
        """Cowan, Cranmer, Gross and Vitells, Eq. 16 and 65, with Asimov data at the null's fit."""
        null, (best, x) = self.lowest((0, 0))[1], self.lowest((0, np.inf))
        for mu in values:
            apart = math.sqrt(self.lowest((mu, mu), null)[0])
            seen = apart
            if observed:
                seen = math.sqrt(max(self.lowest((mu, mu))[0] - best, 0)) * (mu >= x[0])
            statistic = seen if seen <= apart else (seen**2 + apart**2) / (2 * apart + 1e-300)
            yield math.exp(norm.logsf(statistic) - norm.logsf(statistic - apart))
