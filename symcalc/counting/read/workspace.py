"""Reads a pyhf workspace, with pyhf's interpolations, constraints and fixed parameters.

Bounds that the file writes hold. pyhf's own default bounds do not.
"""

from dataclasses import dataclass, field

import numpy as np

from symcalc.arrays import Array, Index
from symcalc.counting.read.options import LARGEST
from symcalc.counting.spec import MAX_REGIONS, MAX_SAMPLES, Modifier, Parameter, Spec
from symcalc.errors import InputError, unknown
from symcalc.reading.node import Node

# Each type of modifier, and the settings that its parameters take beside inits, bounds and fixed.
_TYPES = {
    "normfactor": (),
    "shapefactor": (),
    "normsys": ("auxdata",),
    "histosys": ("auxdata",),
    "lumi": ("auxdata", "sigmas"),
    "staterror": ("auxdata", "sigmas"),
    "shapesys": ("auxdata", "factors"),
}
_PER_BIN = ("shapefactor", "staterror", "shapesys")


@dataclass(frozen=True)
class _Use:
    """One modifier as it stands in one sample of one channel."""

    type: str
    sample: int
    regions: Index
    data: Node
    node: Node


@dataclass
class _Channels:
    regions: list[str] = field(default_factory=list)
    bins: dict[str, Index] = field(default_factory=dict)
    samples: dict[str, int] = field(default_factory=dict)
    yields: list[tuple[int, Index, Array]] = field(default_factory=list)
    uses: dict[str, list[_Use]] = field(default_factory=dict)

    def add(self, name: str, channel: Node) -> None:
        samples = _by_name(channel, "data", "modifiers")
        count = len(next(iter(samples.values()))["data"].items()) if samples else 0
        if not 0 < count <= MAX_REGIONS - len(self.regions):
            raise channel.error(f"must have samples and bins, up to {MAX_REGIONS:,} bins in all")
        regions = self.bins[name] = len(self.regions) + np.arange(count)
        self.regions += [f"{name}[{i}]" for i in range(count)] if count > 1 else [name]
        for label, table in samples.items():
            if (sample := self.samples.setdefault(label, len(self.samples))) >= MAX_SAMPLES:
                raise channel.error(f"brings the model past {MAX_SAMPLES} samples")
            self.yields.append((sample, regions, _numbers(table["data"], count)))
            seen = set()
            for node in table["modifiers"].items():
                fields = node.fields("name", "type", optional=["data"])
                key = fields["name"].text(), fields["type"].text().lower()
                if key[1] not in _TYPES:
                    raise unknown("modifier type", key[1], _TYPES, node.place)
                if key in seen:
                    raise node.error(f"repeats the {key[1]} {key[0]!r} in one sample")
                seen.add(key)
                data = fields.get("data", Node(None, node.source, f"{node.key}.data"))
                self.uses.setdefault(key[0], []).append(_Use(key[1], sample, regions, data, node))


def read(root: Node, measurement: str | None) -> Spec:
    top = root.fields("channels", "measurements", optional=("observations", "version"))
    if "version" in top and top["version"].value != "1.0.0":
        raise top["version"].refuse("'1.0.0', the workspace format that zcalc reads")
    channels = _Channels()
    listed = _by_name(top["channels"], "samples")
    for name in sorted(listed):  # pyhf's order, which numbers the bins of a shared staterror
        channels.add(name, listed[name]["samples"])
    yields = np.zeros((len(channels.samples), len(channels.regions)))
    for sample, regions, values in channels.yields:
        yields[sample, regions] = values

    config = _measurement(top["measurements"], measurement)
    keys = ("inits", "bounds", "fixed", "auxdata", "sigmas", "factors")
    settings = _by_name(config["parameters"], optional=keys) if "parameters" in config else {}
    poi = config["poi"].text()
    if poi not in channels.uses:
        raise config["poi"].error(
            f"is {poi!r}, which no sample has: a background-only workspace needs a --patch"
        )
    if (kind := channels.uses[poi][0].type) != "normfactor":
        raise config["poi"].error(f"is a {kind}; only a normfactor is supported")

    parameters, modifiers = [], []
    for name in dict.fromkeys([poi, *channels.uses]):
        uses = channels.uses[name]
        found = _parameters(name, uses, yields, settings.get(name, {}), is_poi=name == poi)
        parameters += found
        modifiers += _modifiers([parameter.name for parameter in found], uses, yields)
    if len({parameter.name for parameter in parameters}) < len(parameters):
        raise top["channels"].error("have a modifier that is named like a bin of another")
    observed = _observations(top["observations"], channels) if "observations" in top else None
    names = tuple(channels.regions), tuple(channels.samples)
    spec = Spec(*names, yields[None], tuple(parameters), tuple(modifiers), observed)
    return spec.check(root.source)


def _by_name(
    node: Node, *required: str, optional: tuple[str, ...] = ()
) -> dict[str, dict[str, Node]]:
    found = {}
    for item in node.items():
        fields = item.fields("name", *required, optional=optional)
        if (name := fields["name"].text()) in found:
            raise item.error(f"repeats the name {name!r}")
        found[name] = fields
    return found


def _numbers(node: Node, count: int, *, non_negative: bool = False) -> Array:
    values = node.numbers(count, non_negative=non_negative)
    if np.abs(values).max() > LARGEST:
        raise node.refuse(f"at most {LARGEST:g}")
    return values


def _measurement(node: Node, name: str | None) -> dict[str, Node]:
    if not (measurements := _by_name(node, "config")):
        raise node.error("is empty")
    if name is not None and name not in measurements:
        raise unknown("measurement", name, measurements, node.source)
    chosen = measurements[next(iter(measurements)) if name is None else name]
    return chosen["config"].fields("poi", optional=["parameters"])


