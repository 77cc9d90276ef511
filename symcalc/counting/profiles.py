"""The likelihood-ratio test of mu = 0, by the solver, for any spec."""

import numpy as np

from symcalc.arrays import Array, Index, Mask
from symcalc.counting.likelihood.minimize import BOUND_GAP, Fit, Problem, fit, pose, thorough
from symcalc.counting.likelihood.poisson import Likelihood, Terms, poisson, spread
from symcalc.counting.likelihood.rates import Expansion, pick
from symcalc.counting.results import Profile
from symcalc.counting.spec import Spec

_FAINT = 1e-4  # below this signal over background, counts − rates costs four digits


def best(problem: Problem, *starts: Array) -> Fit:
    """The lowest minimum from the nominal parameters and some other starts."""
    return thorough(problem, None, *starts)


def truth(likelihood: Likelihood, asimov: str, mu: float) -> Array:
    """The parameters that make Asimov data: nominal, or fitted to the data with no signal."""
    if asimov == "postfit":
        x = best(pose(likelihood, likelihood.observed(), 0.0)).x
    else:
        x = spread(likelihood.start, np.arange(likelihood.spec.points))
    x[:, 0] = mu
    return x


def expected(spec: Spec, asimov: str) -> Profile:
    """Asimov data are their own best fit, so Z² is the deviance with no signal (Basso, Eq. 15)."""
    likelihood = spec.likelihood
    x = truth(likelihood, asimov, 1.0)
    problem = pose(likelihood, likelihood.expected(x, np.arange(len(x))), 0.0)
    null = best(problem, x) if asimov == "postfit" else best(problem)
    faint = (np.abs(spec.signal) <= _FAINT * problem.data.counts).all(axis=1)
    if (rows := np.flatnonzero(faint)).size:
        null.value[rows] = _without_rounding(problem.take(rows), x[rows], null.x[rows]).value
    return _profile(problem, null, np.sqrt(2 * np.maximum(null.value, 0)))


def observed(spec: Spec) -> Profile:
    likelihood = spec.likelihood
    data = likelihood.observed()
    problem, open_problem = pose(likelihood, data, 0.0), pose(likelihood, data)
    null = best(problem)
    free = best(open_problem, null.x)
    if not likelihood.rates.is_linear:
        null.improve(data.points, fit(problem, free.x))
    includes_null = (open_problem.lower[:, 0] <= 0) & (open_problem.upper[:, 0] >= 0)
    free.value[includes_null & (free.value > null.value + 1e-6 * (1 + null.value))] = np.nan
    mu = free.checked().x[:, 0]
    excess = mu * likelihood.rates.at(free.x, data.points).jacobian[:, 0].sum(axis=1)
    result = _profile(problem, null, signed_root(null, free))
    bounded = result.at_bound | at_bound(open_problem, free)
    return result._replace(mu=mu, excess=excess, at_bound=bounded)


def signed_root(null: Fit, free: Fit) -> Array:
    with np.errstate(invalid="ignore"):
        root: Array = np.sign(free.x[:, 0]) * np.sqrt(2 * np.maximum(null.value - free.value, 0))
    return root + 0.0


def _profile(problem: Problem, null: Fit, z: Array) -> Profile:
    likelihood, places = problem.likelihood, problem.likelihood.layout.places[1:]
    pulls = (null.x - problem.data.centres) * np.sqrt(likelihood.weights)
    backgrounds = np.maximum(problem.rates(null.x), 0)
    return Profile(z, null.x[:, places], pulls[:, places], backgrounds, at_bound(problem, null))


def at_bound(problem: Problem, found: Fit) -> Mask:
    gap = np.minimum(found.x - problem.lower, problem.upper - found.x)
    there = (gap <= BOUND_GAP * np.abs(found.x)) & (problem.lower < problem.upper)
    return there[:, problem.likelihood.layout.places]


def _without_rounding(problem: Problem, origin: Array, start: Array) -> Fit:
    """Refit Asimov data whose signal is lost in the rounding of counts − rates.

    That difference is also minus the rates' change from the origin, which the trapezoid rule on
    their Jacobian gives with no subtraction. It is used where the two agree within rounding.
    """
    likelihood, (counts, _, points) = problem.likelihood, problem.data
    shared = likelihood.layout.shared
    # Rates are linear in mu, so the path goes first to mu = 0, and then to x.
    corner = np.hstack([np.zeros((len(origin), 1)), origin[:, 1:]])
    first = likelihood.rates.at(corner, points).jacobian

    def terms(x: Array, expansion: Expansion, rows: Index) -> Terms:
        step, before = x - corner[rows], pick(first, rows)
        mean = (before + expansion.jacobian) / 2
        own = step[:, shared:].reshape(len(x), mean.shape[2], -1).mT
        change = (step[:, None, :shared] @ mean[:, :shared])[:, 0] + (own * mean[:, shared:]).sum(1)
        fine, coarse = before[:, 0] - change, counts[rows] - expansion.rates
        excess = np.where(np.abs(fine - coarse) <= 4e-15 * counts[rows], fine, coarse)
        return poisson(counts[rows], expansion.rates, excess)

    found = problem.minimum(start, terms)
    return found if np.isfinite(found.value).all() else fit(problem, start).checked()
