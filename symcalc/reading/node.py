"""Checked access to the nested tables of a model file, with errors that name the key."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from numbers import Real

import numpy as np

from symcalc.arrays import Array
from symcalc.errors import InputError, unknown

FORMAT_VERSION = 1

_PLAINLY_FINITE = 1e300


@dataclass(frozen=True)
class Node:
    """A value from a model file or a dict, and the place where it stands."""

    value: object
    source: str = ""
    key: str = ""

    @property
    def place(self) -> str:
        return ": ".join(part for part in (self.source, self.key) if part) or "the model"

    def error(self, complaint: str) -> InputError:
        """An error that reads ``file: key <complaint>``."""
        return InputError(f"{self.place} {complaint}")

    def refuse(self, expected: str) -> InputError:
        """An error that reads ``file: key must be <expected>, got <value>``."""
        value = self.value.item() if isinstance(self.value, np.generic) else self.value
        shown = f"{value:.12g}" if isinstance(value, float) else repr(value)
        return self.error(f"must be {expected}, got {shown[:80]}")

    @property
    def is_table(self) -> bool:
        return isinstance(self.value, Mapping)

    @property
    def is_list(self) -> bool:
        if isinstance(self.value, np.ndarray):
            return self.value.ndim > 0
        return isinstance(self.value, list | tuple)

    def entries(self) -> dict[str, "Node"]:
        """A table whose keys are the user's own names."""
        if not isinstance(self.value, Mapping):
            raise self.refuse("a table")
        prefix = f"{self.key}." if self.key else ""
        return {str(k): Node(v, self.source, f"{prefix}{k}") for k, v in self.value.items()}

    def fields(self, *required: str, optional: Collection[str] = ()) -> dict[str, "Node"]:
        """A table whose keys the format fixes. They count in any letter case."""
        known = [*required, *optional]
        found: dict[str, Node] = {}
        for name, node in self.entries().items():
            key = name.strip().lower()
            if key not in known:
                raise unknown("key", name, known, self.place)
            if key in found:
                raise node.error("is given twice")
            found[key] = node
        for key in required:
            if key not in found:
                raise self.error(f"needs the key {key!r}")
        return found

    def document(self, *required: str, optional: Collection[str] = ()) -> dict[str, "Node"]:
        """The top table of a model file: ``fields``, and a ``version`` that we can read."""
        for name, node in self.entries().items():
            if name.lower() == "version" and node.number() != FORMAT_VERSION:
                raise node.refuse(f"{FORMAT_VERSION}, the format that this zcalc reads")
        found = self.fields(*required, optional=[*optional, "version"])
        found.pop("version", None)
        return found

    def items(self, length: int | None = None) -> list["Node"]:
        if not self.is_list:
            raise self.refuse("a list")
        assert isinstance(self.value, list | tuple | np.ndarray)
        if length is not None and len(self.value) != length:
            raise self.error(f"must have {length} entries, got {len(self.value)}")
        return [Node(v, self.source, f"{self.key}[{i}]") for i, v in enumerate(self.value)]

    def number(self, *, infinite: bool = False) -> float:
        if isinstance(self.value, bool) or not isinstance(self.value, Real):
            raise self.refuse("a number")
        try:
            number = float(self.value)
        except OverflowError:
            raise self.error("is too large") from None
        if math.isnan(number) or (math.isinf(number) and not infinite):
            raise self.refuse("a finite number")
        return number

    def positive(self) -> float:
        if (number := self.number()) <= 0:
            raise self.refuse("positive")
        return number

    def non_negative(self) -> float:
        if (number := self.number()) < 0:
            raise self.refuse("zero or positive")
        return number

    def integer(self, minimum: int = 0, maximum: float = math.inf) -> int:
        number = self.number()
        if not number.is_integer() or not minimum <= number <= maximum:
            span = f"from {minimum} to {maximum:,}" if maximum < math.inf else f"≥ {minimum}"
            raise self.refuse(f"a whole number {span}")
        return self.value if isinstance(self.value, int) else int(number)

    def numbers(self, length: int | None = None, *, non_negative: bool = False) -> Array:
        values = self.value
        if isinstance(values, list) and length in (None, len(values)):
            least = 0 if non_negative else -_PLAINLY_FINITE
            if all(type(v) in (float, int) and least <= v <= _PLAINLY_FINITE for v in values):
                return np.array(values, dtype=np.float64)  # Only an error needs each one's place.
        read = Node.non_negative if non_negative else Node.number
        return np.array([read(item) for item in self.items(length)], dtype=np.float64)

    def text(self) -> str:
        if not isinstance(self.value, str):
            raise self.refuse("text")
        return self.value

    def choice(self, *choices: str) -> str:
        """One of some lower-case words, in any letter case."""
        if (word := self.text().strip().lower()) not in choices:
            raise unknown("choice", self.text(), choices, self.place)
        return word

    def flag(self) -> bool:
        if not isinstance(self.value, bool | np.bool_):
            raise self.refuse("true or false")
        return bool(self.value)


def argument(name: str, value: object) -> Node:
    """A function's argument or an option, to be checked like a key of a file."""
    return Node(value, key=name)
