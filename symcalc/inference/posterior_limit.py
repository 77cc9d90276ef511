"""Bayesian upper limits: a flat prior above the null, and the nuisance parameters integrated out.

Their priors are flat within their ranges, so that each constraint acts as the prior.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from symcalc.arrays import Array
from symcalc.errors import InputError, NoAnswerError
from symcalc.inference.asymptotics import held_fits
from symcalc.inference.chains import Chains
from symcalc.inference.derived_poi import DerivedLikelihood
from symcalc.inference.fit import CLOSE, checked, local_fit
from symcalc.inference.marginal import Marginal
from symcalc.inference.profile import Profile
from symcalc.inference.profile_interval import profile_interval, rough_error
from symcalc.inference.quadrature_nodes import Quadrature
from symcalc.inference.walkers import Walkers
from symcalc.progress import track

MAX_NUISANCES = 1000

#: The posterior's mass in one factor e of the distance, over 1 − cl: where its range ends, and
#: the most at which a tail that never ends may be cut.
_NEGLIGIBLE, _TOLERABLE = 1e-4, 0.02
_HALVINGS = 24  # of the range in which an edge lies
_MATTERS = 0.02  # the density at an upper bound, over that at the limit
_STRIDE, _MOST_STRIDES = 1.3, 70
_NODES = (24, 48, 96, 192)
_FIRST_SWEEPS = 8
#: The most sweeps: so many over the square of the precision, within these two numbers.
_EFFORT, _MOST_SWEEPS = 0.025, (250, 2500)
_LONG_ENOUGH = 4  # autocorrelation times in each chain
_OUT_OF_REACH = 6  # standard deviations, between two minima that no chain passes between


@dataclass(frozen=True)
class PosteriorLimit:
    """The upper limit of one data set.

    Attributes
    ----------
    value, error
        The limit, and its error from the sampling and the quadrature.
    quadrature, masses
        The posterior at the nodes.
    endless_tail
        Where the posterior has a tail that never ends, its mass in each factor of 10; else 0.
    at_bound
        Whether the parameter's own upper bound cuts the posterior off.
    is_settled
        Whether the chains were long enough for the precision that was asked for.
    misses_minimum
        Whether the likelihood has a close second minimum that the chains cannot reach.
    """

    value: float
    error: float
    quadrature: Quadrature
    masses: Array = field(repr=False)
    endless_tail: float = 0.0
    at_bound: bool = False
    is_settled: bool = True
    misses_minimum: bool = False

    def density(self, values: Array) -> Array:
        """The posterior at some values."""
        return self.quadrature.density(self.masses, values)


def posterior_limit(
    profile: Profile, name: str, cl: float, precision: float, rng: np.random.Generator
) -> PosteriorLimit:
    """The limit of a profile of one data set, whose bounds are the prior's.

    Parameters
    ----------
    name
        That of the parameter of interest.
    precision
        The relative error to reach.
    """
    nuisances = int(profile.bounds.free.sum()) - 1
    if nuisances > MAX_NUISANCES:
        raise InputError(
            f"method bayesian integrates at most {MAX_NUISANCES:,} nuisance parameters, "
            f"and the model has {nuisances:,}"
        )
    quadrature, endless_tail = profile.until_stable(lambda: _range(profile, name, 1 - cl))
    edge = _upper_edge(profile, quadrature.high)
    if edge is not None:
        quadrature = replace(quadrature, high=edge)
    tolerance = max(precision / 10, 1e-5) if nuisances else 1e-6
    quadrature, marginal = _enough_nodes(profile, quadrature, name, cl, tolerance)
    if nuisances:
        found = _sampled(quadrature, marginal, cl, precision, rng)
    else:
        masses = _masses(quadrature, -marginal.fits.nll)
        found = PosteriorLimit(quadrature.quantile(masses, cl), 0.0, quadrature, masses)

    # Beyond the last node lies less than if its density went on as far again.
    at_limit, at_end = found.density(np.array([found.value, quadrature.values[-1]]))
    beyond = at_end * (quadrature.high - found.value)
    ends_on_bound = edge is not None or quadrature.high == profile.bounds.upper[0, profile.poi]
    left_out = 0.0 if ends_on_bound else beyond / at_limit
    return replace(
        found,
        error=math.hypot(found.error, _truncation(quadrature, found.masses, cl), left_out),
        endless_tail=endless_tail,
        at_bound=bool(ends_on_bound and at_end > _MATTERS * at_limit),
        misses_minimum=bool(nuisances) and _misses_minimum(profile, marginal),
    )


def _range(profile: Profile, name: str, alpha: float) -> tuple[Quadrature, float]:
    """Nodes over all values that hold any of the posterior, and the mass of an endless tail."""
    poi, best = profile.poi, checked(profile.best)
    centre, upper = float(best.x[0, poi]), float(profile_interval(profile).values[0, 1])
    if math.isinf(upper):
        raise _improper(name)
    error = upper - centre
    if not error > 0:
        error = float(rough_error(profile.likelihood, best.x, profile.data, poi)[0])
    high, endless_tail = _reach(profile, 1, error, name, alpha)
    low, _ = _reach(profile, -1, error, name, alpha)
    return Quadrature(low, high, 2 * (centre - low + error), _NODES[0]), endless_tail


def _reach(
    profile: Profile, side: int, error: float, name: str, alpha: float
) -> tuple[float, float]:
    """Stride out to one side until little is left, by Laplace's approximation, or to the bound."""
    likelihood, data, poi = profile.likelihood, profile.data, profile.poi
    centre, bound = profile.best.x[0, poi], profile.bounds[side > 0][0, poi]
    peak = Marginal.around(likelihood, data, poi, profile.best).log_laplace[0]
    minima = profile.free.others(within=-math.log(_NEGLIGIBLE * alpha)).fits.x[:, poi]
    distance = 3 * error + (side * (minima - centre)).max(initial=0)

    walker, first, earlier = Walkers(profile, np.zeros(1, np.intp)), np.zeros(1, np.intp), math.inf
    for _ in range(_MOST_STRIDES):
        value = float(centre + side * distance)
        if side * (value - bound) >= 0:
            return float(bound), 0.0
        fit = walker.move(np.array([value]), first)
        if fit.failed[0]:
            raise _no_fit(name, value)
        height = Marginal.around(likelihood, data, poi, fit).log_laplace[0] - peak
        mass = math.exp(min(height, 100)) * distance / error
        if mass < _NEGLIGIBLE * alpha and not walker.confirm(first)[0]:
            return value, 0.0
        if math.isinf(bound) and 0.9 * earlier < mass < _TOLERABLE * alpha:
            return value, mass * math.log(10)
        earlier, distance = mass, distance * _STRIDE
    raise _improper(name)


