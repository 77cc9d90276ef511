"""A counting model as the computations receive it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias, TypeVar

from symcalc.counting.likelihood.poisson import CountingLikelihood
from symcalc.counting.one_region.spec import OneRegion, recognised
from symcalc.counting.spec import Spec
from symcalc.errors import InputError
from symcalc.inference.batch import Batch, nowhere
from symcalc.inference.hypotheses import Asimov, Focus, Hypotheses
from symcalc.inference.methods import Method
from symcalc.results import Answer, Notice, TableLayout

Source: TypeAlias = OneRegion | Spec
A = TypeVar("A", bound=Answer)


_USUAL = Focus()


@dataclass(frozen=True)
class Experiment:
    """A model, how to speak of its points, and what is asked of it.

    Attributes
    ----------
    batched, place
        Whether results hold arrays, and how a message names a point: see ``Batch``.
    notices, yield_table
        Warnings from reading the model, and how its table was read if it came from one.
    """

    source: Source
    batched: bool = False
    place: Callable[[int], str] = nowhere
    notices: tuple[Notice, ...] = ()
    yield_table: TableLayout | None = None
    focus: Focus = _USUAL

    @cached_property
    def batch(self) -> Batch:
        return Batch(self.batched, self.place)

    @property
    def sentence(self) -> str:
        return self.source.sentence(numbers=not self.batched)

    @property
    def tests_signal_strength(self) -> bool:
        """Whether the question is the usual one: of mu against 0, with the model as it stands."""
        focus = self.focus
        if focus.null != 0 or focus.fix:
            return False
        if focus.poi is None and isinstance(self.source, OneRegion):
            return True
        spec = self.source.spec
        return spec.has_signal_strength and focus.poi in (None, spec.parameters[0].name)

    @property
    def one_region(self) -> OneRegion | None:
        """The model as the kernels take it, if it was given so and they answer the question."""
        if not isinstance(self.source, OneRegion) or self.source.signal_sigma is not None:
            return None
        return self.source if self.tests_signal_strength else None

    def require_signal_or_counts(self) -> None:
        """Refuse a model that has a background alone, of which nothing can be asked."""
        if not self.source.has_signal and not self.source.has_data:
            raise InputError(
                f"{self.place(0)}give the expected signal s, the observed count n, or both"
            )

    def with_certain_signal(self) -> "Experiment":
        """The model without its ``signal_sigma``, on which a test of mu = 0 does not depend."""
        if isinstance(self.source, OneRegion) and self.source.signal_sigma is not None:
            return replace(self, source=replace(self.source, signal_sigma=None))
        return self

    @cached_property
    def likelihood(self) -> CountingLikelihood:
        """That of the model as it stands, whatever the focus."""
        return CountingLikelihood(self.source.spec)

    @cached_property
    def hypotheses(self) -> Hypotheses:
        focus, first = self.focus, self.source.spec.parameters[0].name
        if focus == _USUAL and self.source.spec.has_signal_strength:  # There is nothing to check.
            return Hypotheses(self.likelihood, 0, first, batch=self.batch)
        if focus.poi is None and self.source.spec.missing_poi:
            raise InputError(self.source.spec.missing_poi)
        poi = first if focus.poi is None else focus.poi
        chosen = Hypotheses.about(self.likelihood, poi, focus.null, focus.fix, focus.start)
        return replace(chosen, batch=self.batch)

    def focused(self, focus: Focus) -> "Experiment":
        """The same model under another question."""
        focus = self.without_aliases(focus)
        if focus == self.focus:
            return self
        changed = replace(self, focus=focus).sharing(self.likelihood)
        if focus.start:  # A kernel needs no start, and would leave a bad one unnoticed.
            _ = changed.hypotheses
        return changed

    def without_aliases(self, focus: Focus) -> Focus:
        """A question with each parameter under its own name, such as a datacard's r as mu."""
        if not isinstance(self.source, Spec) or not self.source.aliases:
            return focus
        proper = self.source.proper_name
        fix, start = (
            values and {proper(name): value for name, value in values.items()}
            for values in (focus.fix, focus.start)
        )
        return Focus(focus.poi and proper(focus.poi), focus.null, fix, start)

    def sharing(self, likelihood: CountingLikelihood) -> "Experiment":
        """Take a likelihood of this model that is laid out already."""
        vars(self)["likelihood"] = likelihood
        return self

    def at_postfit_values(self, asimov: Asimov) -> Spec:
        """The model with its nuisances' values and centres where ``asimov`` has them."""
        truth = self.hypotheses.truth(asimov)
        return self.source.spec.centred(truth[:, self.likelihood.layout.places])

    def asimov(self, word: str | None) -> Asimov:
        return Asimov.chosen(word, has_data=self.source.has_data)

    def with_notices(self, result: A, notices: tuple[Notice, ...]) -> A:
        """A result with the model's own warnings first, and with how its table was read."""
        every = dict.fromkeys((*self.notices, *notices))
        return replace(result, warnings=tuple(every), yield_table=self.yield_table)  # type: ignore[call-arg]

    def as_one_region(self) -> OneRegion | None:
        """The model as the kernels and exact sums take it, in whatever form it was given."""
        if not self.tests_signal_strength:
            return None
        return self.one_region or recognised(self.source.spec)

    def refuse_zero_signal(self, purpose: str) -> None:
        """Raise an error that names the first point with no signal in any region."""
        is_empty = ~self.source.spec.signal.any(axis=1)
        if is_empty.any():
            place = self.place(int(is_empty.argmax()))
            raise InputError(f"{place}{purpose} needs a signal that is not zero")

    def countable(self, method: Method, *, known: bool, on_off: bool) -> OneRegion:
        """The model for a method that sums over counts, or an error that says what it needs."""
        if not self.tests_signal_strength:
            raise InputError(f"method {method} tests mu against 0, with no poi, null or fix")
        model = self.as_one_region()
        if model is not None:
            single = model.is_counted and len(model.b) == 1
            exact = model.is_known
            if (known and exact.all()) or (on_off and single and (known or not exact.any())):
                return model
        needs = ["a known background"] * known + ["one control region (tau)"] * on_off
        besides = "" if self.with_certain_signal() is self else ", and no signal_sigma"
        raise InputError(
            f"{self.place(0)}method {method} needs {' or '.join(needs)}{besides}; "
            "method toys works for any model"
        )
