"""Reads the counting model file, or the same tables as a dict, into its outline."""

from collections.abc import Sequence

import numpy as np

from symcalc.counting.spec import MAX_REGIONS, MAX_SAMPLES
from symcalc.errors import unknown
from symcalc.reading.counting_outline import Effect, Numbers, Outline, Sample, Systematic
from symcalc.reading.node import Node


def read(root: Node, free: Sequence[str] = ()) -> Outline:
    """The file's structure, checked, with its yields and effects as they are written.

    Parameters
    ----------
    root
        The file's content.
    free
        Backgrounds to give a free factor, beside those that the file frees.
    """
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
    signal = top["signal"].fields("yields", optional=["stat_errors"])
    regions = _regions(top, signal["yields"])
    count = len(regions)

    samples = [_sample("signal", top["signal"], count, freed=False)]
    samples += [
        _sample(name, node, count, freed=name in free) for name, node in backgrounds.items()
    ]
    names = [sample.name for sample in samples]
    listed = top["systematics"].entries() if "systematics" in top else {}
    return Outline(
        root,
        tuple(regions),
        tuple(samples),
        tuple(_systematic(name, node, names, count) for name, node in listed.items()),
        _correlations(top["correlations"], list(listed)) if "correlations" in top else {},
        top["observed"].numbers(count, non_negative=True) if "observed" in top else None,
    )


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


def _sample(name: str, node: Node, count: int, *, freed: bool) -> Sample:
    table = node.fields("yields", optional=("free", "stat_errors"))
    is_free = ("free" in table and table["free"].flag()) or freed
    errors = _by_region(table["stat_errors"], count) if "stat_errors" in table else None
    return Sample(name, node, _by_region(table["yields"], count), is_free, errors)


def _systematic(name: str, node: Node, samples: list[str], count: int) -> Systematic:
    table = node.fields("effects", optional=["response"])
    response = table["response"].choice("linear", "lognormal") if "response" in table else "linear"
    effects = []
    for sample, effect in table["effects"].entries().items():
        if sample not in samples:
            raise unknown("sample", sample, samples, table["effects"].place)
        if effect.is_list and any(item.is_table for item in effect.items()):
            for region, item in enumerate(effect.items(count)):
                effects.append(_effect(sample, item, range(region, region + 1)))
        else:
            effects.append(_effect(sample, effect, range(count)))
    return Systematic(name, node, response == "lognormal", tuple(effects))


def _effect(sample: str, node: Node, regions: range) -> Effect:
    def sizes(side: Node) -> Numbers:
        return _by_region(side, len(regions)) if side.is_list else Numbers(side, (side,))

    if not node.is_table:
        return Effect(sample, regions, sizes(node), None)
    sides = node.fields("up", "down")
    return Effect(sample, regions, sizes(sides["up"]), sizes(sides["down"]))


def _by_region(node: Node, count: int) -> Numbers:
    return Numbers(node, tuple(node.items(count)))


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
