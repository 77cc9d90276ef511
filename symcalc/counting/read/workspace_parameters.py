"""The parameters behind one modifier's name in a pyhf workspace, with the measurement's settings.

Bounds that the file writes hold. pyhf's own default bounds do not.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from symcalc.arrays import Array, Index, Mask
from symcalc.counting.read.remarks import Remark, UnlikePyhf, Unused
from symcalc.counting.read.workspace_samples import TYPES, Use, numbers
from symcalc.counting.spec import Modifier, Parameter
from symcalc.reading.node import Node

SETTINGS = ("inits", "bounds", "fixed", "auxdata", "sigmas", "factors")
_PER_BIN = ("shapefactor", "staterror", "shapesys")
_UNIT_GAUSSIAN = ("normsys", "histosys")
_ROUNDING = 1e-3  # a setting this close to the samples' own error repeats it


@dataclass(frozen=True)
class ParameterSet:
    """One parameter, or one a bin, with how each acts."""

    parameters: list[Parameter]
    modifiers: list[Modifier]
    remarks: list[Remark]


def parameter_set(
    uses: Sequence[Use], settings: Mapping[str, Node], poi: Node, source: str
) -> ParameterSet:
    """The parameters of the modifiers that share a name.

    Parameters
    ----------
    uses
        Those modifiers, in all samples and channels.
    settings
        The measurement's entry for the name, which may be empty.
    poi
        The measurement's parameter of interest, which may be one of these.
    source
        The file, for messages.
    """
    _check(uses, settings, source)
    name, kind = uses[0].name, uses[0].type
    remarks = [Remark(Unused.NEEDLESS_DATA, name) for use in uses if use.has_needless_data]
    if kind in ("staterror", "shapesys"):
        stated, remarks = _relative_errors(uses)
    else:
        stated = np.ones(len(uses[0].sample.regions) if kind == "shapefactor" else 1)
    count = len(stated)
    names = [f"{name}[{i}]" for i in range(count)] if kind in _PER_BIN else [name]
    is_poi = np.array([poi.text() in (label, name) for label in names])
    if is_poi.sum() > 1:
        raise poi.error(f"is a {kind} of {count} bins: name one, such as {names[0]!r}")

    nominal = np.full(count, 0.0 if kind in _UNIT_GAUSSIAN else 1.0)
    centres, widths = _constraint(kind, settings, nominal, np.where(stated == 0, 1, stated))
    starts = _setting(kind, settings, "inits", centres if kind == "lumi" else nominal)
    is_strength = kind == "normfactor" and bool(is_poi.any())
    lower, upper = _bounds(settings, count, signed=is_strength or kind in _UNIT_GAUSSIAN)

    held = stated == 0
    if "fixed" in settings:
        held[:] = settings["fixed"].flag()
    if (is_poi & held & (stated == 0)).any():
        raise poi.error(f"is a bin of a {kind} that has no error, and so cannot move")
    if (is_poi & held).any():
        remarks.append(Remark(UnlikePyhf.FIXED_POI, poi.text()))
    if (is_poi & (lower < 0)).any() and ("bounds" in settings or not is_strength):
        remarks.append(Remark(UnlikePyhf.NEGATIVE_POI, poi.text()))
    held &= ~is_poi
    if not is_strength and ((starts < lower) | (starts > upper))[~held].any():
        raise settings["name"].error(f"({name!r}) starts outside its bounds, at {starts}")
    lower, upper = np.where(held, starts, lower), np.where(held, starts, upper)
    if kind != "lumi" and ("sigmas" in settings or "factors" in settings):
        remarks += _about_widths(names, stated, widths, held)

    constraint: Literal["free", "gaussian", "poisson"] = "gaussian" if TYPES[kind] else "free"
    if kind == "shapesys":
        constraint = "poisson"
    parameters = [
        Parameter(label, starts[i], lower[i], upper[i], constraint, centres[i], widths[i], name)
        for i, label in enumerate(names)
    ]
    return ParameterSet(parameters, _modifiers(names, uses), remarks)


def _check(uses: Sequence[Use], settings: Mapping[str, Node], source: str) -> None:
    first = uses[0]
    for use in uses[1:]:
        if use.type != first.type and {use.type, first.type} != set(_UNIT_GAUSSIAN):
            raise use.error(source, f"is a {use.type}, but a {first.type} elsewhere")
        if use.type == "shapesys":
            raise use.error(source, "is shared, but a shapesys belongs to one sample")
        if use.type == "shapefactor" and len(use.sample.regions) != len(first.sample.regions):
            raise use.error(source, "is a shapefactor that unequal numbers of bins share")
    for key, node in settings.items():
        if key not in ("name", "inits", "bounds", "fixed", *TYPES[first.type]):
            raise node.error(f"is not supported for a {first.type}")
    if first.type == "lumi" and "sigmas" not in settings:
        raise first.error(source, "is a lumi, but the measurement gives no sigmas for it")


def _bins(uses: Sequence[Use]) -> Index:
    """The regions of a staterror's or a shapesys's parameters, one each."""
    by_channel = {use.sample.channel: use.sample.regions for use in uses}
    return np.sort(np.concatenate(list(by_channel.values())))


def _relative_errors(uses: Sequence[Use]) -> tuple[Array, list[Remark]]:
    """Each bin's error over the size of the yield that its factor scales, or 0; (bins,)."""
    bins = _bins(uses)
    variance, total = np.zeros(len(bins)), np.zeros(len(bins))
    for use in uses:
        assert use.errors is not None
        places = np.searchsorted(bins, use.sample.regions)
        variance[places] += use.errors**2
        total[places] += use.sample.yields
    relative = np.divide(np.sqrt(variance), abs(total), out=np.zeros(len(bins)), where=total != 0)
    remarks = []
    for i in np.flatnonzero((variance > 0) & (total <= 0)):
        reason = Unused.ERROR_ON_ZERO if total[i] == 0 else UnlikePyhf.ERROR_ON_NEGATIVE
        remarks.append(Remark(reason, f"{uses[0].name}[{i}]"))
    return relative, remarks


