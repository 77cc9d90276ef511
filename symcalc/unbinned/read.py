"""Reads and checks a weighted model's tables."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from symcalc.arrays import Array
from symcalc.errors import InputError, listing, unknown
from symcalc.reading.definitions import check_distinct, in_order
from symcalc.reading.edges import covering_bins, read_contents
from symcalc.reading.node import Node
from symcalc.reading.parameters import Parameter, read_parameter
from symcalc.symbolic.derivatives import Formula, compiled
from symcalc.symbolic.evaluate import vectorised
from symcalc.symbolic.parse import names_in, parse
from symcalc.symbolic.shapes.named import STAND_INS, UnitArea, named_shapes
from symcalc.unbinned.density.density import Density
from symcalc.unbinned.density.quadrature import MAX_VARIABLES, Ranges
from symcalc.unbinned.efficiency import (
    BinnedEfficiency,
    Efficiency,
    FittedEfficiency,
    PerfectEfficiency,
)
from symcalc.unbinned.spec import Kind, Spec, Species, yield_of
from symcalc.unbinned.unused_errors import errors_on_fixed

DEFAULT_YIELD = 10_000.0
MAX_SPECIES = 20
MAX_FREE = 100
MAX_NAMES = 1000  # in one section
MAX_BINS = 100_000
LARGEST = 1e100  # of a range or a yield, so that its square and its inverse's are doubles

_KINDS: tuple[Kind, ...] = ("discriminating", "control")
_SECTIONS = (*_KINDS, "constants", "parameters", "definitions", "efficiency")


def read_spec(document: Node) -> Spec:
    top = document.document("species", optional=_SECTIONS)
    own = _efficiency_fields(top.get("efficiency"))
    sections = {name: _entries(top.get(name)) for name in _SECTIONS[:-1]}
    sections["efficiency"] = _entries(own.get("parameters"))
    ranges = {kind: _ranges(sections[kind], top.get(kind, document)) for kind in _KINDS}
    variables = ranges["discriminating"] | ranges["control"]
    if not variables:
        raise document.error("needs a [control] or [discriminating] variable, with its range")
    _check_names(sections, variables)

    parameters = {name: read_parameter(node) for name, node in sections["parameters"].items()}
    for name, node in (sections["constants"] | sections["efficiency"]).items():
        parameters[name] = Parameter(node.number(), fixed=True)
    if sum(not parameter.fixed for parameter in parameters.values()) > MAX_FREE:
        raise top["parameters"].error(f"may have {MAX_FREE} free parameters")
    formulas = _Formulas(variables, parameters, sections["definitions"])

    efficiency = _efficiency(own, formulas, ranges["control"], parameters)
    places = {name: node.key for name, node in sections["parameters"].items()}
    species = {}
    for name, node in _entries(top["species"], MAX_SPECIES).items():
        if yield_of(name) in parameters:
            raise node.error(f"has the yield {yield_of(name)}, so no parameter may have that name")
        species[name], parameters[yield_of(name)] = _species(node, formulas, ranges)
        places[yield_of(name)] = f"{node.key}.yield"
    if not species:
        raise top["species"].error("is empty")
    warnings = tuple(errors_on_fixed(parameters, places))
    shapes = [shape for own in species.values() for shape in own.shapes.values()]
    for name in efficiency.parameters:  # Their errors enter through the efficiency, not a fit.
        if any(name in density.shape.names for density in shapes):
            raise InputError(f"{efficiency.place}: its uncertain {name} is also in a shape")
        parameters[name] = replace(parameters[name], fixed=True)
    return Spec(
        ranges["discriminating"],
        ranges["control"],
        parameters,
        species,
        efficiency,
        formulas.computed,
        places,
        document.source,
        warnings,
    )


def _entries(node: Node | None, most: int = MAX_NAMES) -> dict[str, Node]:
    entries = {} if node is None else node.entries()
    if node is not None and len(entries) > most:
        raise node.error(f"may have {most:,} entries, got {len(entries):,}")
    if node is not None and any(not name.strip() or "`" in name for name in entries):
        raise node.error("has a name that is empty or holds a backtick")
    return entries


def _ranges(entries: Mapping[str, Node], section: Node) -> dict[str, tuple[float, float]]:
    if len(entries) > MAX_VARIABLES:
        raise section.error(f"may have {MAX_VARIABLES} variables, got {len(entries)}")
    ranges = {}
    for name, node in entries.items():
        ends = node.fields("min", "max") if node.is_table else None
        low, high = map(_constant, (ends["min"], ends["max"]) if ends else node.items(2))
        if not low < high:
            raise node.refuse("a range [low, high] with low below high")
        if not max(1 / LARGEST, 1e-10 * abs(low)) < high - low < LARGEST:
            raise node.error("is too wide or too narrow for floating point; shift or rescale it")
        ranges[name] = low, high
    return ranges


def _constant(node: Node) -> float:
    """A number, or a formula for one, such as "2*pi"."""
    if not isinstance(node.value, str):
        return node.number()
    return float(vectorised([parse(node.value, node.place, ())], [])()[0])


def _check_names(sections: Mapping[str, Mapping[str, Node]], variables: Ranges) -> None:
    """Each name means one thing, but a definition may compute a variable."""
    for name, node in sections["control"].items():
        if name in sections["discriminating"]:
            raise node.error("is both in [discriminating] and in [control]; choose one")
    named = {name: node for name, node in sections["definitions"].items() if name not in variables}
    check_distinct(*{**sections, "definitions": named}.values())


class _Formulas:
    """Reads the model's formulas, with its definitions written out."""

    def __init__(
        self, variables: Ranges, parameters: Mapping[str, Parameter], definitions: dict[str, Node]
    ) -> None:
        self.variables, self.known = variables, [*variables, *parameters]
        self.free = tuple(name for name, parameter in parameters.items() if not parameter.fixed)
        self.shapes = named_shapes(variables)
        alone = {n: parse(_text(d), d.place, shapes=STAND_INS) for n, d in definitions.items()}
        self.named: dict[str, Formula] = {}
        self.computed: dict[str, Formula] = {}  # in the order in which they can be worked out
        uses = {name: names_in(formula) for name, formula in alone.items()}
        for name in in_order(definitions, uses, also_columns=variables):
            formula = self._parse(definitions[name], None)
            (self.computed if name in variables else self.named)[name] = formula
        for name, formula in self.computed.items():
            if free := [used for used in names_in(formula) if used in self.free]:
                raise definitions[name].error(f"is a variable, but depends on the free {free[0]}")
            if formula.has(UnitArea):
                raise definitions[name].error("is a variable, so it cannot hold a named shape")

    def _parse(self, node: Node, known: Collection[str] | None) -> Formula:
        return parse(_text(node), node.place, known, definitions=self.named, shapes=self.shapes)

    def read(self, node: Node, allowed: Ranges, kind: str) -> Formula:
        """A formula that may depend on the ``allowed`` variables, which are of this kind."""
        formula = self._parse(node, self.known)
        for name in names_in(formula):
            if name not in self.known:
                raise unknown("name", name, self.known, f"{node.place}, in a definition")
            if name in self.variables and name not in allowed:
                raise node.error(f"may depend on {kind} variables only, and {name} is not one")
        return formula


