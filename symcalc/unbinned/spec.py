"""What a weighted model file says, checked and ready to compute with."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from symcalc.errors import InputError, unknown
from symcalc.reading.node import argument
from symcalc.reading.parameters import Parameter
from symcalc.symbolic.derivatives import Formula
from symcalc.unbinned.density.density import Density
from symcalc.unbinned.density.quadrature import Ranges
from symcalc.unbinned.efficiency import Efficiency, Fitted

Kind: TypeAlias = Literal["discriminating", "control"]


def yield_of(species: str) -> str:
    """The name under which a species' yield stands among the parameters."""
    return f"the yield of {species}"


@dataclass(frozen=True)
class Species:
    shapes: Mapping[Kind, Density]
    control_known: bool = False


@dataclass(frozen=True)
class Spec:
    """``parameters`` holds the constants and the yields too."""

    discriminating: Ranges
    control: Ranges
    parameters: Mapping[str, Parameter]
    species: Mapping[str, Species]
    efficiency: Efficiency
    computed: Mapping[str, Formula]  # variables that are formulas of the data's columns
    source: str = ""

    @property
    def values(self) -> dict[str, float]:
        return {name: parameter.value for name, parameter in self.parameters.items()}

    @property
    def unfolded(self) -> list[str]:
        """The species that get sWeights."""
        return [name for name, species in self.species.items() if not species.control_known]

    def error(self, complaint: str) -> InputError:
        return InputError(f"{self.source}: {complaint}" if self.source else complaint)

    def shapes(self, kind: Kind, purpose: str, *names: str) -> dict[str, Density]:
        """The shapes of one kind, of the species named or else of all."""
        if not getattr(self, kind):
            raise self.error(f"{purpose} needs a [{kind}] section, with a variable and its range")
        for name in names or self.species:
            if kind not in self.species[name].shapes:
                raise self.error(f"{purpose} needs a {kind} shape for species.{name}")
        return {name: self.species[name].shapes[kind] for name in names or self.species}

    def target(self, species: str | None) -> str:
        """The species whose sWeights are the weights."""
        if species is None:
            species = next(iter(self.species))
        elif species not in self.species:
            raise unknown("species", species, self.species, "species")
        elif not self.discriminating:
            raise self.error("picking a species needs a [discriminating] section")
        if self.species[species].control_known:
            raise self.error(f"species.{species} has control_known, so it has no sWeights")
        return species

    def check_all_used(self) -> None:
        shapes = [shape for species in self.species.values() for shape in species.shapes.values()]
        used = {name for shape in shapes for name in shape.parameters}
        used |= set(map(yield_of, self.species))
        for name, parameter in self.parameters.items():
            if name not in used and not parameter.fixed:
                raise self.error(f"nothing determines parameters.{name}: no shape depends on it")

    def with_values(self, changes: Mapping[str, float]) -> "Spec":
        """With other values for some constants, parameters or yields."""
        parameters = dict(self.parameters)
        yields = {name: yield_of(name) for name in self.species}
        known = [*(name for name in parameters if name not in yields.values()), *yields]
        for name, value in changes.items():
            if name not in known:
                raise unknown("constant, parameter or species", name, known, "set")
            if known.count(name) > 1:
                raise InputError(f"set: {name!r} names both a species and a parameter")
            node, key = argument(name, value), yields.get(name, name)
            number, old = node.non_negative() if name in yields else node.number(), parameters[key]
            if not old.low <= number <= old.high:
                raise node.refuse(f"within its limits, {old.low:g} to {old.high:g}")
            parameters[key] = replace(old, value=number)
        changed = replace(self, parameters=parameters)
        if isinstance(self.efficiency, Fitted):
            return replace(changed, efficiency=replace(self.efficiency, values=changed.values))
        return changed

    def redrawn(self, random: "np.random.Generator", *, efficiency: bool = True) -> "Spec":
        """As it would stand had the outside measurements in it come out otherwise."""
        parameters = {
            name: replace(p, value=random.normal(p.value, p.error)) if p.precision else p
            for name, p in self.parameters.items()
        }
        drawn = self.efficiency.redrawn(random) if efficiency else self.efficiency
        return replace(self, parameters=parameters, efficiency=drawn)
