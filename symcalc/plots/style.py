"""One look for every figure, without touching the user's own matplotlib settings."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from symcalc.errors import require
from symcalc.files.paths import PathLike, check_output, writing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which readers with any colour vision can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")

_STYLE = {
    "font.size": 12,
    "legend.frameon": False,
    "lines.linewidth": 2,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "savefig.dpi": 150,
}


def check_plot(path: PathLike) -> None:
    """Fail now if a figure could not be written later."""
    check_output(path, (".png", ".pdf", ".svg"))
    require("matplotlib", "plot", "a plot")


@contextmanager
def figure(path: PathLike, width: float = 7, height: float = 5) -> Iterator["Figure"]:
    """Yield an empty figure, sized in inches, and save it when the block ends."""
    check_plot(path)
    import matplotlib
    from matplotlib.figure import Figure

    style = {**_STYLE, "axes.prop_cycle": f"cycler(color={list(COLOURS)})"}
    with matplotlib.rc_context(style):  # type: ignore[arg-type]
        drawing = Figure(figsize=(width, height), layout="constrained")
        yield drawing
        with writing(path) as scratch:
            drawing.savefig(scratch)


def literal(name: str) -> str:
    """A user's name as a label: matplotlib would read text between dollar signs as mathematics."""
    return name.replace("$", r"\$")
