"""A fit's parameter, as weighted and template model files both write it."""

import math
from dataclasses import dataclass, replace

from symcalc.reading.node import Node

_LEAST_ERROR = 1e-100  # whose square is still a float


@dataclass(frozen=True)
class Parameter:
    """``value`` is the truth, a fit's start, and the centre of a constraint of width ``error``."""

    value: float
    low: float = -math.inf
    high: float = math.inf
    error: float = math.inf
    fixed: bool = False

    @property
    def precision(self) -> float:
        """What the constraint adds to the Hessian."""
        return 0.0 if self.fixed else 1 / self.error / self.error


def read_parameter(node: Node) -> Parameter:
    """A number, or the table ``{ value, min, max, error, fixed }``."""
    if not node.is_table:
        return Parameter(node.number())
    keys = node.fields("value", optional=("min", "max", "error", "fixed"))
    parameter = Parameter(
        keys["value"].number(),
        keys["min"].number(infinite=True) if "min" in keys else -math.inf,
        keys["max"].number(infinite=True) if "max" in keys else math.inf,
        keys["error"].positive() if "error" in keys else math.inf,
        keys["fixed"].flag() if "fixed" in keys else False,
    )
    if not parameter.low <= parameter.value <= parameter.high:
        raise keys["value"].refuse(f"within its limits, {parameter.low:g} to {parameter.high:g}")
    if parameter.error < _LEAST_ERROR:
        raise keys["error"].refuse(f"at least {_LEAST_ERROR:g}")
    return replace(parameter, fixed=True) if parameter.low == parameter.high else parameter
