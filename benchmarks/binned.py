"""The effective likelihood beside iminuit's, template fits, and large CSV files."""

import csv
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from iminuit.cost import template_nll_asy

from benchmarks.timing import Figure, best, duration, versus
from symcalc import TemplateModel, kernels
from symcalc.files.events import read_events
from symcalc.files.tables import read_table
from symcalc.files.write import write_table
from symcalc.kernels import fast

BINS = ROWS = 10**6


def figures() -> Iterator[Figure]:
    yield from _kernels()
    yield from _fits()
    yield from _files()


def _kernels() -> Iterator[Figure]:
    rng = np.random.default_rng(0)
    for what, exponents in (("0.1 to 1000", (-1, 3)), ("100 to 10⁶", (2, 6))):
        sumw = 10 ** rng.uniform(*exponents, BINS)
        bins = rng.poisson(sumw).astype(float), sumw, sumw**2 / 10 ** rng.uniform(0, 4, BINS)
        theirs, plain, compiled = best(
            lambda bins=bins: template_nll_asy(*bins),
            lambda bins=bins: kernels.log_effective(*bins).sum(),
            lambda bins=bins: fast.log_effective(*bins).sum(),
            repeats=15,
        )
        case = f"L_Eff on 10⁶ bins of {what} events"
        yield Figure(
            f"{case}, numpy over iminuit", plain / theirs, versus(plain, theirs), at_most=1.25
        )
        yield Figure(
            f"{case}, iminuit over `fast`", theirs / compiled, versus(theirs, compiled), at_least=2
        )


def _fits() -> Iterator[Figure]:
    small, large = (_peak(events) for events in (10**6, 10**7))
    times = best(
        lambda: TemplateModel.from_dict(small).fit(),
        lambda: TemplateModel.from_dict(large).fit(),
        repeats=2,
    )
    yield Figure(
        "Template fit with intervals, 10⁷ simulated events over 10⁶ (linear is 10)",
        times[1] / times[0],
        versus(*reversed(times)),
        at_most=12,
    )


def _peak(events: int) -> dict[str, object]:
    """A peak of free position and size on a flat background, reweighted from flat events."""
    rng = np.random.default_rng(1)
    energy = rng.uniform(100, 160, events)
    data = np.append(rng.normal(125, np.hypot(2, 3), 5000), rng.uniform(100, 160, 30_000))
    simulation = {"energy": energy, "reco": rng.normal(energy, 3)}
    weight = f"60/{events} * Phi * exp(-(energy - Omega)**2 / 8) / sqrt(8*pi)"
    return {
        "observed": {"reco": data},
        "bins": {"reco": {"min": 100, "max": 160, "count": 30}},
        "parameters": {"Omega": 124, "Phi": 4000},
        "sources": {
            "signal": {"events": simulation, "weight": weight},
            "background": {"sumw": [1000] * 30, "sumw2": [100] * 30},
        },
    }


def _files() -> Iterator[Figure]:
    values = np.random.default_rng(2).lognormal(size=(3, ROWS))
    columns = dict(zip("xyz", values, strict=True))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")

        def plain_write() -> None:
            with path.open("w", newline="") as stream:
                csv.writer(stream, lineterminator="\n").writerows([columns, *values.T.tolist()])

        def table() -> object:
            return list(map(read_table(path).numbers, columns))

        standard, written = best(plain_write, lambda: write_table(path, columns), repeats=2)
        loaded, *times = best(
            lambda: np.loadtxt(path, delimiter=",", skiprows=1),
            lambda: read_events(path, columns),
            table,
            repeats=2,
        )
    case = "CSV of 10⁶ rows and 3 columns"
    yield Figure(f"{case}, written, over the csv module", written / standard, duration(written))
    for what, time in zip(("events", "a table"), times, strict=True):
        yield Figure(f"{case}, read as {what}, over numpy's loadtxt", time / loaded, duration(time))
