"""The on/off kernel, the command's start, and a table of a million rows."""

import sys
import tempfile
import tracemalloc
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from unittest import mock

import numba
import numpy as np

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


def ranges(count: int) -> Iterator[tuple[str, np.ndarray]]:
    """Each range's name, and its s, b and tau, (3, count). They are log-uniform unless it says."""
    rng = np.random.default_rng(1)
    low, high = np.array([[1], [1], [0.1]]), np.array([[100], [1e4], [30]])
    s, b, tau = low * (high / low) ** rng.random((3, count))
    yield "s 1 to 100, b 1 to 1000, tau 0.1 to 100", points(count)
    yield "s 1 to 100, b 1 to 10⁴, tau 0.1 to 30", np.array([s, b, tau])
    yield "the same, uniform", rng.uniform(low, high, (3, count))
    yield "s = b 1 to 10⁴, tau 0.1 to 30", np.array([b, b, tau])
    yield "s = b 1 to 100, tau = 1/√s", np.array([s, s, 1 / np.sqrt(s)])


def gammapy_z(s, b, tau):
    from gammapy.stats import WStatCountsStatistic

    return WStatCountsStatistic(s + b, tau * b, 1 / tau).sqrt_ts


def _seconds(arguments: np.ndarray) -> list[float]:
    """Of the typed formula, the numpy kernel, and the fast one on one thread and on two."""

    def compiled(threads: int) -> None:
        with mock.patch.object(numba.config, "NUMBA_NUM_THREADS", threads):
            fast.z_asimov_onoff(*arguments)

    return best(
        lambda: typed(*arguments),
        lambda: kernels.z_asimov_onoff(*arguments),
        lambda: compiled(1),
        lambda: compiled(2),
        repeats=50,
    )


def _beside_typed() -> Iterator[Figure]:
    # Once glibc has seen this much freed, it keeps its heap. That spares the typed formula the page
    # faults of its temporaries, which would add two thirds to its time in some ranges only.
    np.empty(4 * 10**6)
    plain, one, two = {}, {}, {}
    for name, arguments in ranges(10**6):
        by_hand, ours, on_one, on_two = _seconds(arguments)
        plain[name], one[name], two[name] = ours / by_hand, by_hand / on_one, by_hand / on_two
        yield Figure(f"{name}: numpy kernel / typed", plain[name], versus(ours, by_hand))
        yield Figure(f"{name}: typed / fast, one thread", one[name], versus(on_one, by_hand))
        yield Figure(f"{name}: typed / fast, two threads", two[name], versus(on_two, by_hand))

    what = "10⁶ on/off points, the worst range"
    name = max(plain, key=plain.get)
    yield Figure(f"{what}: numpy kernel / typed", plain[name], name, at_most=1.25)
    name = min(one, key=one.get)
    yield Figure(f"{what}: typed / fast, one thread", one[name], name, at_least=6)
    name = min(two, key=two.get)
    yield Figure(f"{what}: typed / fast, two threads", two[name], name, at_least=10)
    yield _speed_of_memory()


@numba.njit
def _sum_of_three(s, b, tau):
    return s + b + tau


def _speed_of_memory() -> Figure:
    """No kernel can be faster than a loop that only reads its arguments and writes its result."""
    arguments = points(10**6)
    by_hand, loop = best(lambda: typed(*arguments), lambda: _sum_of_three(*arguments), repeats=50)
    what = "10⁶ on/off points: typed / a compiled s + b + tau, one thread"
    return Figure(what, by_hand / loop, versus(loop, by_hand))


def _beside_gammapy() -> Iterator[Figure]:
    s, b, tau = points(10**6)
    calls = (gammapy_z, kernels.z_asimov_onoff, fast.z_asimov_onoff)
    gammapy, ours, compiled = best(*(lambda f=f: f(s, b, tau) for f in calls))
    what = "10⁶ on/off points"
    yield Figure(f"{what}: gammapy / numpy kernel", gammapy / ours, versus(ours, gammapy))
    yield Figure(f"{what}: gammapy / fast", gammapy / compiled, versus(compiled, gammapy))


def figures() -> Iterator[Figure]:
    yield from _beside_typed()
    if find_spec("gammapy"):
        yield from _beside_gammapy()

    large, extra = points(10**7), 0.0
    for kernel in (kernels.z_asimov_onoff, fast.z_asimov_onoff):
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
