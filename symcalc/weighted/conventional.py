"""The unweighted fit of the full model, with the efficiency in its likelihood: the paper's cFit."""

from dataclasses import dataclass, replace

import numpy as np

from symcalc.arrays import Array
from symcalc.unbinned.acceptance import Accepted
from symcalc.unbinned.density.density import Density, Normalised, Values
from symcalc.unbinned.density.derivatives import Area
from symcalc.unbinned.efficiency import Efficiency, Perfect
from symcalc.unbinned.mixture import Mixture, Objective, Sample, added
from symcalc.unbinned.solving import maximise
from symcalc.unbinned.spec import Spec
from symcalc.weighted.chain import Estimate
from symcalc.weighted.sandwich import EstimatingEquations, control_sums
from symcalc.weighted.sweights import SWeightMatrix, WeightTerms

_PURPOSE = "a conventional fit"


@dataclass(frozen=True)
class Joint:
    """A species in all variables. The factor ε, common to all species, is left out."""

    density: Density
    control: Density
    efficiency: Efficiency
    counts_accepted: bool  # whether its yield does

    @property
    def parameters(self) -> tuple[str, ...]:
        return self.density.parameters

    @property
    def place(self) -> str:
        return self.control.place

    @property
    def own(self) -> list[int]:
        """Where the control shape's parameters stand."""
        return [self.parameters.index(name) for name in self.control.parameters]

    def accepted(self, values: Values) -> Accepted:
        return Accepted(self.control.at(values), self.efficiency)

    def at(self, values: Values) -> Normalised:
        density = self.density.at(values)
        if isinstance(self.efficiency, Perfect) or not self.counts_accepted:
            return density
        areas = [
            (self.parameters, density.area),
            (self.control.parameters, self.accepted(values).area),
        ]
        return replace(density, area=Area.product(areas, self.parameters))


@dataclass(frozen=True)
class FullModel(Mixture):
    components: dict[str, Joint]

    @staticmethod
    def of(spec: Spec) -> "FullModel":
        densities = controls = spec.shapes("control", _PURPOSE)
        if spec.discriminating:
            ranges = {**spec.discriminating, **spec.control}
            densities = {
                name: replace(shape, formula=shape.formula * controls[name].formula, ranges=ranges)
                for name, shape in spec.shapes("discriminating", _PURPOSE).items()
            }
        accepted = bool(spec.discriminating)
        return FullModel(
            {n: Joint(densities[n], controls[n], spec.efficiency, accepted) for n in controls}
        )

    def expected(self, values: Values) -> Objective:
        """Σ N·∫εP, where the yields count events before the efficiency."""
        total, gradient, hessian = super().expected(values)
        for k, (joint, place) in enumerate(zip(self.components.values(), self.places, strict=True)):
            if not joint.counts_accepted and not isinstance(joint.efficiency, Perfect):
                area, count, own = (
                    joint.accepted(values).area,
                    values[self.yields[k]],
                    place[joint.own],
                )
                share = np.exp(area.log)
                total, gradient[k] = total + count * (share - 1), share
                gradient[own] += count * share * area.gradient
                hessian[k, own] = hessian[own, k] = share * area.gradient
                bend = area.hessian + np.outer(area.gradient, area.gradient)
                hessian[np.ix_(own, own)] += count * share * bend
        return Objective(total, gradient, hessian)

    def shifts(self, values: Values, hessian: Array) -> Array:
        """How the gradient moves with each uncertainty of the efficiency, through each ∫εP."""
        parts = []
        for k, (joint, place) in enumerate(zip(self.components.values(), self.places, strict=True)):
            accepted, count, own = joint.accepted(values), values[self.yields[k]], place[joint.own]
            of_log, of_gradient = accepted.shifts()
            response = np.eye(len(self.names))[k]
            if joint.counts_accepted:  # A larger ∫εP acts on the events like a smaller yield.
                response -= count * hessian[k]
            else:
                response[own] = count * accepted.area.gradient
            part = np.outer(response, of_log)
            part[own] += count * of_gradient
            parts.append(part if joint.counts_accepted else part * accepted.share)
        total: Array = np.sum(parts, axis=0)
        return total


def conventional_fit(
    spec: Spec,
    sample: Sample,
    start: Values,
    *,
    near: bool = False,
    unfolding: SWeightMatrix | None = None,
) -> Estimate:
    """It is called like a ``WeightedFit``, and has no use for an ``unfolding``."""
    model = FullModel.of(spec)
    found = maximise(model, sample, spec.parameters, start, "the conventional fit", near=near)

    def stack() -> EstimatingEquations:
        local = model.at(found.values)
        sums = added(
            control_sums(local(b.points), b.points, 1.0, WeightTerms.plain(b.weights), Perfect())
            for b in sample.blocks()
        )
        bias = sums.bias - model.expected(found.values).hessian * sums.square / sums.weight
        shifts = sums.shifts
        if spec.efficiency.uncertain:
            shifts = model.shifts(found.values, found.curvature)
        return EstimatingEquations(found, sums._replace(bias=bias, shifts=shifts))

    return Estimate(found, stack)
