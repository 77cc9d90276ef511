"""``fit``: from a selection of events to the result, with its warnings."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from symcalc.arrays import Array
from symcalc.errors import InputError
from symcalc.parallel import Runner
from symcalc.reading.node import argument
from symcalc.results import Notice
from symcalc.unbinned.density.density import Density, Values
from symcalc.unbinned.efficiency import Bins, Perfect
from symcalc.unbinned.events import Selection
from symcalc.unbinned.mixture import Sample
from symcalc.unbinned.spec import Spec, yield_of
from symcalc.weighted.chain import (
    Estimate,
    WeightedEvents,
    WeightedFit,
    control_shapes,
    known_species,
)
from symcalc.weighted.chi2_fit import MAX_BINS
from symcalc.weighted.conventional import conventional_fit
from symcalc.weighted.notices import dependence, divergence, misfit, suspect_weights
from symcalc.weighted.projections import of_fit
from symcalc.weighted.resampling import Method, bootstraps, failures
from symcalc.weighted.results import Fit, Matrix, Measurement
from symcalc.weighted.sweights import SWeightMatrix

_NOT_FOR_CHI2 = ("scaled", "sumw2")


def describe(spec: Spec, species: str, own_weights: bool = False) -> str:
    """The weights, in words."""
    kinds = {
        f"the sWeights of {species} from {', '.join(spec.discriminating)}": spec.discriminating,
        "1/efficiency": not isinstance(spec.efficiency, Perfect),
        "the events' own weights": own_weights,
    }
    factors = [words for words, present in kinds.items() if present]
    return f"weighted by {' times '.join(factors)}" if factors else "with unit weights"


def named_matrix(names: Mapping[str, int], matrix: Array) -> Matrix:
    return {a: {b: float(matrix[i, j]) for b, j in names.items()} for a, i in names.items()}


def shapes_in_fit(spec: Spec, species: str, conventional: bool) -> list[Density]:
    """They are checked before any event is read."""
    purpose = "a conventional fit" if conventional else "a fit"
    if not spec.control:
        raise spec.error(
            "a fit needs a [control] section; sweights fits the discriminating variables alone"
        )
    control = (
        spec.shapes("control", purpose) if conventional else control_shapes(spec, species, purpose)
    )
    first = spec.shapes("discriminating", purpose) if spec.discriminating else {}
    spec.check_all_used()
    shapes = [*first.values(), *control.values()]
    for shape in shapes:
        shape.check(spec.values)
    return shapes


def choose_method(spec: Spec, species: str, bins: int | None, conventional: bool) -> Method:
    if conventional:
        if bins is not None:
            raise InputError("bins and conventional are two different fits; give one of them")
        return conventional_fit
    if bins is None:
        return WeightedFit(species)
    most = int(MAX_BINS ** (1 / max(1, len(spec.control))) + 1e-9)
    return WeightedFit(species, Bins.equal(spec.control, argument("bins", bins).integer(1, most)))


def fit(
    spec: Spec,
    selection: Selection,
    species: str,
    method: Method,
    shapes: Sequence[Density],
    resampling: tuple[int, int, Runner] | None,
) -> Fit:
    """``resampling`` is the number of bootstraps, their seed and where they run."""
    sample = selection.sample
    found = method(spec, sample, spec.values)
    stack, bins = found.stack(), method.bins if isinstance(method, WeightedFit) else None
    errors = {
        name: np.sqrt(covariance.diagonal())
        for name, covariance in stack.covariances().items()
        if not (bins and name in _NOT_FOR_CHI2)
    }
    notices = [*selection.warnings, *found.solution.warnings]
    earlier = found.unfolding.solution.names if found.unfolding else []
    notices += negative_variances(errors, found.solution.names, earlier)
    notices += [notice for shape in shapes for notice in shape.notices(found.values)]
    notices += _event_notices(spec, sample, found, method)
    seed = failed = None
    if resampling is not None:
        count, seed, runner = resampling
        more, failed = bootstraps(method, spec, sample, found, count, seed, runner)
        errors |= more
        notices += failures(failed, count, "bootstraps")
    result = summarise(
        spec, selection, found.values, earlier, found.solution.names, stack.full(), errors
    )
    if found.unfolding is not None:
        notices += found.unfolding.solution.warnings
        result = replace(result, corrected_yields=corrected_yields(spec, sample, found.unfolding))
    return replace(
        result,
        model=_sentence(spec, species, method, bool((sample.weights != 1).any())),
        chi2=found.chi2,
        seed=seed,
        failed_bootstraps=failed,
        warnings=tuple(dict.fromkeys(notices)),
        projections=partial(
            of_fit, WeightedEvents(spec, sample, species, found.unfolding, bins), found.values
        ),
    )


def summarise(
    spec: Spec,
    selection: Selection,
    values: Values,
    earlier: Sequence[str],
    later: Sequence[str],
    full: Array,
    errors: Mapping[str, Array],
) -> Fit:
    """``full`` is among the ``earlier`` fit's names, then the ``later``; ``errors`` the later."""
    every = [*earlier, *later]
    places = {name: every.index(name) for name in every}

    def measured(name: str) -> Measurement:
        # A parameter that only its limit holds has no error, which is not an error of zero.
        index, none = places[name], 0.0 if spec.parameters[name].fixed else math.nan
        own = {
            method: float(column[index - len(earlier)]) or none
            for method, column in errors.items()
            if name not in earlier
        }
        return Measurement(values[name], float(np.sqrt(full[index, index])) or none, own or None)

    yields = {species: yield_of(species) for species in spec.species}
    shapes = {n: places[n] for n in spec.parameters if n in places and n not in yields.values()}
    return Fit(
        events=len(selection.sample),
        outside=len(selection.used) - len(selection.sample),
        yields={species: measured(name) for species, name in yields.items()},
        parameters={name: measured(name) for name in shapes},
        covariance=named_matrix(shapes, full),
        yield_covariance=named_matrix({species: places[n] for species, n in yields.items()}, full),
        model="",
        projections=list,
    )


