"""A template model's formulas, with its fixed values and its definitions written out."""

from collections.abc import Mapping, Sequence

import numpy as np

from symcalc.arrays import Index
from symcalc.reading.definitions import in_order
from symcalc.reading.formula_text import refuse_value_with_error
from symcalc.reading.node import Node
from symcalc.reading.parameters import Parameter
from symcalc.symbolic.weights import Weight, constant, names_written


class Formulas:
    """Reads weights, and finds out which parameters they leave to be fitted.

    Parameters
    ----------
    numbers
        The parameters, and the constants as fixed ones.
    definitions
        The entries of [definitions], in any order.
    weights
        Every weight, and every variation's parameter.
    ranges
        The range of each variable that a named shape may have.

    Attributes
    ----------
    names
        Everything that a formula may name, other than columns.
    fixed
        The values of the constants and the fixed parameters.
    meanings
        What each of those, and each definition, is replaced by.
    free, switched_off
        As in ``Spec``.
    values
        Those of the free parameters.
    unused
        The parameters that are not fixed, and that no weight mentions.
    """

    def __init__(
        self,
        numbers: Mapping[str, Parameter],
        definitions: Mapping[str, Node],
        weights: Sequence[Node],
        ranges: Mapping[str, tuple[float, float]],
    ) -> None:
        self.names = (*numbers, *definitions)
        self.fixed = {name: number.value for name, number in numbers.items() if number.fixed}
        self._floating = tuple(name for name in numbers if name not in self.fixed)
        self.meanings = {name: constant(value) for name, value in self.fixed.items()}
        self._ranges = ranges
        self._parsed: dict[str, Weight] = {}
        self._behind: dict[str, set[str]] = {}  # the names that a definition brings with it
        uses = {name: self.written(node) for name, node in definitions.items()}
        for name in in_order(definitions, uses):
            self.meanings[name] = self.weight(definitions[name]).formula
            self._behind[name] = self._through_definitions(uses[name])

        acting = {name for node in weights for name in self.weight(node).parameters}
        idle = [name for name in self._floating if name not in acting]
        mentions = [self._through_definitions(self.written(node)) for node in weights if idle]
        self.unused = [name for name in idle if not any(name in names for names in mentions)]
        self.switched_off = {name: self._switches(name, mentions) for name in idle}
        self.free = tuple(
            name for name in self._floating if name in acting or numbers[name].precision
        )
        self.values = [numbers[name].value for name in self.free]

    def weight(self, node: Node) -> Weight:
        """A formula or a number, in terms of columns and of the parameters that are not fixed."""
        if not isinstance(node.value, str):
            return Weight(constant(node.number()))
        text = node.value
        if text not in self._parsed:
            refuse_value_with_error(node)
            self._parsed[text] = Weight.read(
                text, node.place, self._floating, self.meanings, self._ranges
            )
        return self._parsed[text]

    def variable(self, name: str, file: str) -> Weight:
        """A variable of [bins], in terms of columns."""
        node = Node(f"`{name}`", file, f"bins.{name}")
        variable = self.weight(node)
        if variable.parameters or not variable.columns:
            raise node.error(
                "must be a column, or defined from columns alone, for events are binned once"
            )
        return variable

    def places(self, weight: Weight) -> Index:
        """Where a weight's parameters stand among the free ones."""
        return np.array([self.free.index(name) for name in weight.parameters], dtype=np.intp)

    def written(self, node: Node) -> set[str]:
        """The names in a formula, before any value or definition is put in."""
        if not isinstance(node.value, str):
            return set()
        return names_written(node.value, node.place, self.names)

    def is_number(self, name: str) -> bool:
        """Whether a name is a fixed value, or is defined from such alone."""
        return name in self.meanings and bool(self.meanings[name].is_number)

    def _through_definitions(self, names: set[str]) -> set[str]:
        return names.union(*(self._behind.get(name, ()) for name in names))

    def _switches(self, name: str, mentions: Sequence[set[str]]) -> dict[str, float]:
        """The fixed values in the weights that mention a parameter; only the zeros, if any."""
        beside = {other for names in mentions if name in names for other in names}
        values = {other: value for other, value in self.fixed.items() if other in beside}
        zeros = {other: value for other, value in values.items() if value == 0}
        return zeros or values
