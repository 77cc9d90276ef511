"""The public face of a counting experiment."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from symcalc.counting import significance
from symcalc.counting.experiment import Experiment
from symcalc.counting.loading import LoadedCounts, listed
from symcalc.counting.read.options import LARGEST
from symcalc.counting.results import LimitScan, Reach, RegionLimits, Scan
from symcalc.errors import InputError
from symcalc.inference.hypotheses import Focus
from symcalc.inference.methods import Method, MethodOptions
from symcalc.inference.results import ConfidenceInterval, Expected, Limit, Observed, Significance
from symcalc.inference.significance import DEFAULT_TOYS, METHODS
from symcalc.reading.node import argument

if TYPE_CHECKING:
    from symcalc.inference.report.results import Report

_METHODS = (*METHODS, Method.EXACT, Method.BINOMIAL)  # of a significance


class CountingModel(LoadedCounts):
    """Counts in signal and control regions. Make one with ``load`` or a ``from_`` method.

    Examples
    --------
    >>> model = CountingModel.from_options(s=10, b=5, tau=8)
    >>> round(model.expected().z, 4)
    3.2992
    """

    def expected(
        self,
        signal: ArrayLike | None = None,
        *,
        asimov: str | None = None,
        method: str | None = None,
        toys: int | None = None,
        precision: float | None = None,
        seed: int | None = None,
        jobs: int = 1,
        scheduler: str | None = None,
    ) -> Expected:
        """The median significance if the signal exists.

        Parameters
        ----------
        signal
            Other signal yields, by region. A grid (points, regions) is solved together, and the
            result's numbers are then arrays.
        asimov, method, toys, precision, seed, jobs, scheduler
            As for ``significance``.
        """
        experiment = self._experiment if signal is None else _with_signal(self._experiment, signal)
        options = MethodOptions(method, toys, seed, jobs, scheduler, precision)
        chosen, runs = options.choose(_METHODS, DEFAULT_TOYS)
        return significance.expected(experiment, chosen, experiment.asimov(asimov), runs)

    def observed(
        self,
        *,
        method: str | None = None,
        toys: int | None = None,
        precision: float | None = None,
        seed: int | None = None,
        jobs: int = 1,
        scheduler: str | None = None,
    ) -> Observed:
        """The signed significance of the observed counts. The options are ``significance``'s."""
        options = MethodOptions(method, toys, seed, jobs, scheduler, precision)
        return significance.observed(self._experiment, *options.choose(_METHODS, DEFAULT_TOYS))

    def significance(
        self,
        *,
        poi: str | None = None,
        null: float = 0.0,
        fix: Mapping[str, float] | None = None,
        start: Mapping[str, float] | None = None,
        asimov: str | None = None,
        method: str | None = None,
        breakdown: bool = False,
        toys: int | None = None,
        precision: float | None = None,
        seed: int | None = None,
        jobs: int = 1,
        scheduler: str | None = None,
    ) -> Significance:
        """Is it there? Both significances, as far as the model defines them.

        Parameters
        ----------
        poi, null
            The parameter of interest, by default the signal strength, and its value with no signal.
        fix, start
            Parameters to hold at given values, and others' values to begin the fits at.
        asimov
            The nuisance parameters of expected data: nominal ("prefit", the default), or fitted to
            the data without the signal ("postfit") or with it ("postfit-signal").
        method
            "asymptotic", the default, "rstar", "toys", "exact" or "binomial".
        breakdown
            Also give Z with each systematic removed.
        toys, seed, jobs, scheduler
            The number of toys for each hypothesis, their seed, and local processes or the address
            of a Dask cluster to run them on.
        precision
            Run toys until Z's error, or each limit's relative error, is this small. ``toys`` is
            then the most that may be run.
        """
        experiment = self._experiment.focused(Focus(poi, null, fix, start))
        options = MethodOptions(method, toys, seed, jobs, scheduler, precision)
        chosen, runs = options.choose(_METHODS, DEFAULT_TOYS)
        return significance.significance(
            experiment, chosen, experiment.asimov(asimov), runs, breakdown
        )

    @overload
    def limit(self, *, vary: Mapping[str, Any], **options: Any) -> LimitScan: ...
    @overload
    def limit(self, *, each_region: Literal[True], **options: Any) -> RegionLimits: ...
    @overload
    def limit(self, **options: Any) -> Limit: ...
    def limit(  # type: ignore[misc]
        self,
        *,
        poi: str | None = None,
        null: float = 0.0,
        fix: Mapping[str, float] | None = None,
        start: Mapping[str, float] | None = None,
        cl: float | str = 0.95,
        mu: float = 1.0,
        cls_only: bool = False,
        vary: Mapping[str, Any] | None = None,
        each_region: bool = False,
        luminosity: float | None = None,
        control: str | Sequence[str] | None = None,
        asimov: str | None = None,
        method: str | None = None,
        toys: int | None = None,
        precision: float | None = None,
        seed: int | None = None,
        jobs: int = 1,
        scheduler: str | None = None,
    ) -> Limit | LimitScan | RegionLimits:
        """How large can it be? CLs upper limits, observed and expected.

        Parameters
        ----------
        cl
            The confidence level, such as 0.9 or "90%".
        mu
            The value of the parameter of interest at which CLs is given.
        cls_only
            Give that CLs alone, and find no limit.
        vary
            As for ``scan``. The result is then a ``LimitScan``, with a row for each point.
        each_region, luminosity, control
            Give ``RegionLimits``: the limit on any signal's events in each region alone, also
            divided by a luminosity. ``control`` names the regions to fit together with each.
        asimov
            As for ``significance``, but "postfit" by default where there are data.
        method
            "asymptotic", the default, "exact", "toys" or "bayesian".
        poi, null, fix, start, toys, precision, seed, jobs, scheduler
            As for ``significance``.

        Examples
        --------
        >>> found = CountingModel.from_options(n=0, b=2).limit(method="exact")
        >>> round(found.upper_limit.observed, 3)
        2.996
        """
        from symcalc.counting import limits
        from symcalc.inference.limit_options import LimitOptions

        focus = Focus(poi, null, fix, start)
        how = MethodOptions(method, toys, seed, jobs, scheduler, precision)

        def options_for(experiment: Experiment) -> LimitOptions:
            return LimitOptions.checked(
                experiment.hypotheses, cl, mu, asimov, cls_only, how, limits.METHODS
            )

        if each_region:
            from symcalc.counting.each_region import region_limits
            from symcalc.parallel import Runner

            if vary is not None:
                raise InputError("each_region does not go with vary")
            names, runner = None if control is None else listed(control), Runner(jobs, scheduler)
            experiment = self._experiment.focused(focus)
            return region_limits(experiment, options_for, names, luminosity, runner)
        if luminosity is not None or control is not None:
            raise InputError("luminosity and control need each_region")
        if vary is not None:
            from symcalc.counting.planning.limit_scan import limit_scan

            return limit_scan(
                lambda changes: self._varied(changes).focused(focus), vary, options_for
            )
        experiment = self._experiment.focused(focus)
        return limits.limit(experiment, options_for(experiment))

    def interval(
        self,
        *,
        poi: str | None = None,
        null: float = 0.0,
        fix: Mapping[str, float] | None = None,
        start: Mapping[str, float] | None = None,
        cl: float | str | None = None,
        method: str | None = None,
        toys: int | None = None,
        seed: int | None = None,
        jobs: int = 1,
        scheduler: str | None = None,
        precision: float | None = None,
    ) -> ConfidenceInterval:
        """How large is it? The best value of the parameter of interest, and its interval.

        Parameters
        ----------
        cl
            The confidence level, such as 0.9 or "90%"; by default 68.27%.
        method
            "profile", the default, "rstar" or "feldman-cousins".
        toys, precision
            For the last: the toys for each end, or the error to reach on the ends, as a share of
            the interval's width.
        poi, null, fix, start, seed, jobs, scheduler
            As for ``significance``.

        Examples
        --------
        >>> found = CountingModel.from_options(n=17, m=40, tau=8).interval()
        >>> round(found.value, 3), round(found.interval.upper, 3)
        (12.0, 16.526)
        """
        from symcalc.counting import limits

        experiment = self._experiment.focused(Focus(poi, null, fix, start))
        how = MethodOptions(method, toys, seed, jobs, scheduler, precision)
        return limits.interval(experiment, cl, how)

    def report(
        self,
        *,
        poi: str | None = None,
        null: float = 0.0,
        fix: Mapping[str, float] | None = None,
        start: Mapping[str, float] | None = None,
        profile: str | Sequence[str] | None = None,
        cl: float | str | None = None,
    ) -> "Report":
        """What did the fit do? Its pulls, correlations, impacts, yields and goodness of fit.

        Parameters
        ----------
        profile, cl
            A parameter to scan, or two for their contours; and the confidence level of either, by
            default both 68.27% and 95%.
        poi, null, fix, start
            As for ``significance``, but ``fix`` may hold the parameter of interest.

        Examples
        --------
        >>> found = CountingModel.from_options(n=17, m=40, tau=8).report()
        >>> round(found.parameters["mu"].error, 3), round(found.impacts[0].up, 3)
        (4.198, -0.791)
        """
        from symcalc.counting.report import report

        return report(self._experiment, Focus(poi, null, fix, start), profile, cl)

    def reach(
        self, z: float = 5.0, *, asimov: str | None = None, method: str = "asymptotic"
    ) -> Reach:
        """The least signal, and the least factor on the luminosity, whose expected Z is ``z``.

        Parameters
        ----------
        asimov, method
            As for ``scan``.
        """
        from symcalc.counting.planning.reach import reach
        from symcalc.counting.planning.scan import planning_method

        goal, chosen = argument("z", z).positive(), planning_method(method)
        return reach(self._experiment, goal, self._experiment.asimov(asimov), chosen)

    def scan(
        self, vary: Mapping[str, Any], *, asimov: str | None = None, method: str = "asymptotic"
    ) -> Scan:
        """The expected Z on a grid.

        Parameters
        ----------
        vary
            One or two quantities, each with its values or with text such as "1:1000:50:log".
        asimov
            As for ``significance``.
        method
            "asymptotic", "rstar", "exact" or "binomial".
        """
        from symcalc.counting.planning.scan import planning_method, scan

        return scan(self._varied, vary, asimov, planning_method(method))


def _with_signal(model: Experiment, signal: ArrayLike) -> Experiment:
    """The model with other signal yields, (regions,) or (points, regions)."""
    count = len(model.source.regions)
    try:
        grid = np.array(signal, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"signal must be an array of numbers: {error}") from None
    if grid.ndim not in (1, 2) or grid.shape[-1] != count or not grid.size:
        raise InputError(f"signal must have the shape (points, {count}), got {grid.shape}")
    least, most = grid.min(), grid.max()
    if not -LARGEST <= least <= most <= LARGEST:
        raise InputError("signal must hold finite numbers")
    spec = model.source.spec.with_signal(grid.reshape(-1, count))
    if least < 0 or not model.source.spec.has_background_everywhere:
        spec.check("signal")  # Otherwise every region has a rate, whatever the signal.
    experiment = replace(model, source=spec, batched=grid.ndim == 2)
    return experiment.sharing(model.likelihood.with_signal_of(spec))
