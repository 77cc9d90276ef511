"""The counting solver beside pyhf, its toys, and how it scales."""

import tracemalloc
from collections.abc import Iterator
from functools import partial

import numpy as np
import pyhf

from benchmarks.minima import without_search
from benchmarks.timing import Figure, best, duration, versus
from symcalc import CountingModel


def workspace(channels: dict[str, list[dict]], counts: dict[str, list[float]]) -> dict:
    return {
        "version": "1.0.0",
        "channels": [{"name": name, "samples": samples} for name, samples in channels.items()],
        "observations": [{"name": name, "data": data} for name, data in counts.items()],
        "measurements": [{"name": "fit", "config": {"poi": "mu", "parameters": []}}],
    }


def pyhf_z(model: pyhf.Model) -> float:
    """The Asimov Z by pyhf's test statistic, with its default optimiser."""
    config = model.config
    settings = config.suggested_init(), config.suggested_bounds(), config.suggested_fixed()
    data = model.expected_data(settings[0])
    return float(np.sqrt(pyhf.infer.test_statistics.q0(0.0, data, model, *settings)))


def _regions() -> dict:
    """20 signal and 5 control regions, with a free factor on each of 5 backgrounds."""
    rng = np.random.default_rng(0)
    yields = {"mu": np.append(rng.uniform(0.5, 4, 20), np.zeros(5))}
    for index in range(5):
        yields[f"k{index}"] = rng.uniform(1, 6, 25) * np.where(np.arange(25) == 20 + index, 40, 1)
    samples = [
        {
            "name": k,
            "data": y.tolist(),
            "modifiers": [{"name": k, "type": "normfactor", "data": None}],
        }
        for k, y in yields.items()
    ]
    return workspace({"all": samples}, {"all": sum(yields.values()).tolist()})


def _large(regions: int, systematics: int = 50) -> dict:
    rng = np.random.default_rng(0)
    backgrounds = {f"b{i}": {"yields": rng.uniform(5, 50, regions).tolist()} for i in range(3)}
    backgrounds["b0"] |= {"free": True, "stat_errors": [1.0] * regions}
    effects = [
        {k: rng.uniform(-0.03, 0.03, regions).tolist() for k in backgrounds}
        for _ in range(systematics)
    ]
    return {
        "signal": {"yields": rng.uniform(0, 2, regions).tolist()},
        "backgrounds": backgrounds,
        "systematics": {f"t{i}": {"effects": effect} for i, effect in enumerate(effects)},
    }


def _toys_from_a_file() -> Figure:
    options = CountingModel.from_options(s=10, b=[1000, 5], tau=[8, 5])
    backgrounds = {"b1": [1000, 8000, 0], "b2": [5, 0, 25]}
    tables = {name: {"yields": yields, "free": True} for name, yields in backgrounds.items()}
    file = CountingModel.from_dict({"signal": {"yields": [10, 0, 0]}, "backgrounds": tables})
    ours, plain = best(
        *(lambda model=model: model.expected(toys=10**6, seed=0) for model in (file, options)),
        repeats=2,
    )
    return Figure(
        "Those toys from a model file / from options", ours / plain, versus(ours, plain), at_most=5
    )


def _breakdown() -> Figure:
    models = (CountingModel.from_dict(_large(10, count)) for count in (20, 200))
    few, many = best(*(partial(model.significance, breakdown=True) for model in models), repeats=3)
    what = "`--breakdown` in 10 regions: 200 systematics / 20"
    return Figure(what, many / few, versus(many, few), at_most=12)


def _search_of_many_regions() -> Figure:
    model = _large(200)
    backgrounds = np.sum([sample["yields"] for sample in model["backgrounds"].values()], axis=0)
    model["observed"] = np.random.default_rng(1).poisson(backgrounds).tolist()
    observed = CountingModel.from_dict(model).observed
    searched, local = best(observed, without_search(observed), repeats=5)
    what = "Observed Z in 200 regions with 50 systematics, with the search / without"
    return Figure(what, searched / local, versus(searched, local))


def figures() -> Iterator[Figure]:
    data = _regions()
    ours, theirs = CountingModel.from_dict(data), pyhf.Workspace(data).model()
    assert abs(ours.expected().z - pyhf_z(theirs)) < 1e-3
    grid = np.random.default_rng(1).uniform(0.5, 4, (10_000, 25)) * (np.arange(25) < 20)
    twenty, fit = best(
        lambda: [ours.expected() for _ in range(20)], lambda: pyhf_z(theirs), repeats=100
    )
    one = twenty / 20
    built, whole, many = best(
        lambda: CountingModel.from_dict(data).expected(),
        lambda: pyhf_z(pyhf.Workspace(data).model()),
        lambda: ours.expected(signal=grid),
        repeats=15,
    )
    point = many / len(grid)
    fresh, again = best(
        lambda: [ours.expected(signal=signal) for signal in grid[:20]],
        lambda: pyhf_z(theirs),
        repeats=100,
    )
    what = "20 + 5 regions, pyhf / zcalc"
    detail = versus(fresh / 20, again)
    yield Figure(f"{what}: one Z of a new signal", again / (fresh / 20), detail, at_least=20)
    yield Figure(f"{what}: one Z", fit / one, versus(one, fit), at_least=20)
    yield Figure(f"{what}: building the model and one Z", whole / built, versus(built, whole))
    yield Figure(f"{what}: a point of a grid", fit / point, versus(point, fit), at_least=500)
    what += ": a point of a grid, with pyhf's model built for each"
    yield Figure(what, whole / point, versus(point, whole))

    for b1 in (1, 1000):
        model = CountingModel.from_options(s=10, b=[b1, 5], tau=[8, 5])
        (seconds,) = best(lambda model=model: model.expected(toys=10**6, seed=0), repeats=1)
        what = f"Seconds for 10⁶ toys of Basso's Figure 1 at b₁ = {b1}"
        yield Figure(what, seconds, "10⁶ for each hypothesis", at_most=10)
    yield _toys_from_a_file()
    peaks = []
    for count in (10**6, 4 * 10**6):
        tracemalloc.start()
        model.expected(toys=count, seed=0)
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    yield Figure("Memory of 4·10⁶ toys / 10⁶", peaks[1] / peaks[0], f"{peaks[1]:.0f} MB")

    yield _breakdown()
    yield _search_of_many_regions()
    small, large = best(
        *(CountingModel.from_dict(_large(n)).expected for n in (200, 2000)), repeats=3
    )
    detail = f"{duration(large)} against {duration(small)}; linear is 10"
    yield Figure("50 systematics: 2,000 regions / 200", large / small, detail, at_most=15)
