"""What did the fit do? The report of any kind of model."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from symcalc.errors import InputError
from symcalc.inference.derived import Quantity, derived_values
from symcalc.inference.derived_poi import DerivedLikelihood
from symcalc.inference.fit import Minima, search
from symcalc.inference.hypotheses import Hypotheses
from symcalc.inference.interval import ONE_SIGMA
from symcalc.inference.likelihood import Data, Parameters, Starts
from symcalc.inference.report.best_fit import BestFit, LowerMinimumError
from symcalc.inference.report.contours import contours
from symcalc.inference.report.histograms import Histogram
from symcalc.inference.report.impacts import Target, impacts
from symcalc.inference.report.notices import about_fit
from symcalc.inference.report.results import (
    FittedParameter,
    GoodnessOfFit,
    ProfileContours,
    ProfileScan,
    RegionYields,
    Report,
    or_none,
)
from symcalc.inference.report.scan import scan
from symcalc.inference.revisions import revisions
from symcalc.reading.level import confidence_level
from symcalc.reading.node import argument
from symcalc.results import Notice

#: The most that a report takes, since it holds the correlation of every pair.
MAX_PARAMETERS = 2000


@dataclass(frozen=True)
class Comparison:
    """What only a kind of model knows of a fit: how it compares with the data. See ``Report``."""

    yields: dict[str, RegionYields]
    goodness_of_fit: GoodnessOfFit
    log_likelihood: float
    histograms: Callable[..., list[Histogram]]
    warnings: Sequence[Notice] = ()
    channels: dict[str, RegionYields] | None = None


@dataclass(frozen=True)
class ProfileOptions:
    """The places of the parameters to profile, which may be none, and the confidence levels.

    A ``derived`` quantity is profiled alone.
    """

    places: tuple[int, ...] = ()
    levels: tuple[float, ...] = (ONE_SIGMA, 0.95)
    derived: str | None = None

    @classmethod
    def checked(
        cls,
        parameters: Parameters,
        profile: str | Sequence[str] | None,
        cl: float | str | None,
        derived: Collection[str] = (),
    ) -> "ProfileOptions":
        """From a user's options. ``profile`` is a name, two of them, or "NAME,NAME"."""
        if profile is None:
            if cl is not None:
                raise InputError("cl is the level of a profile's interval or contour: add profile")
            return cls()
        if isinstance(profile, str):
            names = _split(profile, parameters)
        else:
            names = [item.text() for item in argument("profile", profile).items()]
        if len(names) not in (1, 2) or len(set(names)) < len(names):
            raise InputError(f"profile takes one parameter or two different ones, got {profile!r}")
        levels = cls.levels if cl is None else (confidence_level(cl),)
        if set(names) & set(derived):
            if len(names) > 1:
                raise InputError("profile: a derived quantity has a scan, but no contours")
            return cls((), levels, names[0])
        places = tuple(parameters.place(name, "profile") for name in names)
        for name, place in zip(names, places, strict=True):
            if parameters.lower[0, place] == parameters.upper[0, place]:
                raise InputError(f"profile: {name} is fixed, so it has no profile")
        return cls(places, levels)


def _split(text: str, parameters: Parameters) -> list[str]:
    """The names in "NAME" or "NAME,NAME", where a name may hold a comma itself."""
    commas = [place for place, letter in enumerate(text) if letter == ","]
    readings = [[text], *([text[:comma].strip(), text[comma + 1 :].strip()] for comma in commas)]
    known = (names for names in readings if all(name in parameters.index for name in names))
    return next(known, [name.strip() for name in text.split(",")])


