"""The on/off kernel, the command's start, and a table of a million rows."""

import sys
import tempfile
import tracemalloc
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from gammapy.stats import WStatCountsStatistic

from benchmarks.timing import ZCALC, Figure, best, command, versus
from symcalc import kernels
from symcalc.kernels import fast

_COPY = """
import sys
from symcalc.files.tables import read_table
from symcalc.files.write import write_table
table = read_table(sys.argv[1])
s, b, tau = map(table.numbers, table.names)
write_table(sys.argv[2], {**table.columns(), "z": s / b, "p": b / tau})
"""
_PANDAS = """
import sys, pandas
table = pandas.read_csv(sys.argv[1])
table.assign(z=table.s / table.b, p=table.b / table.tau).to_csv(sys.argv[2], index=False)
"""


def typed(s, b, tau):
    """Basso's Eq. 31, as one would type it."""
    n, m = s + b, tau * b
    fit = (n + m) / (1 + tau)
    return np.sqrt(-2 * (n * np.log(fit / n) + m * np.log(tau * fit / m)))


def points(count: int) -> np.ndarray:
    return 10 ** np.random.default_rng(0).uniform([[0], [0], [-1]], [[2], [3], [2]], (3, count))


def figures() -> Iterator[Figure]:
    s, b, tau = points(10**6)
    calls = (typed, kernels.z_asimov_onoff, fast.z_asimov_onoff)
    plain, ours, compiled = best(*(lambda f=f: f(s, b, tau) for f in calls), repeats=25)
    (gammapy,) = best(lambda: WStatCountsStatistic(s + b, tau * b, 1 / tau).sqrt_ts)
    what = "10⁶ on/off points"
    yield Figure(f"{what}: numpy kernel / typed", ours / plain, versus(ours, plain), at_most=1.25)
    yield Figure(f"{what}: typed / fast", plain / compiled, versus(compiled, plain), at_least=5)
    yield Figure(f"{what}: gammapy / numpy kernel", gammapy / ours, versus(ours, gammapy))
    yield Figure(f"{what}: gammapy / fast", gammapy / compiled, versus(compiled, gammapy))

    # The kernel takes a logarithm only where s is over about an eighth of a region's background.
    tau = 1 / np.sqrt(s)
    plain, ours = best(*(lambda f=f: f(s, s, tau) for f in calls[:2]), repeats=25)
    yield Figure(
        "The same at its worst, s = b and tau ≤ 1: numpy kernel / typed",
        ours / plain,
        versus(ours, plain),
    )

    large, extra = points(10**7), 0.0
    for kernel in calls[1:]:
        tracemalloc.start()
        size = kernel(*large).nbytes
        extra = max(extra, (tracemalloc.get_traced_memory()[1] - size) / 1e6)
        tracemalloc.stop()
    yield Figure("10⁷ points: MB beyond the result", extra, "the larger of both sets", at_most=20)

    ours, floor = best(
        command(ZCALC, "significance", "--s", 10, "--b", 5, "--tau", 8),
        command(sys.executable, "-c", "import numpy, typer, rich.console"),
        repeats=20,
    )
    what = "Whole command / importing numpy, typer and rich"
    yield Figure(what, ours / floor, versus(ours, floor), at_most=1.5)

    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.csv"), Path(folder, "out.csv")
        np.savetxt(source, points(10**6).T, "%.6g", ",", header="s,b,tau", comments="")
        ours, own, pandas = best(
            command(ZCALC, "significance", "--table", source, "--output", target),
            command(sys.executable, "-c", _COPY, source, target),
            command(sys.executable, "-c", _PANDAS, source, target),
            repeats=3,
        )
    what = "`--table` on 10⁶ rows / reading and writing them"
    yield Figure(what, ours / own, versus(ours, own), at_most=2)
    yield Figure(f"{what} with pandas", ours / pandas, versus(ours, pandas), at_most=2)
