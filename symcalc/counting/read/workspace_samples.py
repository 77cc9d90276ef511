"""One sample of one channel of a pyhf workspace: its yields and its modifiers."""

from dataclasses import dataclass

import numpy as np

from symcalc.arrays import Array, Index
from symcalc.counting.read.options import LARGEST
from symcalc.counting.spec import Modifier
from symcalc.errors import InputError, unknown
from symcalc.reading.node import Node

#: Each type of modifier, and the settings that its parameters take beside inits, bounds and fixed.
TYPES = {
    "normfactor": (),
    "shapefactor": (),
    "normsys": ("auxdata",),
    "histosys": ("auxdata",),
    "lumi": ("auxdata", "sigmas"),
    "staterror": ("auxdata", "sigmas"),
    "shapesys": ("auxdata", "factors"),
}


@dataclass(frozen=True, eq=False)
class Sample:
    """A sample in one channel, and its place in the spec."""

    name: str
    channel: str
    row: int
    regions: Index  # (bins,)
    yields: Array  # (bins,)


@dataclass(eq=False, slots=True)  # not frozen, which is thrice as slow to make; there are thousands
class Use:
    """One modifier as it stands in one sample of one channel."""

    name: str
    type: str
    sample: Sample
    #: How it acts. None for the types that have a parameter in each bin.
    modifier: Modifier | None = None
    #: The absolute errors of a staterror or a shapesys, (bins,).
    errors: Array | None = None
    #: Whether it has data, though its type takes none.
    has_needless_data: bool = False

    def error(self, source: str, complaint: str) -> InputError:
        """An error that says where the modifier stands."""
        where = f"{self.name!r} in the sample {self.sample.name!r} of {self.sample.channel!r}"
        return InputError(f"{source}{': ' if source else ''}the modifier {where} {complaint}")


def numbers(node: Node, count: int, *, non_negative: bool = False) -> Array:
    """A list of ``count`` numbers, none of which is too large to square."""
    values = node.numbers(count, non_negative=non_negative)
    if np.abs(values).max() > LARGEST:
        raise node.refuse(f"at most {LARGEST:g}")
    return values


def read_modifiers(listed: Node, sample: Sample) -> list[Use]:
    """The modifiers of one sample.

    Parameters
    ----------
    listed
        The sample's ``modifiers``.
    sample
        What they act on.
    """
    entries = listed.value if isinstance(listed.value, list) else [n.value for n in listed.items()]
    uses: dict[tuple[str, str], Use] = {}
    for index, entry in enumerate(entries):
        use = _as_pyhf_writes(entry, sample) or _checked(_item(listed, index, entry), sample)
        if (use.name, use.type) in uses:
            complaint = f"repeats the {use.type} {use.name!r} in one sample"
            raise _item(listed, index, entry).error(complaint)
        uses[use.name, use.type] = use
    return list(uses.values())


def _item(listed: Node, index: int, entry: object) -> Node:
    return Node(entry, listed.source, f"{listed.key}[{index}]")


def _as_pyhf_writes(entry: object, sample: Sample) -> Use | None:
    """A normsys or a histosys with nothing unusual about it, as nearly all modifiers are; or None.

    This spares the nodes that only an error message needs. It accepts less than ``_checked``.
    """
    if type(entry) is not dict or len(entry) != 3:
        return None
    name, kind, data = entry.get("name"), entry.get("type"), entry.get("data")
    if type(name) is not str or type(kind) is not str or type(data) is not dict or len(data) != 2:
        return None
    if kind == "normsys":
        high, low = data.get("hi", 0), data.get("lo", 0)
        if _are_plain([high, low], 2) and high > 0 and low > 0:
            return _normsys(name, sample, high, low)
    if kind == "histosys":
        high, low = data.get("hi_data", 0), data.get("lo_data", 0)
        if _are_plain(high, len(sample.regions)) and _are_plain(low, len(sample.regions)):
            return _histosys(name, sample, np.array([[high], [low]], dtype=np.float64))
    return None


def _are_plain(values: object, count: int) -> bool:
    if type(values) is not list or len(values) != count:
        return False
    for value in values:
        if type(value) not in (float, int) or not -LARGEST <= value <= LARGEST:
            return False
    return True


def _checked(node: Node, sample: Sample) -> Use:
    fields = node.fields("name", "type", optional=["data"])
    name, kind = fields["name"].text(), fields["type"].text().lower()
    if kind not in TYPES:
        raise unknown("modifier type", kind, TYPES, node.place)
    data = fields.get("data", Node(None, node.source, f"{node.key}.data"))
    bins = len(sample.regions)
    if kind == "normsys":
        sides = data.fields("hi", "lo")
        return _normsys(name, sample, sides["hi"].positive(), sides["lo"].positive())
    if kind == "histosys":
        sides = data.fields("hi_data", "lo_data")
        high, low = numbers(sides["hi_data"], bins), numbers(sides["lo_data"], bins)
        return _histosys(name, sample, np.array([[high], [low]]))
    if kind in ("staterror", "shapesys"):
        return Use(name, kind, sample, errors=numbers(data, bins, non_negative=True))
    factor = None if kind == "shapefactor" else Modifier(name, sample.row, sample.regions)
    is_empty = data.value is None or (data.is_list and not data.items())
    return Use(name, kind, sample, factor, has_needless_data=not is_empty)


def _normsys(name: str, sample: Sample, high: float, low: float) -> Use:
    up, down = np.array(high - 1.0, ndmin=2), np.array(low - 1.0, ndmin=2)
    modifier = Modifier(name, sample.row, sample.regions, "code4", up, down)
    return Use(name, "normsys", sample, modifier)


def _histosys(name: str, sample: Sample, varied: Array) -> Use:
    """``varied`` holds the yields at θ = 1 and at θ = −1, as (2, 1, bins)."""
    shifts = varied - sample.yields
    modifier = Modifier(name, sample.row, sample.regions, "shift", shifts[0], shifts[1])
    return Use(name, "histosys", sample, modifier)
