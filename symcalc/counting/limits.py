"""Upper limits and intervals of a counting model."""

from functools import partial

from symcalc.counting.experiment import Experiment
from symcalc.counting.notices import LIMIT_REMEDY, degenerate
from symcalc.counting.one_region import exact_limits, exact_sums
from symcalc.counting.one_region.exact_limits import ExactCLs
from symcalc.errors import NoAnswerError
from symcalc.inference import interval as intervals
from symcalc.inference import limits
from symcalc.inference.feldman_cousins import ExactInterval
from symcalc.inference.hypotheses import Asimov
from symcalc.inference.limit_options import LimitOptions
from symcalc.inference.methods import LIMIT_METHODS, Method, MethodOptions
from symcalc.inference.results import ConfidenceInterval, Limit

METHODS = (*LIMIT_METHODS, Method.EXACT)


def limit(experiment: Experiment, options: LimitOptions) -> Limit:
    """Upper limits. Beside the methods of every kind of model, one region has exact sums."""
    _check_signal(experiment, "a limit")
    exact = _exact_cls(experiment, options.asimov) if options.method is Method.EXACT else None
    notices = degenerate(experiment)
    try:
        found = limits.limit(
            experiment.hypotheses, experiment.sentence, options, exact=exact, remedy=LIMIT_REMEDY
        )
    except limits.NothingExcludedError as error:
        raise NoAnswerError(" ".join([str(error), *(n.message for n in notices)])) from None
    return experiment.with_notices(found, (*notices, *found.warnings))


def interval(
    experiment: Experiment, cl: float | str | None, method: MethodOptions
) -> ConfidenceInterval:
    """The interval of the counts; with none, of those that the signal gives."""
    experiment.require_signal_or_counts()
    _check_signal(experiment, "an interval")
    exact = partial(_exact_interval, experiment)
    found = intervals.interval(experiment.hypotheses, experiment.sentence, cl, method, exact)
    return experiment.with_notices(found, (*degenerate(experiment), *found.warnings))


def _check_signal(experiment: Experiment, purpose: str) -> None:
    spec = experiment.source.spec
    if spec.has_signal_strength and experiment.hypotheses.name == spec.parameters[0].name:
        experiment.refuse_zero_signal(purpose)


def _exact_cls(experiment: Experiment, asimov: Asimov) -> ExactCLs:
    model = experiment.countable(Method.EXACT, known=True, on_off=True)
    if model.n is not None:
        exact_sums.whole(model.n, experiment.place)
    return ExactCLs.of(model, asimov)


def _exact_interval(experiment: Experiment) -> ExactInterval | None:
    """Feldman and Cousins' interval as a sum over outcomes, if the model has one."""
    model = experiment.as_one_region()
    if model is None or not exact_limits.has_exact_sums(model).any():
        return None
    if model.n is not None:
        exact_sums.whole(model.n, experiment.place, Method.FELDMAN_COUSINS)
    return partial(exact_limits.interval, model)
