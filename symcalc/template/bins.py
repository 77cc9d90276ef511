"""The bins of a template model, in any number of dimensions, and checks that name a bin."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from symcalc.arrays import Array, Index, Mask
from symcalc.errors import InputError
from symcalc.reading.node import Node

MAX_BINS = 10**6
MAX_VARIABLES = 16
MAX_COUNT = 2.0**53


@dataclass(frozen=True)
class Bins:
    """Each variable's edges. Contents are flat arrays in which the last variable runs fastest."""

    edges: Mapping[str, Array]

    @classmethod
    def read(cls, node: Node) -> "Bins":
        entries = node.entries()
        if not 1 <= len(entries) <= MAX_VARIABLES:
            raise node.error(f"must name 1 to {MAX_VARIABLES} variables, got {len(entries)}")
        bins = cls({name: _edges(entry) for name, entry in entries.items()})
        if bins.size > MAX_BINS:
            raise node.error(f"may make {MAX_BINS:,} bins, got {bins.size:,}")
        return bins

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(edges) - 1 for edges in self.edges.values())

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def name(self, index: int) -> str:
        places = np.unravel_index(index, self.shape)
        spans = (
            f"{name} {edges[i]:.8g} to {edges[i + 1]:.8g}"
            for (name, edges), i in zip(self.edges.items(), places, strict=True)
        )
        return f"bin {index + 1} ({', '.join(spans)})"

    def locate(self, values: Sequence[Array]) -> Index:
        """Each event's bin, or ``size`` outside. As in numpy, the last bin holds its upper edge."""
        index, inside = np.zeros(len(values[0]), np.intp), np.ones(len(values[0]), bool)
        for x, edges in zip(values, self.edges.values(), strict=True):
            index *= len(edges) - 1
            index += np.searchsorted(edges[1:-1], x, side="right")
            inside &= (x >= edges[0]) & (x <= edges[-1])
        index[~inside] = self.size
        return index

    def contents(self, node: Node) -> Array:
        """A number for each bin, from lists nested by variable or from one flat list."""
        is_nested = node.is_list and any(item.is_list for item in node.items()[:1])
        rows = [node]
        for length in self.shape[:-1] if is_nested else ():
            rows = [item for row in rows for item in row.items(length)]
        return np.concatenate([row.numbers(self.size // len(rows)) for row in rows])

    def check_edges(self, others: Sequence[Array], source: str) -> None:
        if len(others) != len(self.edges):
            raise InputError(
                f"{source} has {len(others)} dimension(s), but [bins] has {len(self.edges)}"
            )
        for (name, ours), theirs in zip(self.edges.items(), others, strict=True):
            start = f"{source}: its edges do not match those of bins.{name}:"
            if len(theirs) != len(ours):
                raise InputError(f"{start} it has {len(theirs) - 1} bins, not {len(ours) - 1}")
            # Edges often pass through single precision.
            slack = np.minimum(2e-7 * np.abs(ours).max(), 1e-3 * np.diff(ours).min())
            if (differs := ~(np.abs(theirs - ours) <= slack)).any():
                i = differs.argmax()
                raise InputError(f"{start} edge {i + 1} is {theirs[i]:.10g}, not {ours[i]:.10g}")


def _edges(node: Node) -> Array:
    if node.is_list:
        edges = np.array([item.number(infinite=True) for item in node.items()])
    elif node.is_table:
        fields = node.fields("min", "max", "count")
        low, high = fields["min"].number(), fields["max"].number()
        if not 0 < high - low < math.inf:
            raise fields["max"].refuse(f"above min, {low:g}")
        edges = np.linspace(low, high, fields["count"].integer(1, MAX_BINS) + 1)
        # An event at 0.3 belongs above that edge, which linspace gives as 0.30000000000000004.
        digits = 14 - math.floor(math.log10(max(abs(low), abs(high))))
        edges[1:-1] = [round(edge, digits) for edge in edges[1:-1].tolist()]
    else:
        raise node.refuse("a list of edges or { min, max, count }")
    if len(edges) < 2 or not (edges[1:] > edges[:-1]).all():
        raise node.refuse("two or more edges in rising order")
    return edges


def effective_count(sumw: Array, sumw2: Array) -> Array:
    """How many events of equal weight would be as precise (Argüelles 3.7)."""
    with np.errstate(all="ignore"):
        return np.where(sumw == 0, 0.0, sumw * (sumw / sumw2))


def refuse_first(bad: Mask, message: Callable[[int], str]) -> None:
    """Raise the message for the first bad bin, if there is one."""
    if count := int(bad.sum()):
        others = f" ({count:,} bins are like this)" if count > 1 else ""
        raise InputError(message(int(bad.argmax())) + others)


def check_counts(k: Array, place: Callable[[int], str]) -> None:
    refuse_first(
        ~((k >= 0) & (k <= MAX_COUNT) & (k == np.round(k))),
        lambda i: f"{place(i)} must be a whole number, zero or more, got {k[i]:.16g}",
    )


def check_prediction(k: Array, sumw: Array, sumw2: Array, place: Callable[[int], str]) -> None:
    """Refuse the bins for which no likelihood is defined."""
    refuse_first(
        ~np.isfinite(sumw) | ~np.isfinite(sumw2),
        lambda i: f"{place(i)}the sum of weights, or of their squares, is not finite",
    )
    refuse_first(
        sumw < 0,
        lambda i: f"{place(i)}the sum of weights, sumw, must not be negative, got {sumw[i]:.6g}",
    )
    refuse_first(sumw2 < 0, lambda i: f"{place(i)}sumw2 must not be negative, got {sumw2[i]:.6g}")
    refuse_first(
        (k > 0) & (sumw == 0),
        lambda i: (
            f"{place(i)}data (k = {k[i]:.0f}) but no simulation (sumw = 0); "
            "merge bins or simulate more events"
        ),
    )
