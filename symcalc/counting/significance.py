"""Discovery significances by each method, with what explains them."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from symcalc.arrays import Array
from symcalc.counting import notices as diagnostics
from symcalc.counting.experiment import Case, Source, Toys
from symcalc.counting.one_region import closed_forms
from symcalc.counting.one_region.spec import OneRegion
from symcalc.counting.results import Estimates, Expected, Observed, Profile, Significance, Without
from symcalc.errors import InputError
from symcalc.kernels import tails
from symcalc.progress import track
from symcalc.results import Notice

METHODS = ("asymptotic", "toys", "exact", "binomial")
_MEMORY = 4_000_000  # numbers in the largest array of a model that is solved in one piece


def profile(source: Source, asimov: str | None) -> Profile:
    """The asymptotic test on Asimov data, or with None on the observed data."""
    if isinstance(source, OneRegion) and asimov != "postfit":
        return closed_forms.observed(source) if asimov is None else closed_forms.expected(source)
    from symcalc.counting import profiles

    whole = source.spec
    per_point = len(whole.parameters) if any(len(m.up) > 1 for m in whole.modifiers) else 1
    size = max(1, _MEMORY // (whole.yields[0].size * per_point))
    if whole.points <= size:
        return profiles.observed(whole) if asimov is None else profiles.expected(whole, asimov)
    starts = range(0, whole.points, size)
    pieces = (profile(whole.take(slice(i, i + size)), asimov) for i in starts)
    columns = zip(*track(pieces, len(starts), "points"), strict=True)
    return Profile(*(None if c[0] is None else np.concatenate(c) for c in columns))  # type: ignore[arg-type]


def expected(case: Case, method: str, asimov: str, toys: Toys | None) -> Expected:
    if not case.has_signal:
        raise InputError("an expected significance needs a signal, s")
    return Expected(**_test(case, method, asimov, toys))


def observed(case: Case, method: str, toys: Toys | None) -> Observed:
    if not case.has_data:
        raise InputError("an observed significance needs observed counts")
    return Observed(**_test(case, method, None, toys))


def significance(
    case: Case, method: str, asimov: str, toys: Toys | None, breakdown: bool
) -> Significance:
    if not case.has_signal and not case.has_data:
        raise InputError(
            f"{case.place(0)}give the expected signal s, the observed count n, or both"
        )
    first = expected(case, method, asimov, toys) if case.has_signal else None
    second = observed(case, method, toys) if case.has_data else None
    parts = [part for part in (first, second) if part]
    notices = [notice for part in parts for notice in part.warnings]
    result = Significance(
        first,
        second,
        case.sentence,
        method,
        asimov,
        _estimates(case.source) if case.has_signal else None,
        _breakdown(case, asimov) if breakdown else None,
        warnings=tuple(dict.fromkeys(notices)),
    )
    if toys is not None:
        lost = sum(part.failed_toys for part in parts)
        result = replace(result, toys=toys.count, seed=toys.seed, failed_toys=lost)
    return case.finished(result)  # type: ignore[no-any-return]


def _test(case: Case, method: str, asimov: str | None, toys: Toys | None) -> dict[str, Any]:
    """The fields of an expected result, or with no ``asimov`` those of an observed one."""
    found = profile(case.source, asimov)
    z, numbers = found.z, {}
    notices = [*case.notices, *diagnostics.degenerate(case)]
    if method == "asymptotic":
        remedy = diagnostics.SIGNIFICANCE_REMEDY
        notices += diagnostics.low_counts(case, remedy, observed=asimov is None)
        notices += diagnostics.at_bounds(case, found.at_bound)
    elif toys is None:
        z = _by_summing(case, method, asimov, found)
    else:
        z, numbers["z_error"], bound, failed = _by_toys(case, asimov, found, toys)
        numbers["z_is_bound"] = bound.astype(bool)
        numbers["failed_toys"] = failed.astype(int)
        notices += _toy_notices(case, z, numbers["z_is_bound"], failed, toys)
    notices += diagnostics.infinite(case, z)
    with np.errstate(all="ignore"):
        numbers |= {"z": z, "p": tails.normal_tail(z)}
        numbers["log10_p"] = tails.log_normal_tail(z) / math.log(10)
    if asimov is None:
        numbers |= {"q0": np.maximum(found.z, 0) ** 2, "mu": found.mu, "excess": found.excess}

    def plain(array: Array | None) -> Any:
        if array is None or case.batched:
            return array if array is None else array.T
        value = array[0].tolist()
        return None if value != value else value

    source = case.source
    constrained = set(_constrained(source))
    pulls = zip(source.nuisances, plain(found.pulls), strict=True)
    return {name: plain(array) for name, array in numbers.items()} | {
        "nuisances": dict(zip(source.nuisances, plain(found.nuisances), strict=True)),
        "backgrounds": dict(zip(source.regions, plain(found.backgrounds), strict=True)),
        "pulls": {name: pull for name, pull in pulls if name in constrained},
        "seed": toys and toys.seed,
        "warnings": tuple(notices),
    }


def _constrained(source: Source) -> list[str]:
    if isinstance(source, OneRegion):
        return [] if source.kind == "control" else source.nuisances
    return [parameter.name for parameter in source.parameters if parameter.constraint != "free"]


def _by_summing(case: Case, method: str, asimov: str | None, found: Profile) -> Array:
    from symcalc.counting.one_region import exact_sums

    model = case.countable(method, known=method == "exact", on_off=True)
    if asimov == "prefit":
        return exact_sums.expected(model, model.b.sum(axis=0), method)
    fitted = closed_forms.observed(model).backgrounds[:, 0]
    if asimov == "postfit":
        return exact_sums.expected(model, fitted, method)
    assert model.n is not None
    if method == "exact":
        exact_sums.whole(model.n, case.place)
    return exact_sums.observed(model, fitted, found.z, method)


def _by_toys(case: Case, asimov: str | None, found: Profile, toys: Toys) -> Array:
    from symcalc.counting.toys import Experiment

    source, rows = case.source, []
    for point, z in enumerate(found.z):
        likelihood = source.spec.take(slice(point, point + 1)).likelihood
        kernel = closed_forms.statistic(source, point) if isinstance(source, OneRegion) else None
        experiment = Experiment(likelihood, toys, point, kernel)
        rows.append(experiment.observed(z) if asimov is None else experiment.expected(asimov))
    return np.array(rows).T


def _toy_notices(case: Case, z: Array, bound: Any, failed: Array, toys: Toys) -> list[Notice]:
    return case.flag(
        "toy_bound",
        bound,
        lambda point: (
            f"All or none of the {toys.count:,} toys are as extreme, so Z = {z[point]:.3g} is only "
            f"a{' lower' if z[point] > 0 else 'n upper'} bound, at 95% confidence. Run more toys."
        ),
    ) + failed_toys(case, failed)


def failed_toys(case: Case, failed: Array) -> list[Notice]:
    return case.flag(
        "failed_toys",
        failed > 0,
        lambda i: f"The fits of {failed[i]:.0f} toys failed and are left out.",
    )


def _estimates(source: Source) -> Estimates:
    if isinstance(source, OneRegion):
        assert source.s is not None
        signal, background = source.s[:, None], source.b.sum(axis=0)[:, None]
        variance = (source.sigma**2).sum(axis=0)[:, None]
    else:
        signal, background = source.signal, source.background
        variance = source.likelihood.background_variance()
    with np.errstate(all="ignore"):
        squares = (signal**2 / b for b in (background, signal + background + variance))
        return Estimates(*(np.sqrt(np.where(signal == 0, 0, x).sum(axis=1)) for x in squares))


def _breakdown(case: Case, asimov: str) -> dict[str, Without]:
    spec = case.source.spec
    names = spec.systematics
    removals = {name: [name] for name in names} | ({"all systematics": names} if names[1:] else {})
    found = {}
    for label, gone in track(removals.items(), len(removals), "breakdown"):
        rest = spec.without(*gone)
        found[label] = Without(
            profile(rest, asimov).z if case.has_signal else None,
            profile(rest, None).z if case.has_data else None,
        )
    return found
