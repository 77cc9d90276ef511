"""The names of a model file: each means one thing, and definitions may use each other."""

from collections.abc import Collection, Iterable, Mapping
from graphlib import CycleError, TopologicalSorter

from symcalc.reading.node import Node


def check_distinct(*sections: Mapping[str, Node], why: str = "") -> None:
    """Refuse a name that stands in two sections.

    Parameters
    ----------
    sections
        The entries of each section, by name.
    why
        Added to the message, where a clash has a reason of its own.
    """
    first: dict[str, Node] = {}
    for entries in sections:
        for name, node in entries.items():
            if name in first:
                reason = f"; {why}" if why else ""
                raise node.error(f"has the same name as {first[name].key}{reason}")
            first[name] = node


def in_order(
    definitions: Mapping[str, Node],
    uses: Mapping[str, Iterable[str]],
    *,
    also_columns: Collection[str] = (),
) -> list[str]:
    """The definitions' names, each after those that it uses. A circle is refused.

    Parameters
    ----------
    definitions
        Where each definition stands in the file.
    uses
        The names in each definition's formula. Those that are no definitions are ignored.
    also_columns
        Names that mean a column within their own definition, as the second m of m = "m/1000".
    """
    needs = {}
    for name in definitions:
        used = set(uses[name]) & definitions.keys()
        if name in also_columns:
            used.discard(name)
        needs[name] = sorted(used)
    try:
        return list(TopologicalSorter(needs).static_order())
    except CycleError as cycle:
        names = cycle.args[1]
        raise definitions[names[0]].error(f"is circular: {' → '.join(names)}") from None
