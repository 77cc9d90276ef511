"""What every result has in common: warnings, and a form that is strict JSON.

A result is a frozen dataclass whose fields are the JSON's keys. A field declared with
``metadata=LIBRARY_ONLY`` (event weights, curves for a plot) stays out of the JSON, and one with
``metadata=OPTIONAL`` appears only when it is not None.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from typing import Any

import numpy as np

from symcalc import __version__

LIBRARY_ONLY = {"json": "never"}
OPTIONAL = {"json": "if set"}


@dataclass(frozen=True)
class Notice:
    """A warning that comes with a result. Its code is stable; its message may be reworded."""

    code: str
    message: str


@dataclass(frozen=True)
class Interval:
    """A 68% interval. An end that does not exist is None; with many points each is an array."""

    lower: Any
    upper: Any


def to_dict(result: object) -> dict[str, Any]:
    """A result as ``--json`` prints it, with ``version`` and all of its parts' ``warnings``."""
    notices: list[Notice] = []
    not_finite: list[str] = []

    def plain(value: object, key: str) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, float):
            if math.isfinite(value):
                return value
            not_finite.append(f"{key} is {value}")
            return None
        if is_dataclass(value):
            members = _members(value)
            notices.extend(members.pop("warnings", ()))
            value = members
        if isinstance(value, Mapping):
            return {str(k): plain(v, f"{key}.{k}" if key else str(k)) for k, v in value.items()}
        if isinstance(value, Sequence) and not isinstance(value, str):
            return [plain(item, key) for item in value]
        return value

    body = plain(result, "")
    notices.extend(
        Notice("not_finite", f"{what}, which JSON writes as null")
        for what in dict.fromkeys(not_finite)
    )
    warnings = [{"code": n.code, "message": n.message} for n in dict.fromkeys(notices)]
    return {**body, "version": __version__, "warnings": warnings}


def _members(result: Any) -> dict[str, Any]:
    return {
        field.name: getattr(result, field.name)
        for field in fields(result)
        if field.metadata != LIBRARY_ONLY
        and not (field.metadata == OPTIONAL and getattr(result, field.name) is None)
    }