def _upper_edge(profile: Profile, high: float) -> float | None:
    """The greatest value that the model allows, if that is below ``high`` and yet not a bound.

    A derived quantity ends so where its parameter has a bound. The nodes must not span that step.
    """
    best, poi = profile.best.x, profile.poi

    def is_possible(value: float) -> bool:
        bounds = profile.bounds.holding(poi, value)
        return bool(local_fit(profile.likelihood, profile.data, best, bounds).nll[0] < math.inf)

    if not isinstance(profile.likelihood, DerivedLikelihood) or is_possible(high):
        return None
    low = float(best[0, poi])
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if is_possible(middle) else (low, middle)
    return low


def _enough_nodes(
    profile: Profile, quadrature: Quadrature, name: str, cl: float, tolerance: float
) -> tuple[Quadrature, Marginal]:
    """Add nodes until they resolve the profile likelihood, which has the posterior's features."""
    for count in _NODES:
        quadrature = replace(quadrature, count=count)
        fits = held_fits(profile, np.zeros(count, np.intp), quadrature.values)
        if fits.failed.any():
            raise _no_fit(name, quadrature.values[fits.failed][0])
        masses = _masses(quadrature, -fits.nll)
        size = quadrature.quantile(masses, cl) - quadrature.low
        if _truncation(quadrature, masses, cl) < tolerance * size:
            break
    return quadrature, Marginal.around(profile.likelihood, profile.data, profile.poi, fits)