@np.errstate(all="ignore")
def report(
    hypotheses: Hypotheses,
    model: str,
    compare: Callable[[BestFit], Comparison],
    options: ProfileOptions,
    *,
    has_poi: bool = True,
    derived: Mapping[str, Quantity] | None = None,
) -> Report:
    """Fit the observed data, or with none, those that the model's values expect.

    Parameters
    ----------
    hypotheses
        Of a model that has one point.
    model
        The model in words.
    compare
        The kind's own part of the report.
    has_poi
        False for a model of backgrounds alone, which like one whose parameter of interest is held
        has no impacts.
    derived
        The model's derived quantities, of which the ``hypotheses`` may name one.
    """
    likelihood, derived = hypotheses.likelihood, derived or {}
    is_free = likelihood.parameters.bounds(hypotheses.points).free[0]
    if np.count_nonzero(is_free) > MAX_PARAMETERS:
        raise InputError(
            f"a report takes at most {MAX_PARAMETERS:,} free parameters, and the model has "
            f"{np.count_nonzero(is_free):,}"
        )
    is_derived = hypotheses.name in derived
    place = hypotheses.poi if has_poi and is_free[hypotheses.poi] and not is_derived else None
    data, minima = _fitted(hypotheses)
    for _ in revisions():
        best = BestFit.at(likelihood, data, minima)
        values, about_derived = derived_values(derived, best.x, best.covariance, best.on_bound)
        poi = None if place is None else Target(hypotheses.name, best.errors[place], place)
        if is_derived:
            name = hypotheses.name
            poi = Target(name, values[name].error, quantity=derived[name])
        try:
            ranking, about_impacts = ((), []) if poi is None else impacts(best, poi)
            profile, about_profile = _profile(best, options, derived)
            break
        except LowerMinimumError as lower:
            minima = search(likelihood, data, starts=Starts.one_each(lower.x[None]), known=minima)

    own = compare(best)
    return Report(
        parameters={name: _parameter(best, place) for place, name in best.names.items()},
        correlations=_correlations(best),
        poi=None if poi is None else hypotheses.name,
        impacts=ranking,
        derived=values or None,
        yields=own.yields,
        channels=own.channels,
        goodness_of_fit=own.goodness_of_fit,
        log_likelihood=own.log_likelihood,
        profile=profile,
        model=model,
        data="expected" if likelihood.observed is None else "observed",
        histograms=own.histograms,
        warnings=(
            *about_fit(best, place),
            *about_derived,
            *about_impacts,
            *own.warnings,
            *about_profile,
        ),
        fixed=hypotheses.fixed,
    )


def _fitted(hypotheses: Hypotheses) -> tuple[Data, Minima]:
    """The data, and their minima. Of Asimov data too there may be several."""
    likelihood, data = hypotheses.likelihood, hypotheses.likelihood.observed
    if data is not None:
        return data, hypotheses.free_minima or search(likelihood, data)
    truth = hypotheses.checked_truth()
    if (likelihood.rates(truth, hypotheses.points) < -1e-9).any():
        raise InputError("with the values that are fixed, the model expects fewer than no events")
    data, exact = likelihood.asimov(truth, hypotheses.points)
    if exact is not None:
        none = Starts.none(truth.shape[1])
        return data, search(likelihood, data, starts=none, known=Minima(hypotheses.points, exact))
    bounds = likelihood.parameters.bounds(hypotheses.points)
    starts = Starts.joined([Starts.one_each(truth), likelihood.starts(data, bounds)])
    return data, search(likelihood, data, starts=starts)


def _profile(
    best: BestFit, options: ProfileOptions, derived: Mapping[str, Quantity]
) -> tuple[ProfileScan | ProfileContours | None, list[Notice]]:
    if options.derived is not None:
        wrapped = DerivedLikelihood.of(best.likelihood, options.derived, derived[options.derived])
        fits = best.minima.fits._replace(x=wrapped.y_of(best.minima.fits.x))
        own = BestFit.at(wrapped, best.data, replace(best.minima, fits=fits))
        try:
            return scan(own, wrapped.pivot.place, options.levels)
        except LowerMinimumError as lower:
            raise LowerMinimumError(wrapped.x_of(lower.x[None])[0]) from None
    if not options.places:
        return None, []
    if len(options.places) == 1:
        return scan(best, options.places[0], options.levels)
    return contours(best, options.places, options.levels)


def _parameter(best: BestFit, place: int) -> FittedParameter:
    value, centre = best.x[place], best.data.centres[0, place]
    error = best.errors[place] if best.free[place] else np.nan
    width = best.likelihood.parameters.widths[0, place]
    if not 0 < width < np.inf:
        width = np.nan
    statuses = {
        "fixed": not best.free[place],
        "unbounded": best.unbounded[place],
        "at_bound": best.on_bound[place],
        "undetermined": np.isnan(error),
    }
    return FittedParameter(
        value=float(value),
        error=or_none(error),
        pull=or_none((value - centre) / width),
        constraint=or_none(error / width),
        status=next((status for status, holds in statuses.items() if holds), "fitted"),
    )


def _correlations(best: BestFit) -> dict[str, dict[str, float | None]]:
    places = [place for place in best.names if best.free[place]]
    names, errors = [best.names[place] for place in places], best.errors[places]
    matrix = np.clip(best.covariance[np.ix_(places, places)] / np.outer(errors, errors), -1, 1)
    np.fill_diagonal(matrix, np.where(errors > 0, 1, np.nan))
    return {
        name: dict(zip(names, map(or_none, row), strict=True))
        for name, row in zip(names, matrix.tolist(), strict=True)
    }
