"""Where each parameter sits in the solver's vector.

Shared parameters come first: those with linear factors, those with exponential ones, the rest.
Where many parameters act on one region each, as the simulation's errors do, they follow in one
group a region. The Hessian is then an arrow, and a fit's time is linear in the regions.
"""

from collections import defaultdict

import numpy as np

from symcalc.counting.spec import Modifier, Spec
from symcalc.errors import InputError

MAX_SHARED = 5_000
MAX_CELLS = 10**8  # shared parameters × samples × regions
_WORTH_AN_ARROW = 12
_RANKS = {"scale": 0, "linear": 0, "power": 1, "code4": 1, "shift": 2}


class Layout:
    def __init__(self, spec: Spec) -> None:
        acting: dict[str, list[Modifier]] = defaultdict(list)
        for modifier in spec.modifiers:
            acting[modifier.parameter].append(modifier)
        names = [parameter.name for parameter in spec.parameters]
        tied = {names[0], *(name for pair in spec.correlations for name in pair)}
        local = [name for name in names if name not in tied and _is_local(acting[name])]
        homes = {name: int(acting[name][0].regions[0]) for name in local}
        if len(homes) < _WORTH_AN_ARROW:
            homes = {}
        ranks = {
            name: min((_RANKS[m.kind] for m in acting[name]), default=2)
            for name in names
            if name not in homes
        }

        #: How many parameters have linear factors, have any factors, and are shared.
        self.linear, self.factors, self.shared = (
            sum(rank <= limit for rank in ranks.values()) for limit in range(3)
        )
        #: Each parameter's place among the shared ones, or within its region's group.
        self.slots = {name: slot for slot, name in enumerate(sorted(ranks, key=ranks.__getitem__))}
        filled = [0] * len(spec.regions)
        for name, region in homes.items():
            self.slots[name] = filled[region]
            filled[region] += 1
        #: The size of each region's group. Places left over are held at zero.
        self.local = max(filled)
        self.homes = homes
        self.size = self.shared + self.local * len(filled)
        first = {name: self.shared + self.local * region for name, region in homes.items()}
        #: Each parameter's place in the vector, in the spec's order.
        self.places = np.array([first.get(name, 0) + self.slots[name] for name in names])
        self.cells = (self.shared + self.local) * spec.yields[0].size
        if self.shared > MAX_SHARED or self.cells > MAX_CELLS:
            raise InputError(
                f"the model is too large: {self.shared:,} parameters act on several regions (at "
                f"most {MAX_SHARED:,}), and times samples and regions that is {self.cells:,} "
                f"(at most {MAX_CELLS:,})"
            )


def is_straight(modifier: Modifier) -> bool:
    """Whether the modifier is a straight line in its parameter."""
    return modifier.kind == "scale" or (
        modifier.kind in ("linear", "shift") and not (modifier.up + modifier.down).any()
    )


def _is_local(modifiers: list[Modifier]) -> bool:
    return bool(modifiers) and all(
        len(m.regions) == 1
        and m.regions[0] == modifiers[0].regions[0]
        and m.kind != "shift"
        and is_straight(m)
        for m in modifiers
    )