def _observations(node: Node, channels: _Channels) -> Array | None:
    if not (listed := _by_name(node, "data")):
        return None
    counts = np.zeros(len(channels.regions))
    for name, regions in channels.bins.items():
        if name not in listed:
            raise node.error(f"lack the channel {name!r}")
        counts[regions] = _numbers(listed[name]["data"], len(regions), non_negative=True)
    return counts[None]


def _bins(uses: list[_Use]) -> Index:
    """The regions of a staterror's or a shapesys's parameters, one each."""
    return np.unique(np.concatenate([use.regions for use in uses]))


def _relative_errors(uses: list[_Use], yields: Array) -> Array:
    bins, variance = _bins(uses), np.zeros(yields.shape[1])
    for use in uses:
        variance[use.regions] += _numbers(use.data, len(use.regions), non_negative=True) ** 2
    total = yields[sorted({use.sample for use in uses})][:, bins].sum(axis=0)
    errors = np.zeros(len(bins))
    np.divide(np.sqrt(variance[bins]), total, out=errors, where=total > 0)
    return errors


def _check_shared(name: str, uses: list[_Use]) -> None:
    first = uses[0]
    for use in uses[1:]:
        if use.type != first.type and {use.type, first.type} != {"normsys", "histosys"}:
            raise use.node.error(f"is a {use.type}, but {name!r} is a {first.type} elsewhere")
        if use.type == "shapesys":
            raise use.node.error(f"shares the shapesys {name!r}, which belongs to one sample")
        if use.type == "shapefactor" and len(use.regions) != len(first.regions):
            raise use.node.error(f"shares the shapefactor {name!r} among unequal numbers of bins")


def _parameters(
    name: str, uses: list[_Use], yields: Array, settings: dict[str, Node], *, is_poi: bool
) -> list[Parameter]:
    _check_shared(name, uses)
    kind = uses[0].type
    for key, node in settings.items():
        if key not in ("name", "inits", "bounds", "fixed", *_TYPES[kind]):
            raise node.error(f"is not supported for a {kind}")
    if kind == "lumi" and "sigmas" not in settings:
        raise InputError(f"{uses[0].node.place}: the measurement gives no sigmas for {name!r}")

    widths = np.ones(len(uses[0].regions) if kind == "shapefactor" else 1)
    if kind in ("staterror", "shapesys"):
        widths = _relative_errors(uses, yields)
    count, held = len(widths), widths == 0
    widths[held] = 1

    def setting(key: str, default: Array) -> Array:
        if key not in settings:
            return default
        values = _numbers(settings[key], count, non_negative=kind == "shapesys")
        if key in ("sigmas", "factors") and values.min() <= 0:
            raise settings[key].refuse("positive")
        return values

    is_theta = kind in ("normsys", "histosys")
    nominal = np.full(count, 0.0 if is_theta else 1.0)
    if kind == "shapesys":
        factors = setting("factors", widths**-2)
        centres, widths = setting("auxdata", widths**-2) / factors, factors**-0.5
    else:
        centres, widths = setting("auxdata", nominal), setting("sigmas", widths)
    starts = setting("inits", centres if kind == "lumi" else nominal)
    bounds = np.tile([-np.inf if is_theta or is_poi else 0.0, np.inf], (count, 1))
    if "bounds" in settings:
        bounds = np.array([item.numbers(2) for item in settings["bounds"].items(count)])
        if (bounds[:, 0] > bounds[:, 1]).any():
            raise settings["bounds"].refuse("[lower, upper] pairs in that order")
    if "fixed" in settings:
        held[:] = settings["fixed"].flag()
    if not is_poi:
        if ((starts < bounds[:, 0]) | (starts > bounds[:, 1]))[~held].any():
            raise settings["name"].error(f"({name!r}) starts outside its bounds, at {starts}")
        bounds[held] = starts[held, None]
    constraint = "free" if not _TYPES[kind] else "poisson" if kind == "shapesys" else "gaussian"
    names = [f"{name}[{i}]" for i in range(count)] if kind in _PER_BIN else [name]
    columns = zip(names, starts, bounds, centres, widths, strict=True)
    return [
        Parameter(label, start, low, high, constraint, centre, width, name)  # type: ignore[arg-type]
        for label, start, (low, high), centre, width in columns
    ]


def _modifiers(names: list[str], uses: list[_Use], yields: Array) -> list[Modifier]:
    found, bins = [], _bins(uses)
    for use in uses:
        where = use.sample, use.regions
        if use.type == "normsys":
            sides = use.data.fields("hi", "lo")
            up, down = (np.array([[sides[key].positive() - 1]]) for key in ("hi", "lo"))
            found.append(Modifier(names[0], *where, "code4", up, down))
        elif use.type == "histosys":
            sides = use.data.fields("hi_data", "lo_data")
            up, down = (
                _numbers(sides[key], len(use.regions))[None] - yields[where]
                for key in ("hi_data", "lo_data")
            )
            found.append(Modifier(names[0], *where, "shift", up, down))
        elif use.type in _PER_BIN:
            shared = use.type == "shapefactor"  # its bins are the same parameters in each channel
            indices = np.arange(len(names)) if shared else np.searchsorted(bins, use.regions)
            pairs = zip(indices, use.regions[:, None], strict=True)
            found += [Modifier(names[index], use.sample, region) for index, region in pairs]
        else:
            found.append(Modifier(names[0], *where))
    return found
