"""Timers, and the row that every benchmark reports."""

import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

ZCALC = str(Path(sys.executable).with_name("zcalc"))
MODELS = Path(__file__).parent.parent / "examples" / "models"


@dataclass(frozen=True)
class Figure:
    """A measured ratio or size, how it came about, and the target that it is held to."""

    what: str
    value: float
    detail: str = ""
    at_most: float | None = None
    at_least: float | None = None

    def row(self) -> str:
        target, met = "", True
        if self.at_most is not None:
            target, met = f"≤ {self.at_most:g}", self.value <= self.at_most
        if self.at_least is not None:
            target, met = f"≥ {self.at_least:g}", self.value >= self.at_least
        value = f"{self.value:.3g}" if self.value < 1000 else f"{self.value:.0f}"
        return (
            f"| {self.what} | {value} | {target}{'' if met else ', **missed**'} | {self.detail} |"
        )


@dataclass(frozen=True)
class Skipped:
    """A figure that could not be measured here."""

    what: str
    why: str

    def row(self) -> str:
        return f"| {self.what} | skipped | | {self.why} |"


def best(*calls: Callable[[], object], repeats: int = 7) -> list[float]:
    """The least seconds that each call takes. They take turns, so that load hits them alike."""
    times = [float("inf")] * len(calls)
    for _ in range(repeats):
        for index, call in enumerate(calls):
            start = time.perf_counter()
            call()
            times[index] = min(times[index], time.perf_counter() - start)
    return times


def command(*words: object) -> Callable[[], object]:
    return lambda: subprocess.run([str(word) for word in words], check=True, capture_output=True)


def versus(ours: float, theirs: float) -> str:
    return f"{duration(ours)} against {duration(theirs)}"


def duration(seconds: float) -> str:
    for unit, size in (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds * 1e9:.3g} ns"