def _sampled(
    quadrature: Quadrature,
    marginal: Marginal,
    cl: float,
    precision: float,
    rng: np.random.Generator,
) -> PosteriorLimit:
    """Run the chains, and lengthen them until the limit is precise enough."""
    # The chains see the tails raised, so that they spend more of their time near the limit.
    laplace = np.exp(marginal.log_laplace - marginal.log_laplace.max())
    raised = (laplace + (1 - cl) / 5) ** -0.5
    count = _chains(marginal)
    chains = Chains(marginal, quadrature.log_weights + np.log(raised), count, rng)

    sweeps: list[Array] = []
    while True:
        more = max(len(sweeps) // 2, _FIRST_SWEEPS)
        sweeps += [chains.sweep() / raised for _ in track(range(more), more, "posterior")]
        kept = np.array(sweeps[len(sweeps) // 8 :])  # (sweeps, chains, nodes)
        masses = kept.mean(axis=(0, 1))
        limit = quadrature.quantile(masses, cl)

        # What each sweep of each chain puts below the limit, beyond the share cl of its own mass.
        below = quadrature.mass_below(np.eye(quadrature.count), limit)
        surplus = kept @ (below - cl) / masses.sum()
        between = surplus.mean(axis=0).var(ddof=1)
        error = math.sqrt(between / count) / quadrature.density(masses, np.array([limit]))[0]
        size = limit - quadrature.low
        has_mixed = between * _LONG_ENOUGH <= surplus.var() or error < 1e-3 * precision * size
        is_settled = bool(has_mixed and error <= precision * size)
        if is_settled or len(sweeps) >= np.clip(_EFFORT / precision / precision, *_MOST_SWEEPS):
            return PosteriorLimit(limit, float(error), quadrature, masses, is_settled=is_settled)


def _chains(marginal: Marginal) -> int:
    """Many short chains where they are cheap, and few where each needs a long warm-up."""
    size = len(marginal.places)
    count = min(marginal.likelihood.batch_size // 4, 2000 // size, 256)
    return max(count, 32 if size > 20 else 16)


def _masses(quadrature: Quadrature, log_density: Array) -> Array:
    logs = log_density + quadrature.log_weights
    return np.asarray(np.exp(logs - logs.max()))


def _truncation(quadrature: Quadrature, masses: Array, cl: float) -> float:
    """How far the last sixth of the series moves the limit, which bounds the quadrature's error."""
    shorter = quadrature.quantile(masses, cl, terms=quadrature.count * 5 // 6)
    return abs(shorter - quadrature.quantile(masses, cl))


def _misses_minimum(profile: Profile, marginal: Marginal) -> bool:
    for x in profile.free.others(CLOSE).fits.x:
        node = int(np.abs(marginal.fits.x[:, profile.poi] - x[profile.poi]).argmin())
        if np.linalg.norm(marginal.coordinates(x, node)) > _OUT_OF_REACH:
            return True
    return False


def _improper(name: str) -> NoAnswerError:
    return NoAnswerError(
        f"with a flat prior, the posterior of {name} has no finite integral: the data allow any "
        "large value. That is so where a systematic can take the signal to zero; make it "
        f"log-normal, or give {name} an upper bound"
    )


def _no_fit(name: str, value: float) -> NoAnswerError:
    return NoAnswerError(f"the posterior needs the fit at {name} = {value:.4g}, which failed")
