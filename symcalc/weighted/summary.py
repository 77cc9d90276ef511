"""The values and errors of a fit, as ``fit`` and ``sweights`` both give them."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from symcalc.arrays import Array
from symcalc.results import Notice
from symcalc.unbinned.density.density import Values
from symcalc.unbinned.derived import derived_in_fit
from symcalc.unbinned.events import Events
from symcalc.unbinned.selection import Selection
from symcalc.unbinned.spec import Spec, yield_of
from symcalc.weighted.results import Fit, Matrix, Measurement
from symcalc.weighted.sandwich import EstimatingEquations
from symcalc.weighted.sweights import SWeightMatrix
from symcalc.weighted.uncertainties import discriminating_errors
from symcalc.weighted.weights import WeightedEvents, species_with_sweights


def named_matrix(names: Mapping[str, int], matrix: Array) -> Matrix:
    """The rows and columns at these indices, under their names."""
    return {a: {b: float(matrix[i, j]) for b, j in names.items()} for a, i in names.items()}


def summarise(
    spec: Spec,
    selection: Selection,
    values: Values,
    equations: EstimatingEquations,
    errors: Mapping[str, Array] | None = None,
) -> Fit:
    """The values and errors of a fit, with no description, and warnings only on [derived].

    Parameters
    ----------
    errors
        Of the weighted fit by method, each (parameters,). Without them, only the discriminating
        fit is summarised.
    """
    fits = [equations.sweights.solution] if equations.sweights else []
    full = equations.full()
    first_errors = discriminating_errors(equations, full)
    if errors is not None:
        fits.append(equations.solution)
    names = [name for fit in fits for name in fit.names]  # in the order of the full covariance

    def measured(name: str) -> Measurement:
        # A free parameter may have no error, which is not an error of zero.
        missing = 0.0 if spec.parameters[name].fixed else math.nan
        fit = next(fit for fit in fits if name in fit.names)
        side = fit.on_limit[name].side if name in fit.on_limit else None
        unbounded = name in fit.unbounded or None
        if name in first_errors or errors is None:
            return Measurement(values[name], first_errors[name] or missing, None, side, unbounded)
        index = fit.names.index(name)
        own = {method: float(column[index]) or missing for method, column in errors.items()}
        return Measurement(values[name], own["full"], own, side, unbounded)

    yields = {name: yield_of(name) for name in spec.stated_yields}
    others = set(names) - set(spec.yield_names.values())
    shapes = [name for name in spec.parameters if name in others]
    slopes = np.array([_slopes(spec, key, values, names) for key in yields.values()])
    of_yields = slopes @ full[: len(names), : len(names)] @ slopes.T
    is_found_here = errors is not None and equations.sweights is None
    by_method = equations.covariances() if spec.yield_formulas and is_found_here else {}

    def worked_out(key: str, row: int) -> Measurement:
        """A yield that is a formula."""
        missing = 0.0 if spec.is_fixed(key) else math.nan
        own = {
            method: float(np.sqrt(slopes[row] @ covariance @ slopes[row])) or missing
            for method, covariance in by_method.items()
            if method in (errors or ())
        }
        return Measurement(values[key], float(np.sqrt(of_yields[row, row])) or missing, own or None)

    fitted = (
        {name: measured(name) for name in names if name in spec.parameters} if spec.derived else {}
    )
    irregular = {n: own.error for n, own in fitted.items() if own.at_limit or math.isnan(own.error)}
    size = len(names)
    derived, notices = derived_in_fit(spec, values, names, full[:size, :size], irregular)
    return Fit(
        events=len(selection.sample),
        outside=len(selection.used) - len(selection.sample),
        yields={
            name: worked_out(key, row) if key in spec.yield_formulas else measured(key)
            for row, (name, key) in enumerate(yields.items())
        },
        parameters={name: measured(name) for name in shapes},
        covariance=named_matrix({name: names.index(name) for name in shapes}, full),
        yield_covariance=named_matrix({name: row for row, name in enumerate(yields)}, of_yields),
        derived=derived or None,
        model="",
        warnings=tuple(notices),
        projections=lambda _bins=None: [],
        _methods=sweight_methods(spec) if equations.sweights else (),
    )


def sweight_methods(spec: Spec) -> tuple[str, ...]:
    """The methods of a model's sWeights, as keys of ``REFERENCES``."""
    return ("sweights", "orthogonal") if spec.expansions else ("sweights",)


def _slopes(spec: Spec, key: str, values: Values, names: Sequence[str]) -> Array:
    """The derivatives of a yield in a fit's parameters, (names,)."""
    slopes, formula = np.zeros(len(names)), spec.yield_formulas.get(key)
    if formula is None:
        slopes[names.index(key)] = 1
    else:
        slopes[[names.index(name) for name in formula.parameters]] = formula.gradient(values)
    return slopes


def corrected_yields(
    spec: Spec, sample: Events, sweights: SWeightMatrix
) -> dict[str, Measurement] | None:
    """Σ sw/efficiency of each species: Pivk and Le Diberder, Eq. 109."""
    if spec.efficiency.is_perfect:
        return None
    found = {}
    for name in species_with_sweights(spec):
        equations = WeightedEvents(spec, sample, name, sweights).count()
        found[name] = Measurement(
            float(equations.sums.weight), float(np.sqrt(equations.full()[-1, -1])) or math.nan
        )
    return found


def negative_variances(
    errors: Mapping[str, Array], names: Sequence[str], ignored: Sequence[str]
) -> Iterator[Notice]:
    """A warning for each error that is NaN. ``errors`` are by method, each (names,)."""
    for method, own in errors.items():
        for name in np.array(names)[np.isnan(own)]:
            if name not in ignored:
                yield Notice("negative_variance", f"{method} gives {name} a negative variance")
