"""The template model file: its sections, and how they make a ``Spec``."""

from collections.abc import Mapping
from pathlib import Path

from symcalc.bins import Bins
from symcalc.reading.definitions import check_distinct
from symcalc.reading.edges import edges_or_range
from symcalc.reading.node import Node
from symcalc.reading.parameters import Parameter, read_parameter, with_values
from symcalc.symbolic.dependence import dependence, scale_factors
from symcalc.template.read.formulas import Formulas
from symcalc.template.read.observed import read_observed
from symcalc.template.read.sources import read_sources, weight_of
from symcalc.template.spec import Spec

MAX_PARAMETERS = 100
MAX_SOURCES = 100
MAX_DEFINITIONS = 1000
MAX_BINS = 10**6
MAX_VARIABLES = 16


def read_spec(document: Node, folder: Path, settings: Mapping[str, float]) -> Spec:
    """Read and check a model.

    Parameters
    ----------
    document
        The file's top table.
    folder
        What the paths in it are relative to.
    settings
        Other values for some parameters and constants: ``--set``.
    """
    optional = ("observed", "parameters", "constants", "definitions")
    top = document.document("bins", "sources", optional=optional)
    parameter_nodes = _entries(top.get("parameters"), MAX_PARAMETERS)
    constant_nodes = _entries(top.get("constants"))
    definitions = _entries(top.get("definitions"), MAX_DEFINITIONS)
    check_distinct(parameter_nodes, constant_nodes, definitions)
    source_nodes = top["sources"].entries()
    if not 1 <= len(source_nodes) <= MAX_SOURCES:
        raise top["sources"].error(f"must have 1 to {MAX_SOURCES} entries, got {len(source_nodes)}")

    numbers = {name: read_parameter(node) for name, node in parameter_nodes.items()}
    for name, node in constant_nodes.items():
        numbers[name] = Parameter(node.number(), fixed=True)
    numbers = with_values(numbers, settings)
    bins = _read_bins(top["bins"])
    formulas = Formulas(numbers, definitions, [weight_of(node) for node in source_nodes.values()])
    sources = read_sources(source_nodes, bins, formulas, folder)
    if formulas.unused:
        unused = parameter_nodes[formulas.unused[0]]
        raise unused.error("is in no source's weight; use it, or remove it")
    observed, outside = None, 0
    if "observed" in top:
        observed, outside = read_observed(top["observed"], bins, formulas, folder)
    weights = {name: formulas.weight(weight_of(node)) for name, node in source_nodes.items()}
    constrained = [name for name, number in numbers.items() if number.precision]
    return Spec(
        file=document.source,
        bins=bins,
        parameters={name: numbers[name] for name in parameter_nodes},
        free=formulas.free,
        switched_off=formulas.switched_off,
        sources=sources.by_name,
        samples=sources.samples,
        observed=observed,
        outside=outside,
        dependence=dependence(weights.values(), constrained),
        scale_factors={name: scale_factors(weight) for name, weight in weights.items()},
        notices=sources.notices,
    )


def _entries(section: Node | None, most: int | None = None) -> dict[str, Node]:
    if section is None:
        return {}
    entries = section.entries()
    if most is not None and len(entries) > most:
        raise section.error(f"may have {most} entries, got {len(entries)}")
    return entries


def _read_bins(node: Node) -> Bins:
    entries = node.entries()
    if not 1 <= len(entries) <= MAX_VARIABLES:
        raise node.error(f"must name 1 to {MAX_VARIABLES} variables, got {len(entries)}")
    bins = Bins({name: edges_or_range(entry, MAX_BINS) for name, entry in entries.items()})
    if bins.count > MAX_BINS:
        raise node.error(f"may make {MAX_BINS:,} bins, got {bins.count:,}")
    return bins
