"""Reads and checks the tables of a model of events."""

from collections.abc import Mapping
from dataclasses import replace

from symcalc.errors import InputError, listing
from symcalc.reading.definitions import check_distinct
from symcalc.reading.node import Node
from symcalc.reading.parameters import Parameter, read_parameter
from symcalc.symbolic.evaluate import vectorised
from symcalc.symbolic.parse import parse
from symcalc.unbinned.density.density import Density
from symcalc.unbinned.density.quadrature import MAX_VARIABLES, Ranges
from symcalc.unbinned.read_efficiency import efficiency_fields, read_efficiency
from symcalc.unbinned.read_formulas import Formulas
from symcalc.unbinned.spec import Kind, Spec, Species, yield_of
from symcalc.unbinned.unused_errors import errors_on_fixed

DEFAULT_YIELD = 10_000.0
MAX_SPECIES = 20
MAX_FREE = 100
MAX_NAMES = 1000  # in one section
LARGEST = 1e100  # of a range or a yield, so that its square and its inverse's are doubles

_KINDS: tuple[Kind, ...] = ("discriminating", "control")
_SECTIONS = (*_KINDS, "constants", "parameters", "definitions", "efficiency")


def read_spec(document: Node) -> Spec:
    """The model that a file's tables describe. docs/weighted-fits.md lists the keys."""
    top = document.document("species", optional=_SECTIONS)
    efficiency_keys = efficiency_fields(top.get("efficiency"))
    sections = {name: _entries(top.get(name)) for name in _SECTIONS[:-1]}
    sections["efficiency"] = _entries(efficiency_keys.get("parameters"))
    ranges = {kind: _ranges(sections[kind], top.get(kind, document)) for kind in _KINDS}
    variables = ranges["discriminating"] | ranges["control"]
    if not variables:
        raise document.error("needs a [control] or [discriminating] variable, with its range")
    _check_names(sections, variables)

    parameters = {name: read_parameter(node) for name, node in sections["parameters"].items()}
    places = {name: node.key for name, node in sections["parameters"].items()}
    for name, node in (sections["constants"] | sections["efficiency"]).items():
        parameters[name] = Parameter(node.number(), fixed=True)
    if sum(not parameter.fixed for parameter in parameters.values()) > MAX_FREE:
        raise top["parameters"].error(f"may have {MAX_FREE} free parameters")
    formulas = Formulas(variables, parameters, sections["definitions"])
    efficiency = read_efficiency(efficiency_keys, formulas, ranges["control"], parameters)

    species = {}
    for name, node in _entries(top["species"], MAX_SPECIES).items():
        if yield_of(name) in parameters:
            raise node.error(f"has the yield {yield_of(name)}, so no parameter may have that name")
        species[name], parameters[yield_of(name)] = _species(node, formulas, ranges)
        places[yield_of(name)] = f"{node.key}.yield"
    if not species:
        raise top["species"].error("is empty")

    spec = Spec(
        discriminating=ranges["discriminating"],
        control=ranges["control"],
        parameters=parameters,
        species=species,
        efficiency=efficiency,
        computed=formulas.computed,
        places=places,
        source=document.source,
        warnings=tuple(errors_on_fixed(parameters, places)),
    )
    return _holding_efficiency(spec)


def _holding_efficiency(spec: Spec) -> Spec:
    """The efficiency's parameters are not fitted: their errors enter through its shifts."""
    parameters = dict(spec.parameters)
    for name in spec.efficiency.parameters:
        if any(name in density.shape.names for density in spec.all_shapes):
            raise InputError(f"{spec.efficiency.place}: its uncertain {name} is also in a shape")
        parameters[name] = replace(parameters[name], fixed=True)
    return replace(spec, parameters=parameters)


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


def _species(
    node: Node, formulas: Formulas, ranges: Mapping[Kind, Ranges]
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
    shapes = {}
    for kind in _KINDS:
        if ranges[kind] and kind in keys:
            formula = formulas.read(keys[kind], ranges[kind], kind)
            shapes[kind] = Density(formula, ranges[kind], formulas.free, keys[kind].place)
    known = "control_known" in keys and keys["control_known"].flag()
    if known and not (size.fixed and len(shapes) == 2):
        raise keys["control_known"].error("needs fixed = true, and both of the species' shapes")
    if known and (free := shapes["control"].parameters):
        raise keys["control"].error(f"is said to be known, but has the free {listing(free)}")
    return Species(shapes, known), size
