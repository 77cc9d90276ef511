"""The numeric model of a counting model file."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from symcalc.arrays import Array
from symcalc.counting.read import remarks
from symcalc.counting.read.options import LARGEST
from symcalc.counting.read.remarks import Doubtful, Remark, Unused
from symcalc.counting.spec import Kind, Modifier, Parameter, Spec, signal_strength, unit_gaussian
from symcalc.reading.counting_outline import Effect, Numbers, Outline, Systematic
from symcalc.reading.formula_text import refuse_value_with_error
from symcalc.reading.node import Node
from symcalc.results import Notice

#: Gives the values, one a point, of a formula that stands in place of a number.
Evaluator = Callable[[Node], Array]


def numeric_model(outline: Outline, evaluate: Evaluator) -> tuple[Spec, tuple[Notice, ...]]:
    """The spec, whose yields the caller still has to ``check``, and the warnings about it.

    Parameters
    ----------
    outline
        The file, as ``model_file.read`` returns it.
    evaluate
        Gives each formula's values, (points,).
    """
    rows = [_values(sample.yields, evaluate) for sample in outline.samples]
    model = _Model(outline, evaluate, np.stack(np.broadcast_arrays(*rows), axis=1))
    everywhere = np.arange(len(outline.regions))
    model.add(signal_strength(), [Modifier("mu", 0, everywhere)], outline.root)
    for row, sample in enumerate(outline.samples):
        if sample.is_free:
            model.add(Parameter(sample.name), [Modifier(sample.name, row, everywhere)], sample.node)
    for systematic in outline.systematics:
        model.add_systematic(systematic)
    model.add_stat_errors()
    spec = Spec(
        outline.regions,
        tuple(sample.name for sample in outline.samples),
        model.yields,
        tuple(model.parameters.values()),
        tuple(model.modifiers),
        None if outline.observed is None else outline.observed[None],
        outline.correlations,
    )
    return spec, remarks.warnings(model.noted, outline.root.source)


def _value(node: Node, evaluate: Evaluator) -> Array:
    """One number or formula, as (points or 1,)."""
    if isinstance(node.value, str) and node.value.rstrip().endswith("%"):
        raise node.refuse("a number, such as 0.2 for 20%")
    refuse_value_with_error(node)
    values = evaluate(node) if isinstance(node.value, str) else np.array([node.number()])
    if not (np.abs(values) <= LARGEST).all():
        raise node.refuse(f"a finite number, at most {LARGEST:g}")
    return values


def _values(numbers: Numbers, evaluate: Evaluator) -> Array:
    """As (points or 1, regions or 1)."""
    if not any(isinstance(item.value, str) for item in numbers.items):
        values = np.array([[item.number() for item in numbers.items]])
        if np.abs(values).max() <= LARGEST:
            return values
    columns = [_value(item, evaluate) for item in numbers.items]
    return np.stack(np.broadcast_arrays(*columns), axis=1)


def _looks_like_factors(up: Array, down: Array | None) -> bool:
    """Whether effects read as a datacard's 1.05, or as a workspace's 1.05 and 0.95."""
    sides = [up] if down is None else [up, down]
    are_near_one = all((np.abs(side - 1) < 0.5).all() for side in sides)
    if down is None:
        return are_near_one and bool((up > 1).any())
    straddles_one = (up - 1) * (down - 1) < 0
    return are_near_one and bool(straddles_one.any())


@dataclass
class _Model:
    outline: Outline
    evaluate: Evaluator
    yields: Array  # (points or 1, samples, regions)
    parameters: dict[str, Parameter] = field(default_factory=dict)
    modifiers: list[Modifier] = field(default_factory=list)
    noted: list[Remark] = field(default_factory=list)

    def add(self, parameter: Parameter, modifiers: list[Modifier], node: Node) -> None:
        if parameter.name in self.parameters:
            raise node.error(
                f"needs another name: a parameter is already called {parameter.name!r}"
            )
        self.parameters[parameter.name] = parameter
        self.modifiers += modifiers

    def add_systematic(self, systematic: Systematic) -> None:
        samples = [sample.name for sample in self.outline.samples]
        modifiers = []
        for effect in systematic.effects:
            kind: Kind = "linear"
            if systematic.is_lognormal:
                kind = "power" if effect.down is None else "code4"
            up, down = self._variations(effect, systematic.is_lognormal)
            regions = np.arange(effect.regions.start, effect.regions.stop)
            row = samples.index(effect.sample)
            modifiers.append(Modifier(systematic.name, row, regions, kind, up, down))
            self.noted += self._on_zero_yields(effect, modifiers[-1])
            if _looks_like_factors(up, None if effect.down is None else down):
                self.noted.append(Remark(Doubtful.FACTOR, f"{systematic.name} on {effect.sample}"))
        self.add(unit_gaussian(systematic.name), modifiers, systematic.node)

    def _variations(self, effect: Effect, is_lognormal: bool) -> tuple[Array, Array]:
        def sizes(side: Numbers) -> Array:
            values = _values(side, self.evaluate)
            if is_lognormal and (values <= -1).any():
                raise side.node.refuse("above -1 for a lognormal response")
            if effect.down is not None and (values < -1).any():
                raise side.node.refuse("at least -1, which removes the whole sample")
            return values

        up = sizes(effect.up)
        up, down = np.broadcast_arrays(up, -up if effect.down is None else sizes(effect.down))
        return up, down

    def _on_zero_yields(self, effect: Effect, modifier: Modifier) -> Iterator[Remark]:
        """A size that is written for an empty region, or one for regions that are all empty."""
        empty = ~self.yields[:, modifier.sample, modifier.regions].any(axis=0)
        if not empty.any():
            return
        stated = (np.abs(modifier.up) + np.abs(modifier.down)).sum(axis=0) > 0
        name = f"{modifier.parameter} on {effect.sample}"
        if stated.shape == empty.shape:
            for region in modifier.regions[stated & empty]:
                yield Remark(Unused.EFFECT_ON_ZERO, f"{name} in {self.outline.regions[region]!r}")
        elif stated.any() and empty.all():
            yield Remark(Unused.EFFECT_ON_ZERO, name)

    def add_stat_errors(self) -> None:
        """One Gaussian factor a region, on all the samples that list errors, as in HistFactory."""
        samples = enumerate(self.outline.samples)
        listed = {row: sample.stat_errors for row, sample in samples if sample.stat_errors}
        if not listed:
            return
        variance = np.zeros((1, 1))
        for numbers in listed.values():
            errors = _values(numbers, self.evaluate)
            if (errors < 0).any():
                raise numbers.node.refuse("zero or positive")
            variance = variance + errors**2
        total = np.abs(self.yields[:, list(listed)].sum(axis=1))
        spread, total = np.broadcast_arrays(np.sqrt(variance), total)
        widths = np.divide(spread, total, out=np.zeros(total.shape), where=total > 0)
        lost = ((spread > 0) & (total == 0)).any(axis=0)
        node = next(iter(listed.values())).node
        for region in np.flatnonzero(spread.any(axis=0)):
            label = self.outline.regions[region]
            if lost[region]:
                self.noted.append(Remark(Unused.ERROR_ON_ZERO, f"stat_errors in {label!r}"))
            name, width = f"staterror[{label}]", widths[:, region]
            factors = [Modifier(name, row, np.array([region])) for row in listed]
            parameter = Parameter(name, constraint="gaussian", width=width, group="staterror")
            self.add(parameter, factors, node)
