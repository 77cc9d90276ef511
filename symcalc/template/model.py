"""``TemplateModel``: histograms of finite simulation, fitted to counts."""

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
from symcalc.results import Interval
from symcalc.template import coverage, notices
from symcalc.template.bin_likelihoods.histogram import Likelihood, totals
from symcalc.template.bins import check_prediction, refuse_first
from symcalc.template.cost import NegativeLogLikelihood
from symcalc.template.fitting import Solution, solve
from symcalc.template.likelihood import Problem
from symcalc.template.posterior import MAX_STEPS, sample
from symcalc.template.read import Description, describe
from symcalc.template.results import Estimate, Prediction, TemplateFit
from symcalc.template.sources import Histogram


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

    def __init__(self, description: Description) -> None:
        self._model = description
        self._check_start()

    @classmethod
    def load(cls, path: PathLike, *, set: Mapping[str, float] | None = None) -> "TemplateModel":
        """Read a TOML or JSON file. ``set`` replaces values of parameters and constants."""
        return cls(describe(read_document(path), Path(path).parent, set or {}))

    @classmethod
    def from_dict(
        cls, model: Mapping[str, object], *, set: Mapping[str, float] | None = None
    ) -> "TemplateModel":
        """The file's tables as dicts. Events may also be a mapping of columns or a DataFrame."""
        return cls(describe(Node(model), Path(), set or {}))

    def __repr__(self) -> str:
        model = self._model
        return (
            f"<TemplateModel: {model.bins.size} bins, sources {list(model.sources)}, "
            f"parameters {list(model.values)}>"
        )

    def fit(
        self,
        likelihood: str = "effective",
        *,
        prior_a: float = 1.0,
        prior_b: float = 0.0,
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
        intervals
            False skips the profile intervals, which take most of the time.
        posterior, steps
            Also sample the posterior, with flat priors, for so many steps of each walker.
        toys
            Also measure each likelihood's coverage on so many toys.
        seed, jobs, scheduler
            The random seed, and local processes or a Dask cluster for the toys.
        """
        problem = self._problem(Likelihood.named(likelihood, prior_a, prior_b), toys is not None)
        runner, seed = Runner(jobs, scheduler), choose_seed(seed)
        steps = argument("steps", steps).integer(10, MAX_STEPS)
        toys = None if toys is None else argument("toys", toys).integer(1, MAX_TOYS)
        if posterior:
            require("emcee", "mcmc", "a posterior")
        if (posterior or toys) and not problem.parameters.names:
            raise InputError("a posterior or toys need a free parameter, and the model has none")
        best = solve(problem, intervals)
        result = self._result(problem, best)
        if posterior:
            drawn, more = sample(problem, best, steps, seed)
            result = replace(result, posterior=drawn, seed=seed, warnings=(*result.warnings, *more))
        if toys:
            found, more = coverage.measure(problem, best.x, toys, seed, runner)
            result = replace(result, toys=found, seed=seed, warnings=(*result.warnings, *more))
        return result

    def negative_log_likelihood(
        self, likelihood: str = "effective", *, prior_a: float = 1.0, prior_b: float = 0.0
    ) -> NegativeLogLikelihood:
        """A function for another minimiser: ``Minuit(cost, **cost.start).migrad()``."""
        return NegativeLogLikelihood(self._problem(Likelihood.named(likelihood, prior_a, prior_b)))

    def _problem(self, likelihood: Likelihood, compared: bool = False) -> Problem:
        if likelihood != Likelihood(likelihood.name) and not (
            compared or likelihood.name == "effective"
        ):
            raise InputError(
                f"the prior belongs to the likelihood effective, not {likelihood.name}"
            )
        problem = self._unchecked(likelihood)
        start = problem.parameters.start
        if likelihood.name == "convolution":
            self._check_weights()
        elif likelihood.name == "effective" and likelihood.a and not likelihood.b:
            sumw, sumw2 = (total[0] for total in totals(problem.sums(start)))
            refuse_first(
                (sumw == 0) & (sumw2 > 0),
                lambda i: f"{self._place(i)}the weights cancel to sumw = 0; merge bins",
            )
        return problem

    def _unchecked(self, likelihood: Likelihood) -> Problem:
        model = self._model
        sources, centres = tuple(model.sources.values()), model.parameters.start[None]
        return Problem(model.parameters, sources, model.observed[None], centres, likelihood)

    def _place(self, index: int) -> str:
        model = self._model
        start = ", at the starting values" * bool(model.parameters.names)
        return f"{model.source}{': ' * bool(model.source)}{model.bins.name(index)}{start}: "

    def _check_start(self) -> None:
        model = self._model
        sums = self._unchecked(Likelihood()).sums(model.parameters.start)
        for name, part in zip(model.sources, sums, strict=True):
            refuse_first(
                ~np.isfinite(part.sumw2[0, 0]) | ~np.isfinite(part.sumw[0, 0]),
                lambda i, name=name: f"{self._place(i)}a weight of {name} is not a finite number",  # type: ignore[misc]
            )
        with np.errstate(all="ignore"):
            sumw, sumw2 = totals(sums)
        check_prediction(model.observed, sumw[0], sumw2[0], self._place)

    def _check_weights(self) -> None:
        start = self._model.parameters.start
        for name, source in self._model.sources.items():
            if isinstance(source, Histogram):
                raise InputError(
                    f"the convolution needs each event's weight, but {name} is a ready histogram"
                )
            for index in range(self._model.bins.size):
                if (source.weights(start, 0, index, False) < 0).any():
                    raise InputError(
                        f"{self._place(index)}{name} has a negative weight, "
                        "which every likelihood but the convolution accepts"
                    )

    def _result(self, problem: Problem, best: Solution) -> TemplateFit:
        model, names = self._model, problem.parameters.names
        estimates = {name: Estimate(value, None, None) for name, value in model.values.items()}
        for index, name in enumerate(names):
            interval = None if best.ends is None else Interval(*best.ends[index].tolist())
            error = float(np.sqrt(best.covariance[index, index]))
            estimates[name] = Estimate(float(best.x[index]), error, interval)
        rows = (dict(zip(names, row, strict=True)) for row in best.covariance.tolist())
        sums, shape = problem.sums(best.x), model.bins.shape
        sumw, sumw2 = (total.reshape(shape) for total in totals(sums))
        parts = {n: s.sumw.reshape(shape) for n, s in zip(model.sources, sums, strict=True)}
        observed = model.observed.reshape(shape).copy()
        return TemplateFit(
            parameters=estimates,
            log_likelihood=best.log_likelihood,
            covariance=dict(zip(names, rows, strict=True)),
            likelihood=problem.likelihood.name,
            prior_a=problem.likelihood.a,
            prior_b=problem.likelihood.b,
            chi2_modified=float(chi2_modified(observed, sumw, sumw2).sum()),
            bins=model.bins.size,
            events=int(observed.sum()),
            outside=model.outside,
            warnings=(
                *notices.about_parameters(model, best),
                *notices.about_bins(model, sums, problem.likelihood.name),
            ),
            prediction=Prediction(model.bins.edges, observed, parts, sumw, sumw2),
        )
