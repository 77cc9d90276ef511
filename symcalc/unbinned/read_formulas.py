"""Reads a model's formulas, with its definitions written out."""

from collections.abc import Collection, Mapping
from pathlib import Path

from symcalc.errors import unknown
from symcalc.reading.definitions import in_order
from symcalc.reading.formula_text import refuse_value_with_error
from symcalc.reading.node import Node
from symcalc.reading.parameters import Parameter
from symcalc.symbolic.derivatives import Formula
from symcalc.symbolic.parse import names_in, parse, symbol
from symcalc.symbolic.shapes.named import STAND_INS, UnitArea, named_shapes
from symcalc.unbinned.density.quadrature import Ranges
from symcalc.unbinned.efficiency import PerfectEfficiency
from symcalc.unbinned.ranges import outer_ends
from symcalc.unbinned.read_ranges import with_text_coded
from symcalc.unbinned.read_simulation import Simulations
from symcalc.unbinned.spec import Spec


class Formulas:
    """Reads the model's formulas, with its definitions written out.

    Attributes
    ----------
    conditional
        Those of the variables.
    splits
        For each name that has ``by``, those variables. Its ``parameters`` are ``name[...]``.
    simulations
        Reads the shapes that are tables, from files in the ``folder``.
    """

    def __init__(
        self,
        variables: Ranges,
        conditional: Ranges,
        parameters: Mapping[str, Parameter],
        splits: Mapping[str, Ranges],
        definitions: dict[str, Node],
        folder: Path,
    ) -> None:
        self.variables, self.conditional = variables, conditional
        self.parameters, self.splits = parameters, splits
        self.known = [*variables, *parameters, *splits]
        self.free = tuple(name for name, parameter in parameters.items() if not parameter.fixed)
        self.shapes = named_shapes(outer_ends(variables))
        self.simulations = Simulations(folder)
        self.named: dict[str, Formula] = {}
        self.computed: dict[str, Formula] = {}  # in the order in which they can be worked out
        uses = {name: self._uses(name, node) for name, node in definitions.items()}
        for name in in_order(definitions, uses, also_columns=variables):
            node = definitions[name]
            formula = self._defined_shape(node) if node.is_table else self._parse(node, None)
            (self.computed if name in variables else self.named)[name] = formula
        for name, formula in self.computed.items():
            if free := [used for used in names_in(formula) if used in self.free]:
                raise definitions[name].error(f"is a variable, but depends on the free {free[0]}")
            if split := [used for used in names_in(formula) if used in splits]:
                raise definitions[name].error(f"is a variable, but {split[0]} differs by category")
            if variables[name].texts:
                raise definitions[name].error("is a variable of text, which no formula gives")
            if formula.has(UnitArea):
                raise definitions[name].error("is a variable, so it cannot hold a named shape")

    def _uses(self, name: str, node: Node) -> list[str]:
        """The names that must be known before a definition is read."""
        if not node.is_table:
            return names_in(parse(self._text(node), node.place, shapes=STAND_INS))
        if name in self.variables:
            raise node.refuse("a formula, since it is a variable")
        cuts = [entry for key, entry in node.entries().items() if key.strip().lower() == "where"]
        return [*self.variables, *(used for cut in cuts for used in self._uses("", cut))]

    def _defined_shape(self, node: Node) -> Formula:
        """A shape from simulation for use in formulas. As a named shape does, it has unit area."""
        own = [name for name in self.variables if name not in self.conditional]
        usual = own if len(own) == 1 else []
        formula = self.simulations.shape(node, self.variables, usual, self._columns())
        fitted = [name for name in names_in(formula) if name in own] or names_in(formula)
        if len(fitted) > 1:
            raise node.error("may have one variable, beside conditional ones, in [definitions]")
        return UnitArea(formula, symbol(fitted[0]))

    def _columns(self) -> Spec:
        """A model that only says how its variables and definitions follow from columns."""
        return Spec(
            discriminating=self.variables,
            control={},
            parameters=self.parameters,
            species={},
            efficiency=PerfectEfficiency(),
            computed=self.computed,
            places={},
            definitions=self.named,
        )

    def shape(self, node: Node, own: Ranges, given: Ranges, kind: str) -> Formula:
        """A species' shape in its ``own`` variables: a formula, or a table of simulation."""
        if node.is_table:
            return self.simulations.shape(node, {**own, **given}, list(own), self._columns())
        return self.read(node, {**own, **given}, kind)

    def _parse(self, node: Node, known: Collection[str] | None) -> Formula:
        refuse_value_with_error(node)
        return parse(
            self._text(node), node.place, known, definitions=self.named, shapes=self.shapes
        )

    def read(self, node: Node, allowed: Ranges, kind: str) -> Formula:
        """A formula that may depend on the ``allowed`` variables, which are of this kind."""
        formula = self._parse(node, self.known)
        for name in names_in(formula):
            if name not in self.known:
                raise unknown("name", name, self.known, f"{node.place}, in a definition")
            if name in self.variables and name not in allowed:
                raise node.error(f"may depend on {kind} variables only, and {name} is not one")
        return formula

    def _text(self, node: Node) -> str:
        if not isinstance(node.value, str):
            return repr(node.number())
        return with_text_coded(node.value, self.variables, node.place)
