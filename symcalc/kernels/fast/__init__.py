"""The kernels again, compiled by numba where that pays. The first call of each compiles it."""

from symcalc.errors import require

require("numba", "fast", "symcalc.kernels.fast")

from symcalc.kernels.fast.generated import *  # noqa: E402, F403
from symcalc.kernels.fast.generated import __all__ as __all__  # noqa: E402
