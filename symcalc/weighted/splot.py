"""``sweights``: the weights of Pivk and Le Diberder, and what can be made of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from symcalc.arrays import Array
from symcalc.errors import InputError, unknown
from symcalc.files.events import Events
from symcalc.reading.node import argument
from symcalc.results import LIBRARY_ONLY, Notice
from symcalc.unbinned.efficiency import Bins
from symcalc.unbinned.events import Selection, by_row, select
from symcalc.unbinned.spec import Spec
from symcalc.weighted.chain import WeightedEvents, discriminate
from symcalc.weighted.fit import corrected_yields, summarise
from symcalc.weighted.notices import dependence, misfit
from symcalc.weighted.projections import SPLOT_BINS, histogram, of_sweights, splot
from symcalc.weighted.results import Fit, Histogram
from symcalc.weighted.sweights import SWeightMatrix

_MAX_BINS = 100_000


@dataclass(frozen=True)
class SumRules:
    """By how much the sum rules of section 3.1 are missed. Rounding leaves about 1e-12.

    ``yields`` is Eq. 27, as a share of all events; ``unity`` is Eq. 28, for the worst event;
    ``covariance`` is Eq. 39, in units of the errors. A yield that is not free breaks ``unity``.
    """

    yields: float
    unity: float
    covariance: float


@dataclass(frozen=True, kw_only=True)
class SWeights(Fit):
    """The discriminating fit, and in ``weights`` each species' sWeight for every input row.

    It is also a function, which gives the weights of other events.
    """

    sum_rules: SumRules
    weights: dict[str, Array] = field(metadata=LIBRARY_ONLY, repr=False, compare=False)
    _spec: Spec = field(metadata=LIBRARY_ONLY, repr=False, compare=False)
    _selection: Selection = field(metadata=LIBRARY_ONLY, repr=False, compare=False)
    _unfolding: SWeightMatrix = field(metadata=LIBRARY_ONLY, repr=False, compare=False)

    @np.errstate(all="ignore")
    def __call__(self, events: Events) -> dict[str, Array]:
        """The sWeights of other events: 0 outside the discriminating ranges."""
        selection = select(self._spec, events, self._spec.discriminating)
        weights = _by_row(self._unfolding, self._unfolding.inverse, selection)
        return {name: weights[name] for name in self.weights}

    @np.errstate(all="ignore")
    def inplot(self) -> dict[str, Array]:
        """Each species' share of the density at every row (Eq. 2): biased, and for comparison."""
        return _by_row(self._unfolding, np.diag(self._unfolding.yields), self._selection)

    def merged(self, *species: str) -> Array:
        """The sWeights of several species taken as one (Eq. 40)."""
        total: Array = np.sum([self.weights[name] for name in self._checked(species)], axis=0)
        return total

    @np.errstate(all="ignore")
    def histogram(
        self,
        values: str | ArrayLike,
        bins: int | ArrayLike = SPLOT_BINS,
        species: str | Sequence[str] | None = None,
        *,
        corrected: bool = False,
    ) -> Histogram:
        """An sPlot with its errors (Eq. 22, 29 and 43).

        Parameters
        ----------
        values
            A control variable's name, or a value for every input row.
        bins
            A number of equal bins, or their edges.
        species
            One, or several to merge; by default the first.
        corrected
            Whether to divide by the efficiency (Eq. 108).
        """
        spec, sample = self._spec, self._selection.sample
        names = [species] if isinstance(species, str) else species or list(self.weights)[:1]
        parts = [
            WeightedEvents(spec, sample, name, self._unfolding) for name in self._checked(names)
        ]
        if isinstance(values, str):
            if values not in spec.control:
                raise unknown("control variable", values, spec.control, "values")
            return splot(parts, values, _edges(bins, spec.control[values]), corrected=corrected)
        if self._unfolding.known.any():
            raise InputError("with control_known, values must name a control variable")
        x = by_row(values, self._selection.used, "values")
        weights = np.sum([part.weighted().weights for part in parts], axis=0)
        if not corrected:
            weights *= spec.efficiency(sample.points)
        return histogram(x, weights, _edges(bins, (float(x.min()), float(x.max()))))

    def _checked(self, species: Sequence[str]) -> Sequence[str]:
        for name in species:
            if name not in self.weights:
                raise unknown("species", name, self.weights, "species")
        if not species or len(set(species)) < len(species):
            raise InputError(f"species must be one or more different names, got {list(species)}")
        return species


def _edges(bins: int | ArrayLike, ends: tuple[float, float]) -> Array:
    node = argument("bins", bins)
    edges = node.numbers() if node.is_list else np.linspace(*ends, node.integer(1, _MAX_BINS) + 1)
    if len(edges) < 2 or (np.diff(edges) <= 0).any():
        raise node.error("must give two or more edges, in increasing order")
    return edges


def _by_row(unfolding: SWeightMatrix, rows: Array, selection: Selection) -> dict[str, Array]:
    weights = unfolding.combined(rows, selection.sample.points)
    weights[np.isnan(weights)] = 0  # where no species has any density
    return dict(zip(unfolding.species, map(selection.spread, weights), strict=True))


def sweights(spec: Spec, selection: Selection, slices: Bins | None) -> SWeights:
    """``spec`` has only those control variables that the events have."""
    sample, shapes = selection.sample, spec.shapes("discriminating", "computing sWeights")
    unfolding = discriminate(spec, sample, spec.values, slices=slices)
    first = unfolding.solution
    weights = _by_row(unfolding, unfolding.inverse, selection)
    weights = {name: weights[name] for name in spec.unfolded}
    full = WeightedEvents(spec, sample, next(iter(weights)), unfolding).count().full()
    notices = [*selection.warnings, *first.warnings]
    notices += [notice for shape in shapes.values() for notice in shape.notices(first.values)]
    if slices is None:
        notices += misfit(shapes, first.values, sample)
        notices += dependence(spec, unfolding, sample)
    if unfolding.known.any():
        message = "with control_known, a histogram of these weights still lacks a term (Eq. 43)"
        notices.append(Notice("known_control", message))
    kind = "Extended fit" if slices is None else f"Counts in {slices.count} slices"
    summary = replace(
        summarise(spec, selection, first.values, first.names, [], full, {}),
        model=f"{kind} of {', '.join(spec.discriminating)}",
        corrected_yields=corrected_yields(spec, sample, unfolding),
        warnings=tuple(notices),
        projections=partial(of_sweights, spec, sample, unfolding),
    )
    return SWeights(
        **{member.name: getattr(summary, member.name) for member in fields(Fit)},
        sum_rules=_sum_rules(unfolding, selection, list(weights.values())),
        weights=weights,
        _spec=spec,
        _selection=selection,
        _unfolding=unfolding,
    )


def _sum_rules(
    unfolding: SWeightMatrix, selection: Selection, weights: Sequence[Array]
) -> SumRules:
    own, kept = selection.spread(selection.sample.weights), ~unfolding.known
    expected = unfolding.inverse[np.ix_(kept, kept)]
    errors = np.sqrt(expected.diagonal())
    sums = np.array([own @ w for w in weights])
    leaks = np.array([unfolding.leaks(int(k)).sum() for k in np.flatnonzero(kept)])
    products = np.array([[(own * a) @ b for b in weights] for a in weights])
    return SumRules(
        float(np.abs(sums - leaks - unfolding.yields[kept]).max() / own.sum()),
        float(np.abs(np.sum(weights, axis=0)[selection.used] - 1).max()),
        float(np.abs((products - expected) / np.outer(errors, errors)).max()),
    )
