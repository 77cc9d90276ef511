"""Closed forms as numpy functions that behave like ufuncs. docs/formulas.md lists them.

>>> from symcalc import kernels
>>> print(f"{kernels.z_asimov_onoff(10, 5, 8):.4f}")
3.2992
"""

from symcalc.kernels.generated import *  # noqa: F403
from symcalc.kernels.generated import __all__ as __all__
