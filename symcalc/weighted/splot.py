"""``sweights``: the weights of Pivk and Le Diberder, and what can be made of them."""

from collections.abc import Mapping
from dataclasses import fields, replace
from functools import partial

import numpy as np

from symcalc.arrays import Array
from symcalc.bins import Bins
from symcalc.results import Notice
from symcalc.unbinned.density.density import Values
from symcalc.unbinned.goodness_of_fit import misfit
from symcalc.unbinned.selection import Selection
from symcalc.unbinned.spec import Spec
from symcalc.unbinned.unused_errors import unused_errors
from symcalc.weighted.projections import of_sweights
from symcalc.weighted.results import Fit, SumRules, SWeights
from symcalc.weighted.shift import correlated_variables, shift_of_mean
from symcalc.weighted.summary import corrected_yields, summarise
from symcalc.weighted.sweights import SWeightMatrix, discriminate
from symcalc.weighted.weights import WeightedEvents, species_with_sweights


def compute_sweights(
    spec: Spec, selection: Selection, slices: Bins | None, start: Values
) -> SWeights:
    """Make the discriminating fit, and weigh every row.

    Parameters
    ----------
    spec
        With only those control variables that the events have.
    slices
        Asks for cut-and-count weights.
    start
        A value for every name.
    """
    sample, shapes = selection.sample, spec.shapes("discriminating", "computing sWeights")
    sweights = discriminate(spec, sample, start, slices=slices)
    first = sweights.solution
    weights = sweights.by_row(sweights.inverse, selection, species_with_sweights(spec))
    equations = WeightedEvents(spec, sample, next(iter(weights)), sweights).count()
    notices = list(unused_errors(spec, spec.all_shapes))
    notices += [*selection.warnings, *sweights.warnings]
    notices += [notice for shape in shapes.values() for notice in shape.notices(first.values)]
    if slices is None:
        notices += misfit(shapes, first.values, sample)
        species = next(iter(weights))
        shift = shift_of_mean(species, sweights, sample)
        notices += correlated_variables(spec, species, sweights, sample, shift)
    if sweights.known.any():
        message = "with control_known, a histogram of these weights still lacks a term (Eq. 43)"
        notices.append(Notice("known_control", message))
    kind = "Extended fit" if slices is None else f"Counts in {slices.count} slices"
    summary = summarise(spec, selection, first.values, equations)
    notices += summary.warnings
    summary = replace(
        summary,
        model=f"{kind} of {spec.fitted('discriminating')}",
        corrected_yields=corrected_yields(spec, sample, sweights),
        warnings=tuple(dict.fromkeys(notices)),
        projections=partial(of_sweights, spec, sample, sweights),
    )
    return SWeights(
        **{member.name: getattr(summary, member.name) for member in fields(Fit)},
        sum_rules=_sum_rules(sweights, selection, weights),
        weights=weights,
        _spec=spec,
        _selection=selection,
        _sweights=sweights,
    )


def _sum_rules(
    sweights: SWeightMatrix, selection: Selection, by_name: Mapping[str, Array]
) -> SumRules:
    own, weights = selection.spread(selection.sample.weights), list(by_name.values())
    added = sweights.sums(list(by_name))
    expected = added @ sweights.inverse @ added.T
    errors = np.where(expected.diagonal() == 0, 1, np.sqrt(expected.diagonal()))
    sums = np.array([own @ w for w in weights])
    leaks = np.array([sweights.leaks(sweights.target(name)).sum() for name in by_name])
    products = np.array([[(own * a) @ b for b in weights] for a in weights])
    return SumRules(
        float(np.abs(sums - leaks - added @ sweights.yields).max() / own.sum()),
        float(np.abs(np.sum(weights, axis=0)[selection.used] - 1).max()),
        float(np.abs((products - expected) / np.outer(errors, errors)).max()),
    )
