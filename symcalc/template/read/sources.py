"""The tables [sources.NAME]: simulated events, or ready histograms."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from symcalc.bins import Bins
from symcalc.errors import InputError, unknown
from symcalc.reading.edges import read_contents
from symcalc.reading.node import Node
from symcalc.results import Notice
from symcalc.template.bin_checks import refuse_first
from symcalc.template.read.events import binned_events
from symcalc.template.read.formulas import Formulas
from symcalc.template.read.histograms import stored_histogram
from symcalc.template.read.shared_events import SortedEvents, joined, sharing, sorted_by_bin
from symcalc.template.sources import Histogram, Simulation, Source
from symcalc.template.spec import Sample
from symcalc.template.sums import effective_count

_KEYS = ("events", "where", "histogram", "sumw", "sumw2", "weight")


@dataclass(frozen=True)
class Sources:
    """The ``sources``, ``samples`` and ``notices`` of a ``Spec``."""

    by_name: dict[str, Source]
    samples: tuple[Sample, ...]
    notices: tuple[Notice, ...]


def weight_of(source: Node) -> Node:
    """A source's ``weight``, which is 1 if it gives none."""
    default = Node(1, source.source, f"{source.key}.weight")
    return source.fields(optional=_KEYS).get("weight", default)


def read_sources(
    nodes: Mapping[str, Node], bins: Bins, formulas: Formulas, folder: Path
) -> Sources:
    """Read every source, and join those that share events into one sample."""
    sources: dict[str, Source] = {}
    simulated: dict[str, SortedEvents] = {}
    notices = []
    for name, node in nodes.items():
        fields = node.fields(optional=_KEYS)
        if fields.keys() - {"where", "weight"} == {"events"}:
            weight = formulas.weight(weight_of(node))
            events = binned_events(fields, bins, formulas, folder)
            simulated[name] = sorted_by_bin(events, weight, formulas.places(weight), bins.count)
            sources[name] = Simulation(simulated[name].weights, simulated[name].starts)
        else:
            sources[name], doubt = _histogram(node, bins, formulas, folder)
            if doubt:
                notices.append(Notice("doubtful_sumw2", doubt))

    samples = {name: Sample((name,), source) for name, source in sources.items()}
    for names in sharing(simulated):
        first, *others = names
        samples[first] = Sample(names, joined([simulated[name] for name in names]))
        for name in others:
            del samples[name]
    return Sources(sources, tuple(samples.values()), tuple(notices))


def _histogram(node: Node, bins: Bins, formulas: Formulas, folder: Path) -> tuple[Histogram, str]:
    """A ready histogram, and the reason to doubt its Σw² if there is one."""
    fields = node.fields(optional=_KEYS)
    fields.pop("weight", None)
    doubt = ""
    if fields.keys() == {"histogram"}:
        stored = stored_histogram(fields["histogram"], bins, folder)
        if stored.sumw2 is None:
            raise InputError(
                f"{fields['histogram'].place}: {stored.source} was not filled with unit weights, "
                "but has no Σw²; call Sumw2() before filling it, or give sumw and sumw2"
            )
        sumw, sumw2, doubt = stored.sumw.ravel(), stored.sumw2.ravel(), stored.doubt
    elif fields.keys() == {"sumw", "sumw2"}:
        sumw = read_contents(fields["sumw"], bins.shape)
        sumw2 = read_contents(fields["sumw2"], bins.shape)
    else:
        got = " and ".join(fields) or "none of them"
        raise node.error(f"needs events, or histogram, or both sumw and sumw2; got {got}")

    weight = formulas.weight(weight_of(node))
    if weight.columns:
        raise unknown("parameter", weight.columns[0], formulas.names, weight_of(node).place)
    refuse_first(
        ~(sumw2 >= 0),
        lambda i: f"{node.place}: sumw2 must not be negative, got {sumw2[i]:g} in {bins.name(i)}",
    )
    count = effective_count(sumw, sumw2)
    return Histogram(weight, formulas.places(weight), sumw[None], sumw2[None], count[None]), doubt
