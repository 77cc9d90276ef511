"""From a fit's expected equations to what each error method will report and cover."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from symcalc.results import Notice
from symcalc.unbinned.density.density import Values
from symcalc.unbinned.derived import derived_in_fit
from symcalc.unbinned.solution import Solution
from symcalc.unbinned.spec import Spec
from symcalc.weighted.coverage.results import (
    DerivedForecast,
    DiscriminatingFit,
    Forecast,
    Prediction,
    Purity,
)
from symcalc.weighted.sandwich import EstimatingEquations
from symcalc.weighted.summary import named_matrix, negative_variances
from symcalc.weighted.uncertainties import errors_by_method


@dataclass(frozen=True)
class Outlook:
    """A fit on average, under its own model or another. It is all of ``Coverage`` but the words.

    Attributes
    ----------
    forecasts
        For the weighted fit's parameters, with its yields under ``yield_of``.
    events
        The number accepted.
    start
        A value for every name, from which toys are fitted.
    """

    equations: EstimatingEquations
    forecasts: dict[str, Forecast]
    events: float
    weight_moments: dict[str, float]
    purity: Purity | None
    discriminating: DiscriminatingFit | None
    derived: dict[str, DerivedForecast]
    start: Values
    notices: list[Notice]


def forecasts_of(
    spec: Spec, equations: EstimatingEquations, conventional: Values, truth: Values | None = None
) -> tuple[dict[str, Forecast], list[Notice]]:
    """For each free parameter, with warnings.

    Parameters
    ----------
    conventional
        The errors of the unweighted fit, where it has them.
    truth
        The true values, unless the fit ends at them.
    """
    fit, forecasts = equations.solution, {}
    errors = errors_by_method(equations)
    # The sWeights of a species of fixed yield add up to that yield, with no error.
    held = [name for name in fit.names if spec.is_fixed(name) and spec.efficiency.is_perfect]
    for index, name in enumerate(fit.names):
        ends_on_a_limit = name in fit.on_limit and errors["full"][index] > 0
        if (fit.free[index] or ends_on_a_limit) and name not in held:
            end, own = fit.values[name], {m: float(column[index]) for m, column in errors.items()}
            true = None if truth is None else truth.get(name)
            bias = None if true is None else spec.parameters[name].nearest(end, true) - true
            forecast = _forecast(end if true is None else true, own, conventional.get(name), bias)
            forecasts[name] = replace(forecast, fitted=None if truth is None else end)
    notices = [*negative_variances(errors, fit.names, held), *_near_limits(spec, fit, forecasts)]
    return forecasts, notices


def _forecast(
    value: float, errors: Mapping[str, float], conventional: float | None, bias: float | None
) -> Forecast:
    true, methods = errors["full"], {}
    for method, error in errors.items():
        ends = (np.array([error, -error]) - (bias or 0.0)) / (true * math.sqrt(2))
        coverage = (math.erf(ends[0]) - math.erf(ends[1])) / 2
        methods[method] = Prediction(error, float(np.divide(true, error)), coverage)
    cost = true / conventional if conventional else None
    return Forecast(value, true, methods, conventional or None, cost, bias=bias)


def _near_limits(spec: Spec, fit: Solution, forecasts: Mapping[str, Forecast]) -> Iterator[Notice]:
    for name, forecast in forecasts.items():
        limits, value = spec.parameters[name], fit.values[name]
        if min(value - limits.low, limits.high - value) < 2 * forecast.true_error:
            message = f"{name} is within 2σ of a limit, where asymptotic errors do not hold"
            yield Notice("near_limit", message)


def first_fit(
    equations: EstimatingEquations, truth: Values | None = None
) -> DiscriminatingFit | None:
    """The discriminating fit, if there is one. Its errors are its Hessian's, as ``fit`` gives."""
    if equations.sweights is None:
        return None
    fit = equations.sweights.solution
    places = {name: i for i, name in enumerate(fit.names) if fit.free[i]}
    errors = np.sqrt(fit.covariance.diagonal())
    found = DiscriminatingFit(
        {name: float(errors[index]) for name, index in places.items()},
        named_matrix(places, fit.covariance / np.outer(errors, errors)),
    )
    if truth is None:
        return found
    biases = {name: fit.values[name] - truth[name] for name in places if name in truth}
    return replace(found, fitted={name: fit.values[name] for name in places}, biases=biases)


def derived_forecasts(
    spec: Spec, equations: EstimatingEquations, values: Values, truth: Values | None = None
) -> dict[str, DerivedForecast]:
    """For the quantities of [derived], from the ``values`` at which the fits end."""
    if not spec.derived:
        return {}
    fits = [equations.sweights.solution] if equations.sweights else []
    names = [name for fit in (*fits, equations.solution) for name in fit.names]
    covariance = equations.full()[: len(names), : len(names)]
    plain = spec.unblinded()  # With no data there is nothing to hide, but an offset to give away.
    ends, _ = derived_in_fit(plain, values, names, covariance, {})
    if truth is None:
        return {name: DerivedForecast(own.value, own.error) for name, own in ends.items()}
    moved = (name for name in names if name in spec.parameters and not spec.is_fixed(name))
    known = {**values, **{name: truth.get(name, math.nan) for name in moved}}
    found = {}
    for name, true in derived_in_fit(plain, known, names, covariance, {})[0].items():
        end, bias = ends[name], ends[name].value - true.value
        found[name] = DerivedForecast(true.value, end.error, end.value, bias)
        if math.isnan(bias):
            found[name] = DerivedForecast(end.value, end.error, end.value)
    return found
