"""The weighted model, as users call it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symcalc.errors import listing
from symcalc.files.documents import read_document
from symcalc.files.events import Events
from symcalc.files.paths import PathLike
from symcalc.parallel import Runner, choose_seed
from symcalc.reading.node import Node, argument
from symcalc.results import Notice
from symcalc.unbinned import generate
from symcalc.unbinned.efficiency import Perfect
from symcalc.unbinned.events import available, check_not_empty, select
from symcalc.unbinned.read import read_edges, read_spec
from symcalc.unbinned.spec import Spec
from symcalc.weighted import fit as fitting
from symcalc.weighted import splot
from symcalc.weighted.coverage import predict
from symcalc.weighted.results import Coverage, Fit, Simulation
from symcalc.weighted.splot import SWeights

MAX_TIMEOUT = 86_400


@dataclass(frozen=True, repr=False)
class WeightedModel:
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

    _spec: Spec

    @classmethod
    def load(cls, path: PathLike) -> "WeightedModel":
        """Read a TOML or JSON model file."""
        return cls(read_spec(read_document(path)))

    @classmethod
    def from_dict(cls, tables: Mapping[str, Any]) -> "WeightedModel":
        """Build a model from the tables that a model file would hold."""
        return cls(read_spec(Node(tables)))

    def __repr__(self) -> str:
        return f"<WeightedModel of {listing(self._spec.species)} in {listing(self.variables)}>"

    @property
    def variables(self) -> list[str]:
        """The discriminating variables, then the control variables."""
        return [*self._spec.discriminating, *self._spec.control]

    def with_values(self, /, **values: float) -> "WeightedModel":
        """The model with other values for constants, parameters, or the yields of species."""
        return WeightedModel(self._spec.with_values(values))

    @np.errstate(all="ignore")
    def coverage(
        self,
        *,
        species: str | None = None,
        exact: bool = False,
        timeout: float = 30,
        toys: int | None = None,
        seed: int | None = None,
        jobs: int = 1,
        scheduler: str | None = None,
    ) -> Coverage:
        """What each error method will report on this model, with no data.

        Parameters
        ----------
        species
            Whose sWeights are used; by default the first.
        exact, timeout
            Also look for Langenbruch's Eq. 26 in closed form, for at most so many seconds.
        toys
            Also measure the pulls in so many simulated experiments.
        """
        seconds = min(argument("timeout", timeout).positive(), MAX_TIMEOUT)
        return predict.coverage(
            self._spec,
            self._spec.target(species),
            seconds if exact else None,
            _repeats(toys, seed, jobs, scheduler),
        )

    @np.errstate(all="ignore")
    def fit(
        self,
        events: Events,
        *,
        species: str | None = None,
        weights: str | ArrayLike | None = None,
        where: str | None = None,
        bins: int | None = None,
        conventional: bool = False,
        bootstrap: int | None = None,
        seed: int | None = None,
        jobs: int = 1,
        scheduler: str | None = None,
    ) -> Fit:
        """The weighted fit of the control variables, with every method's error.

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
        bins
            Make the χ² fit of Langenbruch's Appendix C, with so many bins in each variable.
        conventional
            Make the unweighted fit of the full model.
        bootstrap
            Add both bootstraps' errors, from so many resamplings.
        """
        spec, resampling = self._spec, _repeats(bootstrap, seed, jobs, scheduler)
        species = spec.target(species)
        shapes = fitting.shapes_in_fit(spec, species, conventional)
        method = fitting.choose_method(spec, species, bins, conventional)
        ranges = {**spec.discriminating, **spec.control}
        selection = select(spec, events, ranges, weights, where)
        check_not_empty(selection, ranges)
        return fitting.fit(spec, selection, species, method, shapes, resampling)

    @np.errstate(all="ignore")
    def sweights(
        self,
        events: Events,
        *,
        weights: str | ArrayLike | None = None,
        where: str | None = None,
        slices: Mapping[str, Sequence[float]] | None = None,
    ) -> SWeights:
        """The discriminating fit, and every species' sWeights for every row of the events.

        Parameters
        ----------
        events, weights, where
            As for ``fit``. A row that is not selected, or is outside a range, weighs 0.
        slices
            Edges in discriminating variables, for cut-and-count weights (Pivk and Le Diberder,
            section 4).
        """
        spec, notices = self._spec, []
        for shape in spec.shapes("discriminating", "computing sWeights").values():
            shape.check(spec.values)
        bins = None
        if slices is not None:
            bins = read_edges(argument("slices", slices), spec.discriminating, "discriminating")
        control = available(spec, events, spec.control)
        known = any(species.control_known for species in spec.species.values())
        if (absent := [name for name in spec.control if name not in control]) and not known:
            spec = replace(spec, control=control, efficiency=Perfect())
            message = f"the events lack {listing(absent)}, so no range or efficiency in it applies"
            notices.append(Notice("missing_control", message))
        ranges = {**spec.discriminating, **spec.control}
        selection = select(spec, events, ranges, weights, where)
        check_not_empty(selection, ranges)
        result = splot.sweights(spec, selection, bins)
        return replace(result, warnings=(*notices, *result.warnings))

    @np.errstate(all="ignore")
    def simulate(self, *, seed: int | None = None) -> Simulation:
        """A Poisson number of accepted events of each species. They are in ``.columns``."""
        return generate.simulate(self._spec, choose_seed(seed))


def _repeats(
    count: int | None, seed: int | None, jobs: int, scheduler: str | None
) -> tuple[int, int, Runner] | None:
    seed, runner = choose_seed(seed), Runner(jobs, scheduler)
    return None if count is None else (count, seed, runner)
