"""A model as the computations receive it, and the settings of a method."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from symcalc.arrays import Mask
from symcalc.counting.one_region.spec import OneRegion, recognised
from symcalc.counting.read.options import nowhere
from symcalc.counting.results import Answer, TableLayout, at_point
from symcalc.counting.spec import Spec
from symcalc.errors import InputError
from symcalc.reading.node import argument
from symcalc.results import Notice

if TYPE_CHECKING:
    from symcalc.parallel import Runner

Source: TypeAlias = OneRegion | Spec


@dataclass(frozen=True)
class Case:
    source: Source
    #: Whether results hold arrays, as for a table or a grid, even of one point.
    batched: bool = False
    place: Callable[[int], str] = nowhere
    #: Warnings from reading the model.
    notices: tuple[Notice, ...] = ()
    yield_table: TableLayout | None = None

    @property
    def has_signal(self) -> bool:
        return isinstance(self.source, Spec) or self.source.s is not None

    @property
    def has_data(self) -> bool:
        source = self.source
        return (source.observed if isinstance(source, Spec) else source.n) is not None

    @property
    def sentence(self) -> str:
        return self.source.sentence(numbers=not self.batched)

    def finished(self, result: Any) -> Any:
        """A result of arrays, as plain numbers if the model has one point."""
        if isinstance(result, Answer):
            result = replace(result, yield_table=self.yield_table)
        return result if self.batched else at_point(result, 0)

    def flag(
        self, code: str, where: Mask | np.bool_, message: Callable[[int], str]
    ) -> list[Notice]:
        """One warning for all the points at which something holds, worded for the first."""
        if not np.count_nonzero(where):
            return []
        first, others = int(where.argmax()), int(where.sum()) - 1
        more = f" The same holds in {others:,} more of the {where.size:,} cases." * (others > 0)
        return [Notice(code, f"{self.place(first)}{message(first)}{more}")]

    def asimov(self, choice: str | None, default: str = "prefit") -> str:
        word = default if choice is None else argument("asimov", choice).choice("prefit", "postfit")
        if word == "postfit" and not self.has_data:
            raise InputError("asimov postfit needs observed counts")
        return word

    def countable(self, method: str, *, known: bool, on_off: bool) -> OneRegion:
        """The model for a method that sums over counts, or an error that says what it needs."""
        model = self.source if isinstance(self.source, OneRegion) else recognised(self.source)
        if model is not None:
            single = model.is_counted and len(model.b) == 1
            exact = np.isinf(model.tau).all(axis=0)
            if (known and exact.all()) or (on_off and single and (known or not exact.any())):
                return model
        needs = ["a known background"] * known + ["one control region (tau)"] * on_off
        raise InputError(
            f"{self.place(0)}method {method} needs {' or '.join(needs)}; "
            "method toys works for any model"
        )


@dataclass(frozen=True)
class Toys:
    count: int
    seed: int
    runner: "Runner"


def settle(
    method: str | None,
    methods: tuple[str, ...],
    toys: int | None,
    running: tuple[int | None, int, str | None],
    default_toys: int = 100_000,
) -> tuple[str, Toys | None]:
    """The method's name and its toys. A number of toys alone chooses the method toys."""
    implied = "asymptotic" if toys is None else "toys"
    name = implied if method is None else argument("method", method).choice(*methods)
    if name != "toys":
        if toys is not None:
            raise InputError(f"a number of toys needs method toys, but the method is {name}")
        return name, None
    from symcalc.parallel import MAX_TOYS, Runner, choose_seed

    seed, jobs, scheduler = running
    count = default_toys if toys is None else argument("toys", toys).integer(1, MAX_TOYS)
    return name, Toys(count, choose_seed(seed), Runner(jobs, scheduler))
