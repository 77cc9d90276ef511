"""Columns that numpy cannot hold without loss, kept as their file stores them, to be copied.

A slice of one gives plain values, for text and workbooks.
"""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from symcalc.errors import require
from symcalc.files.numerals import Column


@dataclass(frozen=True)
class AwkwardColumn:
    """A ROOT branch of arrays, vectors or objects."""

    values: Any

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: slice) -> NDArray[Any]:
        return np.fromiter(self.values[rows].to_list(), dtype=object)

    def to_awkward(self) -> Any:
        return self.values

    def to_arrow(self) -> Any:
        awkward = require("awkward", "files", "a ROOT file")
        return awkward.to_arrow(self.values, extensionarray=False, list_to32=True, string_to32=True)


@dataclass(frozen=True)
class ArrowColumn:
    """A Parquet column of any type, which may have missing values."""

    values: Any

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: slice) -> NDArray[Any]:
        types = require("pyarrow.types", "files", "a Parquet file")
        part = self.values[rows]
        # Floats would round the event numbers beside a missing one.
        has_gaps = part.null_count and (
            types.is_integer(part.type) or types.is_dictionary(part.type)
        )
        if has_gaps or types.is_nested(part.type):
            return np.fromiter(part.to_pylist(), dtype=object)
        return np.asarray(part.to_numpy(zero_copy_only=False))

    @property
    def is_plain(self) -> bool:
        """Whether it is a number in every row, so that numpy loses nothing."""
        types = require("pyarrow.types", "files", "a Parquet file")
        kind = self.values.type
        is_number = types.is_integer(kind) or types.is_floating(kind) or types.is_boolean(kind)
        return bool(is_number and not self.values.null_count)

    def to_awkward(self) -> Any:
        # Awkward 2.8 fails on chunks that are all empty.
        values = self.values if len(self) else self.values.combine_chunks()
        return require("awkward", "files", "a ROOT file").from_arrow(values)

    def to_arrow(self) -> Any:
        return self.values


Stored: TypeAlias = AwkwardColumn | ArrowColumn
Copy: TypeAlias = Column | Stored  # whatever ``write_table`` takes as a column
