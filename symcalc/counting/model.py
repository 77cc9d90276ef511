"""The public face of a counting experiment."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from symcalc.counting import significance
from symcalc.counting.experiment import Case, settle
from symcalc.counting.one_region.spec import OneRegion
from symcalc.counting.read.options import LARGEST, Options
from symcalc.counting.read.sources import (
    FromOptions,
    FromSpec,
    Reading,
    Recipe,
    from_document,
    from_path,
)
from symcalc.counting.results import Expected, Observed, Significance
from symcalc.errors import InputError
from symcalc.files.paths import PathLike
from symcalc.reading.level import confidence_level
from symcalc.reading.node import Node, argument

if TYPE_CHECKING:
    from symcalc.counting.plans import Limit, Reach, Scan

Repeatable = float | Sequence[float] | None


class CountingModel:
    """Counts in signal and control regions. Make one with ``load`` or a ``from_`` method.

    Methods that can use toys take ``toys`` (their number), ``seed``, and ``jobs`` (local
    processes) or ``scheduler`` (a Dask cluster's address).

    Examples
    --------
    >>> model = CountingModel.from_options(s=10, b=5, tau=8)
    >>> round(model.expected().z, 4)
    3.2992
    """

    def __init__(self, _recipe: Recipe, _blind: bool = False) -> None:
        self._recipe, self._blind = _recipe, _blind

    @classmethod
    def load(
        cls,
        path: PathLike,
        *,
        free: Sequence[str] = (),
        values: Mapping[str, float] | None = None,
        patch: Any = None,
        signal: str | None = None,
        measurement: str | None = None,
        take: Mapping[str, str] | None = None,
    ) -> "CountingModel":
        """Read a model file, a yield table or a pyhf workspace.

        Parameters
        ----------
        free
            Backgrounds to give a free factor.
        values
            A value for each symbol of a model file.
        patch, signal, measurement
            For a workspace: a JSON patch or patch set (a file, several, or the parsed JSON), the
            signal to take from a patch set, and the measurement, by default the first.
            For a yield table, ``signal`` names the signal's row.
        take
            For a yield table: the role of some rows or columns, such as ``{"Top": "total"}``.
        """
        reading = Reading(_listed(free), values, patch_list(patch), signal, measurement, take)
        return cls(from_path(path, reading))._checked()

    @classmethod
    def from_dict(
        cls,
        data: Mapping[str, Any],
        *,
        values: Mapping[str, float] | None = None,
        patch: Any = None,
        signal: str | None = None,
        measurement: str | None = None,
    ) -> "CountingModel":
        """From the tables of a model file or of a workspace. See ``load``."""
        from copy import deepcopy

        reading = Reading((), values, patch_list(patch), signal, measurement)
        return cls(from_document(Node(deepcopy(data)), reading))._checked()

    @classmethod
    def from_options(
        cls,
        *,
        s: Repeatable = None,
        b: Repeatable = None,
        tau: Repeatable = None,
        alpha: Repeatable = None,
        sigma: float | str | Sequence[float | str] | None = None,
        n: Repeatable = None,
        m: Repeatable = None,
        constraint: str | None = None,
    ) -> "CountingModel":
        """From the options of ``zcalc significance``. A list stands for a repeated option."""
        options = Options.of(constraint, s=s, b=b, tau=tau, alpha=alpha, sigma=sigma, n=n, m=m)
        return cls(FromOptions(options))._checked()

    @property
    def regions(self) -> tuple[str, ...]:
        return tuple(self._case.source.regions)

    def blind(self) -> "CountingModel":
        """The same model without its observed counts."""
        return CountingModel(self._recipe, True)

    def expected(
        self,
        signal: ArrayLike | None = None,
        *,
        asimov: str | None = None,
        method: str | None = None,
        toys: int | None = None,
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
        asimov
            "prefit", the default, or "postfit".
        method
            "asymptotic", the default, "toys", "exact" or "binomial".
        """
        case = self._case if signal is None else self._with_signal(signal)
        name, runs = settle(method, significance.METHODS, toys, (seed, jobs, scheduler))
        return significance.expected(case, name, case.asimov(asimov), runs)

    def observed(
        self,
        *,
        method: str | None = None,
        toys: int | None = None,
        seed: int | None = None,
        jobs: int = 1,
        scheduler: str | None = None,
    ) -> Observed:
        """The signed significance of the observed counts."""
        name, runs = settle(method, significance.METHODS, toys, (seed, jobs, scheduler))
        return significance.observed(self._case, name, runs)

    def significance(
        self,
        *,
        asimov: str | None = None,
        method: str | None = None,
        breakdown: bool = False,
        toys: int | None = None,
        seed: int | None = None,
        jobs: int = 1,
        scheduler: str | None = None,
    ) -> Significance:
        """Both significances, as far as the model defines them, with what explains them."""
        name, runs = settle(method, significance.METHODS, toys, (seed, jobs, scheduler))
        return significance.significance(
            self._case, name, self._case.asimov(asimov), runs, breakdown
        )

    def limit(
        self,
        *,
        cl: float | str = 0.95,
        mu: float = 1.0,
        asimov: str | None = None,
        method: str | None = None,
        toys: int | None = None,
        seed: int | None = None,
        jobs: int = 1,
        scheduler: str | None = None,
    ) -> "Limit":
        """CLs at ``mu``, and upper limits on the signal strength at the level ``cl``.

        ``cl`` may be text such as "90%". ``asimov`` is "postfit" by default where there are data.
        ``method`` is "asymptotic", the default, "exact" or "toys".
        """
        from symcalc.counting import limits

        cl = confidence_level(cl)
        if (mu := argument("mu", mu).non_negative()) > LARGEST:
            raise argument("mu", mu).refuse(f"at most {LARGEST:g}")
        running = seed, jobs, scheduler
        name, runs = settle(method, limits.METHODS, toys, running, limits.DEFAULT_TOYS)
        made = self._case.asimov(asimov, "postfit" if self._case.has_data else "prefit")
        return limits.limit(self._case, cl, mu, name, made, runs)

    def reach(self, z: float = 5.0, *, asimov: str | None = None) -> "Reach":
        """The signal, and the factor on the luminosity, at which the expected Z is ``z``."""
        from symcalc.counting.planning.reach import reach

        return reach(self._case, argument("z", z).positive(), self._case.asimov(asimov))

    def scan(
        self, vary: Mapping[str, Any], *, asimov: str | None = None, method: str = "asymptotic"
    ) -> "Scan":
        """The expected Z on a grid.

        Parameters
        ----------
        vary
            One or two quantities, each with its values or with text such as "1:1000:50:log".
        method
            "asymptotic", "exact" or "binomial".
        """
        from symcalc.counting.planning.scan import scan

        name = argument("method", method).choice("asymptotic", "exact", "binomial")
        found = scan(lambda changes: self._blinded(self._recipe.case(changes)), vary, asimov, name)
        if isinstance(self._recipe, FromSpec):
            return replace(found, yield_table=self._recipe.yield_table)
        return found

    def __repr__(self) -> str:
        return f"<CountingModel: {self._case.sentence}>"

    @cached_property
    def _case(self) -> Case:
        return self._blinded(self._recipe.case({}))

    def _checked(self) -> "CountingModel":
        _ = self._case
        return self

    def _blinded(self, case: Case) -> Case:
        if not self._blind:
            return case
        if isinstance(source := case.source, OneRegion):
            return replace(case, source=replace(source, n=None))
        return replace(case, source=replace(source, observed=None))

    def _with_signal(self, signal: ArrayLike) -> Case:
        count = len(self.regions)
        try:
            grid = np.array(signal, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(f"signal must be an array of numbers: {error}") from None
        if grid.ndim not in (1, 2) or grid.shape[-1] != count or not grid.size:
            raise InputError(f"signal must have the shape (points, {count}), got {grid.shape}")
        if not (np.abs(grid) <= LARGEST).all():
            raise InputError("signal must hold finite numbers")
        spec = self._case.source.spec.with_signal(np.atleast_2d(grid)).check("signal")
        return replace(self._case, source=spec, batched=grid.ndim == 2)


def patch_list(patch: Any) -> list[object]:
    """One patch or several. A list of operations, each a table with an "op", is one."""
    is_operations = isinstance(patch, list) and any(
        isinstance(p, dict) and "op" in p for p in patch
    )
    return [patch] if is_operations or isinstance(patch, Mapping) else _listed(patch)


def _listed(value: Any) -> list[Any]:
    return [] if value is None else [value] if isinstance(value, str | os.PathLike) else list(value)
