"""Reads the counting model file, or the same tables as a dict."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from symcalc.arrays import Array
from symcalc.counting.read.options import LARGEST
from symcalc.counting.spec import (
    MAX_REGIONS,
    MAX_SAMPLES,
    Kind,
    Modifier,
    Parameter,
    Spec,
    signal_strength,
    unit_gaussian,
)
from symcalc.errors import unknown
from symcalc.reading.node import Node
from symcalc.results import Notice

#: Gives the values, one a point, of a formula that stands in place of a number.
Evaluator = Callable[[Node], Array]


def read(
    root: Node, evaluate: Evaluator, free: Sequence[str] = ()
) -> tuple[Spec, tuple[Notice, ...]]:
    """The spec, whose yields the caller still has to ``check``."""
    top = root.document(
        "signal", "backgrounds", optional=("regions", "observed", "systematics", "correlations")
    )
    backgrounds = top["backgrounds"].entries()
    if not 0 < len(backgrounds) <= MAX_SAMPLES:
        raise top["backgrounds"].error(f"must hold 1 to {MAX_SAMPLES} samples")
    if "signal" in backgrounds:
        raise backgrounds["signal"].error("has the signal's name")
    for name in free:
        if name not in backgrounds:
            raise unknown("background", name, backgrounds, "free")
    tables = {"signal": top["signal"].fields("yields", optional=["stat_errors"])} | {
        name: node.fields("yields", optional=("free", "stat_errors"))
        for name, node in backgrounds.items()
    }
    reader = _Reader(_regions(top, tables["signal"]["yields"]), list(tables), evaluate)
    yields = np.stack(
        np.broadcast_arrays(*(reader.by_region(table["yields"]) for table in tables.values())), 1
    )

    everywhere = np.arange(len(reader.regions))
    reader.add(signal_strength(), [Modifier("mu", 0, everywhere)], root)
    for sample, (name, table) in enumerate(tables.items()):
        if ("free" in table and table["free"].flag()) or name in free:
            reader.add(Parameter(name), [Modifier(name, sample, everywhere)], backgrounds[name])
    systematics = top["systematics"].entries() if "systematics" in top else {}
    for name, node in systematics.items():
        reader.systematic(name, node)
    errors = {i: t["stat_errors"] for i, t in enumerate(tables.values()) if "stat_errors" in t}
    if errors:
        reader.stat_errors(errors, yields)

    observed = (
        top["observed"].numbers(len(everywhere), non_negative=True) if "observed" in top else None
    )
    spec = Spec(
        tuple(reader.regions),
        tuple(tables),
        yields,
        tuple(reader.parameters.values()),
        tuple(reader.modifiers),
        None if observed is None else observed[None],
        _correlations(top["correlations"], list(systematics)) if "correlations" in top else {},
    )
    return spec, tuple(reader.notices)


def _regions(top: dict[str, Node], signal: Node) -> list[str]:
    node = top.get("regions", signal)
    if not 0 < len(items := node.items()) <= MAX_REGIONS:
        raise node.error(f"must have 1 to {MAX_REGIONS:,} entries, got {len(items):,}")
    if "regions" not in top:
        return [f"region {index + 1}" for index in range(len(items))]
    names: dict[str, None] = {}
    for item in items:
        if item.text() in names:
            raise item.error(f"repeats the name {item.text()!r}")
        names[item.text()] = None
    return list(names)


@dataclass
class _Reader:
    regions: list[str]
    samples: list[str]
    evaluate: Evaluator
    parameters: dict[str, Parameter] = field(default_factory=dict)
    modifiers: list[Modifier] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)

    def add(self, parameter: Parameter, modifiers: list[Modifier], node: Node) -> None:
        if parameter.name in self.parameters:
            raise node.error(
                f"needs another name: a parameter is already called {parameter.name!r}"
            )
        self.parameters[parameter.name] = parameter
        self.modifiers += modifiers

    def number(self, node: Node) -> Array:
        if isinstance(node.value, str) and node.value.rstrip().endswith("%"):
            raise node.refuse("a number, such as 0.2 for 20%")
        values = self.evaluate(node) if isinstance(node.value, str) else np.array([node.number()])
        if not (np.abs(values) <= LARGEST).all():
            raise node.refuse(f"a finite number, at most {LARGEST:g}")
        return values

    def by_region(self, node: Node) -> Array:
        """A list by region, as (points, regions)."""
        items = node.items(len(self.regions))
        if not any(isinstance(item.value, str) for item in items):
            values = np.array([[item.number() for item in items]])
            if np.abs(values).max() <= LARGEST:
                return values
        return np.stack(np.broadcast_arrays(*map(self.number, items)), axis=1)

    def size(self, node: Node) -> Array:
        return self.by_region(node) if node.is_list else self.number(node)[:, None]

    def systematic(self, name: str, node: Node) -> None:
        table = node.fields("effects", optional=["response"])
        lognormal = (
            "response" in table and table["response"].choice("linear", "lognormal") != "linear"
        )
        modifiers = []
        for sample, effect in table["effects"].entries().items():
            if sample not in self.samples:
                raise unknown("sample", sample, self.samples, table["effects"].place)
            parts = [(effect, np.arange(len(self.regions)))]
            if effect.is_list and any(item.is_table for item in effect.items()):
                items = effect.items(len(self.regions))
                parts = [(item, np.array([region])) for region, item in enumerate(items)]
            for part, regions in parts:
                up, down = self._variations(part, lognormal)
                kind: Kind = ("code4" if part.is_table else "power") if lognormal else "linear"
                row = self.samples.index(sample)
                modifiers.append(Modifier(name, row, regions, kind, up, down))
        self.add(unit_gaussian(name), modifiers, node)

    def _variations(self, node: Node, lognormal: bool) -> tuple[Array, Array]:
        sides = node.fields("up", "down") if node.is_table else {"up": node}
        sizes = {key: self.size(side) for key, side in sides.items()}
        for key, size in sizes.items():
            if lognormal and (size <= -1).any():
                raise sides[key].refuse("above -1 for a lognormal response")
            if node.is_table and (size < -1).any():
                raise sides[key].refuse("at least -1, which removes the whole sample")
        up, down = np.broadcast_arrays(sizes["up"], sizes.get("down", -sizes["up"]))
        return up, down

    def stat_errors(self, nodes: dict[int, Node], yields: Array) -> None:
        """One Gaussian factor a region, on all the samples that list errors, as in HistFactory."""
        errors = [self.by_region(node) for node in nodes.values()]
        for node, error in zip(nodes.values(), errors, strict=True):
            if (error < 0).any():
                raise node.refuse("zero or positive")
        spread, total = np.broadcast_arrays(
            np.sqrt(sum(error**2 for error in errors)), np.abs(yields[:, list(nodes)].sum(axis=1))
        )
        node = next(iter(nodes.values()))
        for region in np.flatnonzero(spread.any(axis=0)):
            name = f"staterror[{self.regions[region]}]"
            size = total[:, region]
            if not size.all():
                message = (
                    f"{node.source}: in {self.regions[region]!r} the stat_errors are on a yield of "
                    "zero, so they have no effect: they act as a factor."
                )
                self.notices.append(Notice("unused_error", message.removeprefix(": ")))
            width = np.divide(spread[:, region], size, out=np.zeros(len(size)), where=size > 0)
            factors = [Modifier(name, sample, np.array([region])) for sample in nodes]
            parameter = Parameter(name, constraint="gaussian", width=width, group="staterror")
            self.add(parameter, factors, node)


def _correlations(node: Node, systematics: list[str]) -> dict[tuple[str, str], float]:
    found: dict[tuple[str, str], float] = {}
    matrix = np.eye(len(systematics))
    for item in node.items():
        *names, value = item.items(3)
        for name in names:
            if name.text() not in systematics:
                raise unknown("systematic", name.text(), systematics, name.place)
        first, second = sorted(name.text() for name in names)
        if first == second or (first, second) in found:
            raise item.error(f"must relate two different systematics, once: {first!r}, {second!r}")
        if not abs(value.number()) < 1:
            raise value.refuse(
                "between -1 and 1 (write fully correlated effects as one systematic)"
            )
        i, j = systematics.index(first), systematics.index(second)
        found[first, second] = matrix[i, j] = matrix[j, i] = value.number()
    if found and np.linalg.eigvalsh(matrix)[0] < 1e-12:
        raise node.error("contradict one another: their matrix is not positive definite")
    return found
