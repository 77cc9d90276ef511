"""The significance kernels' worst relative error against mpmath, on logarithmic grids."""

from collections.abc import Iterator
from importlib.util import find_spec

import numpy as np

from benchmarks.kernels import gammapy_z, typed
from benchmarks.timing import Figure
from symcalc import kernels
from symcalc.kernels import fast
from tests import reference

POINTS = 5000


def figures() -> Iterator[Figure]:
    grids = reference.grid(POINTS, seed=1)
    for name, arguments in grids.items():
        plain, compiled = (
            reference.worst_error(getattr(m, name), *arguments) for m in (kernels, fast)
        )
        target = 1e-12 if name == "z_observed_onoff" else 1e-13
        detail = f"numpy {plain:.1e}, fast {compiled:.1e}"
        yield Figure(f"`{name}`", max(plain, compiled), detail, at_most=target)

    s, b, tau = grids["z_asimov_onoff"]
    exact = np.array([float(reference.z_asimov_onoff(*x)) for x in zip(s, b, tau, strict=True)])
    with np.errstate(all="ignore"):
        others = {"Basso's Eq. 31 as typed": typed(s, b, tau)}
        if find_spec("gammapy"):
            others["gammapy"] = gammapy_z(s, b, tau)
    for name, z in others.items():
        share = 100 * np.mean(~(reference.relative_errors(z, exact) <= 1e-6))
        yield Figure(f"{name}: % of on/off points off by over 1e-6", share, "NaN included")