def corrected_yields(
    spec: Spec, sample: Sample, unfolding: SWeightMatrix
) -> dict[str, Measurement] | None:
    """Σ sw/efficiency of each species: Pivk and Le Diberder, Eq. 109."""
    if isinstance(spec.efficiency, Perfect):
        return None
    found = {}
    for name in spec.unfolded:
        stack = WeightedEvents(spec, sample, name, unfolding).count()
        found[name] = Measurement(float(stack.sums.weight), float(np.sqrt(stack.full()[-1, -1])))
    return found


def negative_variances(
    errors: Mapping[str, Array], names: Sequence[str], ignored: Sequence[str]
) -> Iterator[Notice]:
    for method, own in errors.items():
        for name in np.array(names)[np.isnan(own)]:
            if name not in ignored:
                yield Notice("negative_variance", f"{method} gives {name} a negative variance")


def _event_notices(spec: Spec, sample: Sample, found: Estimate, method: Method) -> Iterator[Notice]:
    if found.unfolding is not None:
        yield from misfit(spec.shapes("discriminating", "a fit"), found.values, sample)
        yield from dependence(spec, found.unfolding, sample)
    if isinstance(method, WeightedFit):
        shapes = control_shapes(spec, method.species, "a fit")
        yield from suspect_weights(spec, sample)
        yield from divergence(shapes, found.values, spec)
        # The events' histogram has honest errors only if nothing uncertain or known went into it.
        plain = not (spec.efficiency.uncertain or known_species(spec).any())
        if found.weighted is not None and plain:
            yield from misfit(shapes, found.solution.values, found.weighted)


def _sentence(spec: Spec, species: str, method: Method, own_weights: bool) -> str:
    if not isinstance(method, WeightedFit):
        return f"Conventional extended fit of {', '.join([*spec.discriminating, *spec.control])}"
    kind = "Unbinned" if spec.discriminating else "Extended unbinned"
    if method.bins is not None:
        kind = f"χ² ({method.bins.count} bins)"
    return f"{kind} fit of {', '.join(spec.control)}, {describe(spec, species, own_weights)}"
