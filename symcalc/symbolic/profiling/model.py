"""A counting model file as a symbolic likelihood with no signal, on its Asimov data."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

import numpy as np
import sympy as sp

from symcalc.arrays import Array
from symcalc.reading.counting_outline import Outline, Systematic
from symcalc.reading.node import Node
from symcalc.symbolic.evaluate import vectorised
from symcalc.symbolic.parse import names_in, parse, symbol
from symcalc.symbolic.printing import latex, readable
from symcalc.symbolic.profiling import export
from symcalc.symbolic.profiling.elimination import Root, resolved
from symcalc.symbolic.profiling.profile import Likelihood
from symcalc.symbolic.special import in_plain_sympy


class Printed(NamedTuple):
    text: str
    latex: str

    @classmethod
    def of(cls, expression: sp.Basic) -> "Printed":
        return cls(readable(expression), latex(expression))


class ClosedForm(NamedTuple):
    """Results by name: written out in the model's symbols, and as steps that use earlier ones."""

    z: Printed
    profiled: dict[str, Printed]
    steps: list[tuple[Printed, Printed]]
    #: The exported module, without and with Newton steps after the closed form.
    modules: list[str]
    #: The share of the points at which the printed form agrees with the solver.
    agreement: float


@dataclass
class SymbolicModel:
    """The yields, factors and constraints of a counting model, as SymPy expressions."""

    values: Mapping[str, float]
    yields: dict[str, list[sp.Expr]] = field(default_factory=dict)
    effects: list[sp.Expr] = field(default_factory=list)
    unknowns: dict[str, sp.Symbol] = field(default_factory=dict)
    nominal: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)
    factors: list[tuple[str, int, sp.Expr]] = field(default_factory=list)
    widths: list[sp.Expr] = field(default_factory=list)
    chi2: sp.Expr = sp.S.Zero

    @classmethod
    def of(cls, outline: Outline, values: Mapping[str, float]) -> "SymbolicModel":
        """The model of a file.

        Parameters
        ----------
        outline
            The file, whose numbers the numeric model has already checked.
        values
            Numbers for some of the symbols.
        """
        model, regions = cls(values), range(len(outline.regions))
        for sample in outline.samples:
            model.yields[sample.name] = list(map(model._number, sample.yields.items))
            if sample.is_free:
                factor = model._unknown(sample.name, "mu", 1)
                model.factors += [(sample.name, region, factor) for region in regions]
        for systematic in outline.systematics:
            model._systematic(systematic)
        model._constrain([one.name for one in outline.systematics], outline.correlations)
        errors = {s.name: s.stat_errors.items for s in outline.samples if s.stat_errors}
        for region, name in enumerate(outline.regions):
            model._stat_error(name, region, {key: row[region] for key, row in errors.items()})
        model._rename()
        return model

    @property
    def symbols(self) -> list[str]:
        return names_in(
            *(y for row in self.yields.values() for y in row), *self.effects, *self.widths
        )

    @property
    def likelihood(self) -> Likelihood:
        terms = {name: list(row) for name, row in self.yields.items() if name != "signal"}
        for name, region, factor in self.factors:
            if name in terms:
                terms[name][region] *= factor
        counts, rates = (map(sum, zip(*t.values(), strict=True)) for t in (self.yields, terms))
        pairs = zip(counts, rates, strict=True)
        return Likelihood([(n, rate) for n, rate in pairs if rate != 0 or n != 0], self.chi2)

    def equations(self) -> list[str]:
        slopes = self.likelihood.equations(list(self.unknowns.values()))
        return [f"{readable(slope)} = 0" for slope in slopes]

    def solve(self, points: Mapping[str, Array], solved: Array) -> Iterator[ClosedForm | None]:
        """Yield the closed form that gives the ``solved`` Z at most points, or None if there is
        none. It can take for ever.
        """
        likelihood, unknowns = self.likelihood, list(self.unknowns.values())
        typical = {symbol(name): sp.Rational(x[0]) for name, x in points.items()}
        # To the elimination, a yield such as sqrt(b) is one more symbol.
        whole = sp.Tuple(*(x for pair in likelihood.counts for x in pair), likelihood.chi2)
        parts = [x for x in whole.atoms(sp.Function, sp.Pow) if not (x.is_Pow and x.exp.is_Integer)]
        hidden = {part: sp.Dummy(real=True) for part in parts if not part.has(*unknowns)}
        typical |= {dummy: part.xreplace(typical) for part, dummy in hidden.items()}
        if (chain := likelihood.at(hidden).solution(unknowns, typical)) is None:
            yield None
            return
        shown = {dummy: part for part, dummy in hidden.items()}
        chain = [
            r._replace(coefficients=sp.Tuple(*r.coefficients).xreplace(shown).args) for r in chain
        ]
        terms = (
            n * sp.log(sp.factor(n / rate)) - sp.factor(n - rate) for n, rate in likelihood.counts
        )
        z = sp.sqrt(sp.Mul(2, sp.Add(*terms), evaluate=False) + likelihood.chi2, evaluate=False)
        shares = {
            variant: _agreement(z, variant, points, solved)
            for variant in product(*map(_branches, chain))
        }
        chain = list(max(shares, key=shares.__getitem__))
        fitted = resolved(chain)
        steps = [(sp.Symbol("Z"), z), *((root.unknown, root.value) for root in chain)]
        positive = [
            f
            for name, region, f in self.factors
            if self.yields[name][region] != 0 and name != "signal"
        ]
        symbols = list(map(symbol, self.symbols))
        yield ClosedForm(
            Printed.of(z.xreplace(fitted)),
            {name: Printed.of(fitted[unknown]) for name, unknown in self.unknowns.items()},
            [(Printed(str(name), latex(name)), Printed.of(value)) for name, value in steps],
            [
                export.module(likelihood, chain, self.nominal, positive, symbols, polish=polish)
                for polish in (False, True)
            ],
            max(shares.values()),
        )

    def _number(self, node: Node) -> sp.Expr:
        if not isinstance(node.value, str):
            return sp.Rational(repr(node.number()))
        given = {name: sp.Rational(repr(float(value))) for name, value in self.values.items()}
        return in_plain_sympy(parse(node.value, node.place, definitions=given))

    def _unknown(self, name: str, letter: str, nominal: int) -> sp.Symbol:
        unknown = self.unknowns[name] = sp.Dummy(f"{letter}_{name}", real=True)
        self.nominal[unknown] = sp.Integer(nominal)
        return unknown

    def _systematic(self, systematic: Systematic) -> None:
        theta = self._unknown(systematic.name, "theta", 0)
        linear = not systematic.is_lognormal
        for effect in systematic.effects:
            for place, region in enumerate(effect.regions):
                up = self._number(effect.up.at(place))
                self.effects.append(up)
                factor = 1 + up * theta if linear else (1 + up) ** theta
                if effect.down is not None:
                    down = self._number(effect.down.at(place))
                    self.effects.append(down)
                    if any([up, down]) and not (linear and down == -up):
                        factor = sp.Function("code4p" if linear else "code4")(theta, up, down)
                self.factors.append((effect.sample, region, factor))

    def _constrain(self, names: list[str], correlations: Mapping[tuple[str, str], float]) -> None:
        matrix = sp.eye(len(names))
        for (first, second), coefficient in correlations.items():
            i, j = names.index(first), names.index(second)
            matrix[i, j] = matrix[j, i] = sp.Rational(repr(coefficient))
        if names:
            thetas = sp.Matrix([self.unknowns[name] for name in names])
            self.chi2 += (thetas.T * matrix.inv() * thetas)[0].expand()

    def _stat_error(self, name: str, region: int, errors: dict[str, Node]) -> None:
        sizes = list(map(self._number, errors.values()))
        total = sum(self.yields[sample][region] for sample in errors)
        self.widths += sizes
        if any(sizes) and total != 0:
            gamma = self._unknown(f"staterror[{name}]", "gamma", 1)
            self.factors += [(sample, region, gamma) for sample in errors]
            self.chi2 += ((gamma - 1) * total) ** 2 / sum(size**2 for size in sizes)

    def _rename(self) -> None:
        """Give the unknowns names that can be typed, and that differ from the user's."""
        words = [x.name.replace("gamma_staterror[", "gamma_").rstrip("]") for x in self.nominal]
        names = map(symbol, export.identifiers(words, self.symbols))
        new = dict(zip(self.nominal, names, strict=True))
        self.unknowns = {name: new[unknown] for name, unknown in self.unknowns.items()}
        self.nominal = {new[unknown]: value for unknown, value in self.nominal.items()}
        self.factors = [(name, region, f.xreplace(new)) for name, region, f in self.factors]
        self.chi2 = self.chi2.xreplace(new)


def _branches(root: Root) -> list[Root]:
    """One point does not tell a cubic's roots apart: there, two of them may not be real."""
    return [root._replace(branch=i) for i in range(3)] if len(root.coefficients) == 4 else [root]


def _agreement(
    z: sp.Expr, chain: Sequence[Root], points: Mapping[str, Array], solved: Array
) -> float:
    values = dict(points)
    for name, formula in [*((root.unknown.name, root.value) for root in chain), ("", z)]:
        (values[name],) = vectorised([formula], list(values))(*values.values())
    return float(np.mean(np.abs(values[""] - solved) < 1e-4 * (1 + solved)))
