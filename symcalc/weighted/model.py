"""The weighted model, as users call it. It inherits the four questions."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from symcalc.arrays import Array
from symcalc.blinding import blind
from symcalc.errors import listing
from symcalc.files.documents import read_document
from symcalc.files.events import EventSource
from symcalc.files.paths import PathLike
from symcalc.inference.methods import ToyOptions
from symcalc.parallel import Runner, choose_seed
from symcalc.reading.edges import covering_bins
from symcalc.reading.node import Node, argument
from symcalc.results import Notice
from symcalc.unbinned.expanded import expanded
from symcalc.unbinned.generate import draw_events
from symcalc.unbinned.ranges import outer_ends
from symcalc.unbinned.read import read_spec
from symcalc.unbinned.results import Simulation
from symcalc.unbinned.selection import check_not_empty, select, without_absent_control
from symcalc.unbinned.spec import Spec
from symcalc.weighted.blind import hide_fit, hide_sweights
from symcalc.weighted.coverage.predict import predict_coverage
from symcalc.weighted.coverage.results import Coverage
from symcalc.weighted.coverage.systematics import named_truths
from symcalc.weighted.densities import density
from symcalc.weighted.estimators import Estimator, check_can_be_binned, choose_estimator
from symcalc.weighted.expansion_check import expand_too_low
from symcalc.weighted.fit import checked_shapes, fit_events
from symcalc.weighted.model_questions import WeightedQuestions
from symcalc.weighted.plain_fit import PlainFit
from symcalc.weighted.results import Fit, SWeights
from symcalc.weighted.splot import compute_sweights
from symcalc.weighted.weights import chosen_species

MAX_TIMEOUT = 86_400
MAX_SLICES = 100_000


@dataclass(frozen=True, repr=False)
class WeightedModel(WeightedQuestions):
    """Species with shapes in discriminating and control variables, and an efficiency.

    Examples
    --------
    >>> model = WeightedModel.from_dict({
    ...     "efficiency": "0.3 + 0.7*x**2",
    ...     "control": {"x": [-1, 1]},
    ...     "parameters": {"c1": 0},
    ...     "species": {"signal": {"yield": 4000, "control": "1 + c1*x**2"}},
    ... })
    >>> round(model.coverage().parameters["c1"].methods["sumw2"].pull_width, 3)
    2.828
    >>> fit = model.fit(model.simulate(seed=1).columns)
    >>> abs(fit.parameters["c1"].value) < 3 * fit.parameters["c1"].error
    True
    """

    @classmethod
    def load(cls, path: PathLike) -> "WeightedModel":
        """Read a TOML or JSON model file."""
        return cls(read_spec(read_document(path), Path(path).parent))

    @classmethod
    def from_dict(cls, tables: Mapping[str, Any]) -> "WeightedModel":
        """Build a model from the tables that a model file would hold."""
        return cls(read_spec(Node(tables)))

    def __repr__(self) -> str:
        return f"<WeightedModel of {listing(self._spec.species)} in {listing(self.variables)}>"

    @property
    def variables(self) -> list[str]:
        """The discriminating variables, then the control and the conditional variables."""
        return list(self._spec.variables)

    def unblinded(self) -> "WeightedModel":
        """The same model, whose results show the true values of its blinded parameters."""
        return WeightedModel(self._spec.unblinded())

    def with_values(self, /, **values: float) -> "WeightedModel":
        """The model with other values for constants, parameters, or the yields of species."""
        return WeightedModel(self._spec.with_values(values))

    @np.errstate(all="ignore")
    def coverage(
        self,
        *,
        species: str | None = None,
        truth: "Truth | Sequence[Truth] | Mapping[str, Truth] | None" = None,
        exact: bool = False,
        timeout: float = 30,
        toys: int | None = None,
        seed: int | None = None,
        jobs: int = 1,
        scheduler: str | None = None,
    ) -> Coverage:
        """The bias of this model's fit, and what each error method will report, with no data.

        Parameters
        ----------
        species
            Whose sWeights are used; by default the first.
        truth
            Another model or its file, which gives the events that this one fits. Several, in a
            list or by name, give the result's ``systematics``.
        exact, timeout
            Also look for Eq. 26 and the bias in closed form, for at most so many seconds.
        toys
            Also measure the pulls in so many simulated experiments.
        """
        seconds = min(argument("timeout", timeout).positive(), MAX_TIMEOUT)
        return predict_coverage(
            self._spec,
            chosen_species(self._spec, species),
            {} if truth is None else named_truths(truth, _spec_of),
            seconds if exact else None,
            _toy_options(toys, seed, jobs, scheduler),
        )

    @blind(hide_fit)
    @np.errstate(all="ignore")
    def fit(
        self,
        events: EventSource,
        *,
        species: str | None = None,
        weights: str | ArrayLike | None = None,
        where: str | None = None,
        start: Mapping[str, float] | None = None,
        bins: int | None = None,
        conventional: bool = False,
        bootstrap: int | None = None,
        seed: int | None = None,
        jobs: int = 1,
        scheduler: str | None = None,
    ) -> Fit:
        """The weighted fit of the control variables, with every method's error.

        A model with no control variable, such as a mass fit, gets the plain extended fit.

        Parameters
        ----------
        events
            A file, or any mapping of columns, such as a DataFrame.
        species
            Whose sWeights are used; by default the first.
        weights
            The events' own weights: a column's name, or a number for every row.
        where
            A formula in the columns that selects events.
        start
            Where the fit begins, for some parameters; a species names its yield. Unlike
            ``with_values``, it moves no constraint. Of free yields only the ratios matter.
        bins
            Make the χ² fit of Langenbruch's Appendix C, with so many bins in each variable.
        conventional
            Make the unweighted fit of the full model.
        bootstrap
            Add both bootstraps' errors, from so many resamplings.
        """
        spec, resampling = self._spec, _toy_options(bootstrap, seed, jobs, scheduler)
        spec = spec if conventional else expanded(spec)
        estimator: Estimator | None = None if spec.control else PlainFit.of(spec, species, bins)
        species = chosen_species(spec, species)
        estimator = estimator or choose_estimator(spec, species, bins, conventional)
        first = spec.starting_values(start)
        shapes = checked_shapes(spec, estimator, first)
        selection = select(spec, events, spec.variables, weights, where, conventional=conventional)
        check_not_empty(selection, spec.variables)
        spec = spec.seen_in(selection.sample)
        stated = None if conventional else self._spec
        return fit_events(spec, selection, species, estimator, shapes, first, resampling, stated)

    @blind(hide_sweights)
    @np.errstate(all="ignore")
    def sweights(
        self,
        events: EventSource,
        *,
        weights: str | ArrayLike | None = None,
        where: str | None = None,
        start: Mapping[str, float] | None = None,
        slices: Mapping[str, Sequence[float]] | None = None,
    ) -> SWeights:
        """The discriminating fit, and every species' sWeights for every row of the events.

        Parameters
        ----------
        events, weights, where, start
            As for ``fit``. A row that is not selected, or is outside a range, weighs 0.
        slices
            Edges in discriminating variables, for cut-and-count weights (Pivk and Le Diberder,
            section 4).

        Returns
        -------
        SWeights
            Its ``weights`` are 0 outside the control ranges too. Calling it gives the weights of
            other events, and applies neither those ranges nor ``where``.
        """
        spec = expanded(self._spec)
        notices: list[Notice] = []
        first = spec.starting_values(start)
        for shape in spec.shapes("discriminating", "computing sWeights").values():
            shape.check(first)
        bins = None
        if slices is not None:
            node = argument("slices", slices)
            bins = covering_bins(
                node, outer_ends(spec.discriminating), "discriminating", MAX_SLICES
            )
            check_can_be_binned(spec, "discriminating", "slices")
        if not any(species.control_known for species in spec.species.values()):
            spec, notices = without_absent_control(spec, events)
        selection = select(spec, events, spec.variables, weights, where)
        check_not_empty(selection, spec.variables)
        result = compute_sweights(spec.seen_in(selection.sample), selection, bins, first)
        notices += expand_too_low(self._spec, selection.sample, first, result._sweights)
        is_cut = where is not None or (bool(spec.control) and not selection.used.all())
        return replace(result, warnings=(*notices, *result.warnings), _is_cut=is_cut)

    @np.errstate(all="ignore")
    def density(self, species: str, columns: EventSource) -> Array:
        """A species' normalised density at the model's values, which ``with_values`` changes.

        Parameters
        ----------
        columns
            A file, or any mapping of columns: the discriminating variables, the control variables
            or both, and the conditional variables that their shapes depend on.

        Returns
        -------
        array, (rows,)
            The density in those variables, given the conditional ones and before the efficiency.
            It is 0 outside their ranges.

        Examples
        --------
        >>> model = WeightedModel.load("examples/models/lifetime.toml")
        >>> model.density("background", {"t": [1.0, 20.0]}).round(6)
        array([0.1, 0. ])
        """
        return density(self._spec, species, columns)

    @np.errstate(all="ignore")
    def simulate(self, *, seed: int | None = None) -> Simulation:
        """A Poisson number of accepted events of each species. They are in ``.columns``."""
        return draw_events(self._spec, choose_seed(seed))


Truth: TypeAlias = WeightedModel | PathLike


def _spec_of(truth: object) -> Spec:
    if isinstance(truth, str | os.PathLike):
        truth = WeightedModel.load(truth)
    if not isinstance(truth, WeightedModel):
        raise argument("truth", truth).refuse("a WeightedModel or its file, or several of them")
    return truth._spec


def _toy_options(
    count: int | None, seed: int | None, jobs: int, scheduler: str | None
) -> ToyOptions | None:
    seed, runner = choose_seed(seed), Runner(jobs, scheduler)
    return None if count is None else ToyOptions(count, seed, runner)