def _text(node: Node) -> str:
    return node.value if isinstance(node.value, str) else repr(node.number())


def _species(
    node: Node, formulas: _Formulas, ranges: Mapping[Kind, Ranges]
) -> tuple[Species, Parameter]:
    keys = node.fields(optional=("yield", "fixed", "control_known", *_KINDS))
    size = read_parameter(keys["yield"]) if "yield" in keys else Parameter(DEFAULT_YIELD)
    if not 0 <= size.value < LARGEST:
        raise keys["yield"].refuse(f"from 0 to {LARGEST:g}")
    if "fixed" in keys and keys["fixed"].flag():
        if "yield" not in keys:
            raise node.error("is fixed, so it needs the key 'yield'")
        size = replace(size, fixed=True)
    if "discriminating" in keys and not ranges["discriminating"]:
        raise keys["discriminating"].error("needs a [discriminating] section, with its variable")
    shapes = {
        kind: Density(
            formulas.read(shape, ranges[kind], kind), ranges[kind], formulas.free, shape.place
        )
        for kind in _KINDS
        if ranges[kind] and (shape := keys.get(kind)) is not None
    }
    known = "control_known" in keys and keys["control_known"].flag()
    if known and not (size.fixed and len(shapes) == 2):
        raise keys["control_known"].error("needs fixed = true, and both of the species' shapes")
    if known and (free := shapes["control"].parameters):
        raise keys["control"].error(f"is said to be known, but has the free {listing(free)}")
    return Species(shapes, known), size


def _efficiency_fields(node: Node | None) -> dict[str, Node]:
    if node is None or not node.is_table:
        return {} if node is None else {"formula": node}
    if any(key.lower() in ("edges", "values") for key in node.entries()):
        return node.fields("edges", "values", optional=["errors"])
    return node.fields("formula", optional=["parameters", "covariance"])


def _efficiency(
    keys: Mapping[str, Node],
    formulas: _Formulas,
    control: Ranges,
    parameters: Mapping[str, Parameter],
) -> Efficiency:
    if not keys:
        return PerfectEfficiency()
    if "edges" in keys:
        return _binned(keys, control)
    node, own = keys["formula"], list(_entries(keys.get("parameters")))
    formula = formulas.read(node, control, "control")
    used = names_in(formula)
    constrained = [name for name in formulas.free if name in used]
    for name in constrained:
        if not parameters[name].precision:
            raise node.error(f"depends on the free {name}; fix it or give it an error")
    measured = own if "covariance" in keys else []
    root = np.diag([0.0] * len(measured) + [parameters[name].error for name in constrained])
    if "covariance" in keys:
        root[: len(own), : len(own)] = _root(keys["covariance"], len(own))
    for name in measured:
        if name not in used:
            raise node.error(f"does not depend on its parameter {name}")
    shape = compiled(formula, tuple(control), (*measured, *constrained))
    return FittedEfficiency(
        shape, control, {n: p.value for n, p in parameters.items()}, root, node.place
    )


def _root(node: Node, size: int) -> Array:
    """A matrix whose product with its transpose is the covariance."""
    matrix = np.array([row.numbers(size) for row in node.items(size)]).reshape(size, size)
    scale = np.sqrt(np.where(matrix.diagonal() > 0, matrix.diagonal(), 1))
    with np.errstate(over="ignore"):
        correlation = np.clip(matrix / scale / scale[:, None], -2, 2)
    if not np.allclose(correlation, correlation.T, rtol=0, atol=1e-6):
        raise node.error("must be symmetric")
    values, vectors = np.linalg.eigh(correlation)
    if (values < -1e-9).any() or (matrix.diagonal() < 0).any():
        raise node.error("must be positive semi-definite: it gives a negative variance")
    root: Array = scale[:, None] * vectors * np.sqrt(np.maximum(values, 0))
    return root


def _binned(keys: Mapping[str, Node], control: Ranges) -> BinnedEfficiency:
    bins = covering_bins(keys["edges"], control, "control", MAX_BINS)
    values = read_contents(keys["values"], bins.shape, non_negative=True)
    errors = np.zeros(bins.count)
    if "errors" in keys:
        errors = read_contents(keys["errors"], bins.shape, non_negative=True)
    return BinnedEfficiency(bins, values, errors, keys["values"].place)
