"""``TemplateModel``: histograms of finite simulation, fitted to counts."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from symcalc.errors import InputError, require
from symcalc.files.documents import read_document
from symcalc.files.paths import PathLike
from symcalc.kernels import chi2_modified
from symcalc.parallel import MAX_TOYS, Runner, choose_seed
from symcalc.reading.node import Node, argument
from symcalc.reading.parameters import starting_values
from symcalc.results import Interval
from symcalc.template import coverage, notices
from symcalc.template.bin_likelihoods.base import BinLikelihood
from symcalc.template.bin_likelihoods.table import likelihood_table, look_up
from symcalc.template.checks import check_likelihood, check_point
from symcalc.template.cost import NegativeLogLikelihood
from symcalc.template.fitting import Solution, solve
from symcalc.template.likelihood import Parameters, Problem
from symcalc.template.posterior import MAX_STEPS, sample
from symcalc.template.read.model_file import read_spec
from symcalc.template.results import Estimate, Prediction, TemplateFit
from symcalc.template.spec import Spec
from symcalc.template.sums import totals


class TemplateModel:
    """Counts in bins, and sources of simulated events whose weights depend on parameters.

    Make one with ``load`` or ``from_dict``. docs/templates.md describes the format.

    Examples
    --------
    >>> model = TemplateModel.from_dict({
    ...     "observed": [30, 12],
    ...     "bins": {"x": [0, 1, 2]},
    ...     "parameters": {"mu": 1.0},
    ...     "sources": {"mc": {"sumw": [15, 6], "sumw2": [4, 2], "weight": "mu"}},
    ... })
    >>> round(model.fit("poisson").parameters["mu"].value, 6)
    2.0
    """

    def __init__(self, description: Spec) -> None:
        self._spec = description
        check_point(description, description.values)

    @classmethod
    def load(cls, path: PathLike, *, set: Mapping[str, float] | None = None) -> "TemplateModel":
        """Read a model file.

        Parameters
        ----------
        path
            A TOML or JSON file.
        set
            Other values for constants and parameters, as if the file gave them: the centre of a
            parameter's constraint moves too. To move only a fit's start, give ``fit`` a ``start``.
        """
        return cls(read_spec(read_document(path), Path(path).parent, set or {}))

    @classmethod
    def from_dict(
        cls, model: Mapping[str, object], *, set: Mapping[str, float] | None = None
    ) -> "TemplateModel":
        """Make a model from the file's tables.

        Parameters
        ----------
        model
            The tables as dicts. Events may also be a mapping of columns or a DataFrame; sources
            that are given the same object share its events.
        set
            As for ``load``.
        """
        return cls(read_spec(Node(model), Path(), set or {}))

    def __repr__(self) -> str:
        spec = self._spec
        return (
            f"<TemplateModel: {spec.bins.count} bins, sources {list(spec.sources)}, "
            f"parameters {list(spec.parameters)}>"
        )

    def fit(
        self,
        likelihood: str = "effective",
        *,
        prior_a: float = 1.0,
        prior_b: float = 0.0,
        start: Mapping[str, float] | None = None,
        intervals: bool = True,
        posterior: bool = False,
        steps: int = 1000,
        toys: int | None = None,
        seed: int | None = None,
        jobs: int = 1,
        scheduler: str | None = None,
    ) -> TemplateFit:
        """Maximise a likelihood.

        Parameters
        ----------
        likelihood
            effective, poisson, mean, barlow_beeston, convolution or chi2_modified.
        prior_a, prior_b
            The gamma prior of the effective likelihood (Argüelles et al., Eq. 3.17).
        start
            Where the fit begins, for some of the free parameters. No constraint moves with it.
        intervals
            False skips the profile intervals, which take most of the time.
        posterior, steps
            Also sample the posterior, with flat priors, for so many steps of each walker.
        toys
            Also measure each likelihood's coverage on so many toys.
        seed, jobs, scheduler
            The random seed, and local processes or a Dask cluster for the toys.

        Returns
        -------
        TemplateFit
            The estimates, the fitted histograms and the warnings.
        """
        table = likelihood_table(prior_a, prior_b)
        chosen = look_up(table, likelihood)
        if toys is None:  # toys are fitted with every likelihood, so they have a use for the prior
            _check_prior(chosen, prior_a, prior_b)
        problem = _problem(self._spec, chosen, start)
        runner, seed = Runner(jobs, scheduler), choose_seed(seed)
        steps = argument("steps", steps).integer(10, MAX_STEPS)
        toys = None if toys is None else argument("toys", toys).integer(1, MAX_TOYS)
        if posterior:
            require("emcee", "mcmc", "a posterior")
        if (posterior or toys) and not problem.parameters.names:
            raise InputError("a posterior or toys need a free parameter, and the model has none")
        best = solve(problem, intervals)
        result = _result(self._spec, chosen, best, float(prior_a), float(prior_b))
        if posterior:
            drawn, more = sample(problem, best, steps, seed)
            result = replace(result, posterior=drawn, seed=seed, warnings=(*result.warnings, *more))
        if toys:
            # The slow convolution takes part only if it was chosen.
            quick = [other for other in table.values() if not other.needs_event_weights]
            compared = list(dict.fromkeys([chosen, *quick]))
            found, more = coverage.measure(problem, compared, best.x, toys, seed, runner)
            result = replace(result, toys=found, seed=seed, warnings=(*result.warnings, *more))
        return result

    def negative_log_likelihood(
        self, likelihood: str = "effective", *, prior_a: float = 1.0, prior_b: float = 0.0
    ) -> NegativeLogLikelihood:
        """A function for another minimiser: ``Minuit(cost, **cost.start).migrad()``.

        Parameters
        ----------
        likelihood, prior_a, prior_b
            As for ``fit``.
        """
        chosen = look_up(likelihood_table(prior_a, prior_b), likelihood)
        _check_prior(chosen, prior_a, prior_b)
        return NegativeLogLikelihood(_problem(self._spec, chosen, None))


def _check_prior(likelihood: BinLikelihood, prior_a: float, prior_b: float) -> None:
    if (prior_a, prior_b) != (1, 0) and not likelihood.takes_prior:
        raise InputError(f"the prior belongs to the likelihood effective, not {likelihood.name}")


def _problem(spec: Spec, likelihood: BinLikelihood, start: Mapping[str, float] | None) -> Problem:
    """The function to minimise, checked at the point where the fit begins."""
    values = starting_values(spec.parameters, start)
    free = [spec.parameters[name] for name in spec.free]
    parameters = Parameters(
        names=spec.free,
        start=np.array([values[name] for name in spec.free]),
        lower=np.array([parameter.low for parameter in free]),
        upper=np.array([parameter.high for parameter in free]),
        widths=np.array([parameter.error for parameter in free]),
    )
    if start:
        check_point(spec, parameters.start)
    check_likelihood(spec, parameters.start, likelihood)
    sources = tuple(sample.source for sample in spec.samples)
    return Problem(parameters, sources, spec.observed[None], spec.values[None], likelihood)


def _result(
    spec: Spec, likelihood: BinLikelihood, best: Solution, prior_a: float, prior_b: float
) -> TemplateFit:
    by_source, by_sample = spec.by_source(best.x), spec.by_sample(best.x)
    shape = spec.bins.shape
    sumw, sumw2 = (total.reshape(shape) for total in totals(by_sample))
    yields = {name: own.sumw.reshape(shape) for name, own in by_source.items()}
    observed = spec.observed.reshape(shape).copy()
    rows = [dict(zip(spec.free, row, strict=True)) for row in best.covariance.tolist()]
    return TemplateFit(
        parameters={name: _estimate(spec, best, name) for name in spec.parameters},
        log_likelihood=best.log_likelihood,
        covariance=dict(zip(spec.free, rows, strict=True)),
        likelihood=likelihood.name,
        prior_a=prior_a,
        prior_b=prior_b,
        chi2_modified=float(chi2_modified(observed, sumw, sumw2).sum()),
        bins=spec.bins.count,
        events=int(observed.sum()),
        outside=spec.outside,
        warnings=(
            *spec.notices,
            *notices.about_parameters(spec, best),
            *notices.about_bins(spec, by_source, by_sample, likelihood),
        ),
        prediction=Prediction(spec.bins.edges, observed, yields, sumw, sumw2),
    )


def _estimate(spec: Spec, best: Solution, name: str) -> Estimate:
    parameter = spec.parameters[name]
    if parameter.fixed:
        return Estimate(parameter.value, None, None)
    if name not in spec.free:  # switched off: any value within its limits fits as well
        return Estimate(parameter.value, math.nan, Interval(parameter.low, parameter.high))
    index = spec.free.index(name)
    interval = None if best.ends is None else Interval(*best.ends[index].tolist())
    return Estimate(float(best.x[index]), float(np.sqrt(best.covariance[index, index])), interval)