def _setting(kind: str, settings: Mapping[str, Node], key: str, default: Array) -> Array:
    if key not in settings:
        return default
    values = numbers(settings[key], len(default), non_negative=kind == "shapesys")
    if key in ("sigmas", "factors") and values.min() <= 0:
        raise settings[key].refuse("positive")
    return values


def _constraint(
    kind: str, settings: Mapping[str, Node], nominal: Array, widths: Array
) -> tuple[Array, Array]:
    """The centres and the widths, in the parameters' own units."""
    if kind == "shapesys":
        factors = _setting(kind, settings, "factors", widths**-2)
        counts = _setting(kind, settings, "auxdata", widths**-2)
        return counts / factors, factors**-0.5
    return _setting(kind, settings, "auxdata", nominal), _setting(kind, settings, "sigmas", widths)


def _bounds(settings: Mapping[str, Node], count: int, *, signed: bool) -> tuple[Array, Array]:
    if "bounds" not in settings:
        return np.full(count, -np.inf if signed else 0.0), np.full(count, np.inf)
    lower, upper = np.array([item.numbers(2) for item in settings["bounds"].items(count)]).T
    if (lower > upper).any():
        raise settings["bounds"].refuse("[lower, upper] pairs in that order")
    return lower, upper


def _about_widths(names: list[str], stated: Array, widths: Array, held: Mask) -> Iterator[Remark]:
    """Where both the samples and the measurement state an error, one of them is not used."""
    for name, own, width, is_held in zip(names, stated, widths, held, strict=True):
        if own == 0 and is_held:
            yield Remark(Unused.WIDTH_OF_HELD, name)
        elif own > 0 and abs(width - own) > _ROUNDING * own:
            yield Remark(Unused.OVERRIDDEN, name)


def _modifiers(names: list[str], uses: Sequence[Use]) -> list[Modifier]:
    if uses[0].type not in _PER_BIN:
        return [use.modifier for use in uses if use.modifier is not None]
    found, bins = [], _bins(uses)
    for use in uses:
        regions = use.sample.regions
        # A shapefactor's bins are the same parameters in each channel.
        shared = use.type == "shapefactor"
        places = np.arange(len(names)) if shared else np.searchsorted(bins, regions)
        for place, region in zip(places, regions[:, None], strict=True):
            found.append(Modifier(names[place], use.sample.row, region))
    return found
