"""The template model file, checked once and turned into bins, parameters and sources."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from symcalc.arrays import Array, Index
from symcalc.errors import InputError, MissingPackageError, unknown
from symcalc.files.events import Events, column_names, read_events
from symcalc.files.headers import find
from symcalc.files.histograms import StoredHistogram, is_histogram, read_histogram
from symcalc.reading.node import Node, argument
from symcalc.reading.parameters import read_parameter
from symcalc.symbolic.weights import Formula, Weight, constant
from symcalc.template.bins import Bins, check_counts, effective_count, refuse_first
from symcalc.template.likelihood import Parameters
from symcalc.template.sources import Histogram, Simulation, Source

MAX_PARAMETERS = 100
MAX_SOURCES = 100
MAX_DEFINITIONS = 1000


@dataclass(frozen=True)
class Description:
    """Everything that a model file says. ``values`` holds every parameter, the fixed ones too."""

    source: str
    bins: Bins
    values: Mapping[str, float]
    parameters: Parameters
    sources: Mapping[str, Source]
    observed: Array
    outside: int


def describe(document: Node, folder: Path, settings: Mapping[str, float]) -> Description:
    optional = ("parameters", "constants", "definitions")
    top = document.document("observed", "bins", "sources", optional=optional)
    given, constants, definitions = (top[key].entries() if key in top else {} for key in optional)
    seen: dict[str, Node] = {}
    for name, node in (*given.items(), *constants.items(), *definitions.items()):
        if seen.setdefault(name, node) is not node:
            raise node.error(f"has the same name as {seen[name].key}")
    for name in settings:
        if name not in given and name not in constants:
            raise unknown("parameter or constant", name, [*given, *constants], "set")
    for key, most in (("parameters", MAX_PARAMETERS), ("definitions", MAX_DEFINITIONS)):
        if key in top and (count := len(top[key].entries())) > most:
            raise top[key].error(f"may have {most} entries, got {count}")
    entries = top["sources"].entries()
    if not 1 <= len(entries) <= MAX_SOURCES:
        raise top["sources"].error(f"must have 1 to {MAX_SOURCES} entries, got {len(entries)}")

    chosen = {name: argument(name, value).number() for name, value in settings.items()}
    values, parameters = _parameters(given, chosen)
    known = {name: chosen.get(name, node.number()) for name, node in constants.items()}
    known |= {name: value for name, value in values.items() if name not in parameters.names}
    formulas = {name: constant(value) for name, value in known.items()}
    reader = _Reader(Bins.read(top["bins"]), parameters.names, formulas, folder)
    reader.define(definitions)
    sources = {name: reader.source(node) for name, node in entries.items()}
    for name in parameters.names:
        if not any(name in source.weight.parameters for source in sources.values()):
            raise given[name].error("is in no source's weight; use it, or remove it")
    observed, outside = reader.observed(top["observed"])
    return Description(document.source, reader.bins, values, parameters, sources, observed, outside)


def _parameters(
    nodes: Mapping[str, Node], chosen: Mapping[str, float]
) -> tuple[dict[str, float], Parameters]:
    values, free = {}, {}
    for name, node in nodes.items():
        own = read_parameter(node)
        value = values[name] = chosen.get(name, own.value)
        if not own.low <= value <= own.high:
            raise argument(name, value).refuse(f"within its limits, {own.low:g} to {own.high:g}")
        if not own.fixed:
            free[name] = (value, own.low, own.high, own.error)
    return values, Parameters(tuple(free), *np.reshape(list(free.values()), (-1, 4)).T)


@dataclass(frozen=True)
class _Reader:
    bins: Bins
    free: tuple[str, ...]
    formulas: dict[str, Formula]
    folder: Path

    def define(self, definitions: Mapping[str, Node]) -> None:
        """Definitions may come in any order, but not in a circle."""
        waiting = dict(definitions)
        while waiting:
            before = len(waiting)
            for name, node in list(waiting.items()):
                weight = self.weight(node)
                if waiting.keys().isdisjoint(weight.columns):
                    self.formulas[name] = weight.formula
                    del waiting[name]
            if len(waiting) == before:
                raise next(iter(waiting.values())).error("depends on a definition of itself")

    def weight(self, node: Node) -> Weight:
        if isinstance(node.value, str):
            return Weight.read(node.value, node.place, self.free, self.formulas)
        return Weight(constant(node.number()))

    def source(self, node: Node) -> Source:
        fields = node.fields(optional=("events", "where", "histogram", "sumw", "sumw2", "weight"))
        place = fields.pop("weight", Node(1, node.source, f"{node.key}.weight"))
        weight = self.weight(place)
        parameters = np.array([self.free.index(name) for name in weight.parameters], dtype=np.intp)
        if fields.keys() - {"where"} == {"events"}:
            columns, bins = self._events(fields, weight, place)
            return Simulation.sorted(weight, parameters, columns, bins, self.bins.size)
        if fields.keys() == {"histogram"}:
            sumw, sumw2 = self._weighted(fields["histogram"])
        elif fields.keys() == {"sumw", "sumw2"}:
            sumw, sumw2 = self.bins.contents(fields["sumw"]), self.bins.contents(fields["sumw2"])
        else:
            got = " and ".join(fields) or "none of them"
            raise node.error(f"needs events, or histogram, or both sumw and sumw2; got {got}")
        if weight.columns:
            raise unknown("parameter", weight.columns[0], [*self.free, *self.formulas], place.place)
        refuse_first(
            ~(sumw2 >= 0),
            lambda i: (
                f"{node.place}: sumw2 must not be negative, got {sumw2[i]:g} in {self.bins.name(i)}"
            ),
        )
        count = effective_count(sumw, sumw2)
        return Histogram(weight, parameters, sumw[None], sumw2[None], count[None])

    def observed(self, node: Node) -> tuple[Array, int]:
        """The counts, and how many events lie outside the bins."""
        fields = {"events": node}
        if node.is_table and {"events", "histogram"} & node.entries().keys():
            fields = node.fields(optional=("events", "where", "histogram"))
        elif isinstance(node.value, str | os.PathLike):
            with _blaming(node):
                fields = {"histogram" if is_histogram(self._path(node)) else "events": node}
        if node.is_list and not getattr(getattr(node.value, "dtype", None), "names", None):
            counts = self.bins.contents(node)
        elif fields.keys() == {"histogram"}:
            counts = self._stored(fields["histogram"]).sumw.ravel()
        elif "histogram" in fields:
            raise node.error("needs events or a histogram alone")
        else:
            _, bins = self._events(fields, Weight(constant(1)), node)
            counts = np.bincount(bins, minlength=self.bins.size + 1).astype(np.float64)
            if not counts[:-1].any() and counts[-1]:
                raise node.error(f"has {counts[-1]:.0f} events, none in the bins; check the units")
            return counts[:-1], int(counts[-1])
        check_counts(counts, lambda i: f"{node.place}: the count in {self.bins.name(i)}")
        return counts, 0

    def _path(self, node: Node) -> Path:
        return self.folder / (node.value if isinstance(node.value, os.PathLike) else node.text())

    def _stored(self, node: Node) -> StoredHistogram:
        path = self._path(node)
        with _blaming(node):
            stored = read_histogram(path)
            self.bins.check_edges(stored.edges, stored.source)
        return stored

    def _weighted(self, node: Node) -> tuple[Array, Array]:
        stored = self._stored(node)
        if stored.sumw2 is None:
            raise InputError(
                f"{node.place}: {stored.source} was not filled with unit weights, but has no "
                "Σw²; call Sumw2() before filling it, or give sumw and sumw2"
            )
        return stored.sumw.ravel(), stored.sumw2.ravel()

    def _events(
        self, fields: Mapping[str, Node], weight: Weight, place: Node
    ) -> tuple[dict[str, Array], Index]:
        """The columns that the weight and the bins need, and each event's bin."""
        node = fields["events"]
        events: Events = (
            self._path(node) if isinstance(node.value, str | os.PathLike) else node.value
        )
        variables = [self._variable(name, node) for name in self.bins.edges]
        needed = list(dict.fromkeys(c for formula in (*variables, weight) for c in formula.columns))
        with _blaming(node):
            present = column_names(events, needed)
        for name in weight.columns:
            if find(present, [name], node.place) is None:
                raise unknown("name", name, [*self.free, *self.formulas, *present], place.place)
        written = re.findall(r"\w+", place.value) if isinstance(place.value, str) else []
        held = [x for x in written if x in self.formulas and self.formulas[x].is_number]
        for name in {*weight.parameters, *(held if place is not node else ())}.intersection(
            present
        ):
            kind = "constant" if name in held else "parameter"
            raise place.error(f"uses {name!r}, which is both a {kind} and a column; rename one")
        where = fields["where"].text() if "where" in fields else None
        with _blaming(node):
            columns = read_events(events, needed, where=where)
        values = [variable(columns, np.empty((1, 0)))[0][0] for variable in variables]
        for name, column in zip(self.bins.edges, values, strict=True):
            if count := np.isnan(column).sum():
                raise node.error(f"has {count} events for which {name} is not a number")
        return columns, self.bins.locate(values)

    def _variable(self, name: str, node: Node) -> Weight:
        variable = Weight.read(f"`{name}`", f"{node.source}: bins.{name}", self.free, self.formulas)
        if variable.parameters or not variable.columns:
            raise Node(name, node.source, f"bins.{name}").error(
                "must be a column, or defined from columns alone, for events are binned once"
            )
        return variable


@contextmanager
def _blaming(node: Node) -> Iterator[None]:
    """Say which key named the file that is at fault."""
    try:
        yield
    except MissingPackageError:
        raise
    except InputError as error:
        raise InputError(f"{node.place}: {error}") from error
