"""Writes a profiled likelihood as a module that needs numpy alone."""

import inspect
import keyword
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence

import numpy
import sympy as sp

from symcalc.errors import InputError, listing
from symcalc.kernels import primitives
from symcalc.symbolic.primitives import deviance
from symcalc.symbolic.printing import Printer
from symcalc.symbolic.profiling.elimination import Root, radicals
from symcalc.symbolic.profiling.profile import Likelihood, Values

_MODULE = '''"""The expected significance of one counting model. Written by zcalc derive."""

import numpy as np
from numpy import {imports}

Array = np.ndarray


def z_asimov({keywords}):
    """Z for positive arguments, which broadcast.

    It is NaN where the fit with no signal would make a background negative.
    """
    return _ufunc([{arguments}])


def _ufunc(arguments):
    arrays = np.broadcast_arrays(*(np.asarray(x, dtype=float) for x in [0, *arguments]))
    with np.errstate(all="ignore"):
        # Which root of a cubic is the best fit depends on the arguments, so each is tried.
        z = [_z(list(i), *(x.ravel() for x in arrays)) for i in np.ndindex({cubics})]
    return np.fmin.reduce(z).reshape(arrays[0].shape)[()]


def _z({inner}):
    # Adding zero makes an array of a constant.
    # Each d is how far a nuisance parameter moves from its nominal value.
{body}


{logarithm}

{deviance}'''

_NEWTON = """for _ in range(30):  # Newton's method restores the digits that the radicals lose
{steps}
    slope = np.stack([x + zero for x in [{slope}]], axis=-1)
    bend = np.stack([x + zero for x in [{bend}]], axis=-1).reshape(-1, {count}, {count})
    usable = (np.abs(np.linalg.det(bend)) > 0)[:, None, None]
    step = np.linalg.solve(np.where(usable, bend, np.eye({count})), slope[..., None])[..., 0]
    {moves}, = np.array([{moves}]) - step.T
    if (np.abs(step) < 1e-13 * (1 + np.abs([{moves}]).T)).all():
        break
zero = np.where((np.abs(step) < 1e-8 * (1 + np.abs([{moves}]).T)).all(axis=1), zero, np.nan)"""

_OWN = re.compile(r"[xdc]\d+(_\d+)?|_.*|np|zero|slope|bend|usable|step|range|inside")


def identifiers(names: Sequence[str], taken: Collection[str] = ()) -> list[str]:
    """Distinct Python names that are as like these as can be: lambda becomes lambda_."""
    found: list[str] = []
    for name in names:
        word = "".join(c if f"a{c}".isidentifier() else "_" for c in name)
        word = unicodedata.normalize("NFKC", word if word.isidentifier() else f"v_{word}")
        while keyword.iskeyword(word) or word in taken or word in found or word == "__debug__":
            word += "_"
        found.append(word)
    return found


def keywords_for(names: Sequence[str]) -> list[str]:
    """The keywords under which the exported ``z_asimov`` takes these symbols."""
    return identifiers(names, ["_ufunc"])


def module(
    likelihood: Likelihood,
    chain: Sequence[Root],
    nominal: Values,
    positive: Sequence[sp.Expr],
    symbols: Sequence[sp.Symbol],
    *,
    polish: bool,
) -> str:
    """The source of ``z_asimov``. It is NaN where one of ``positive`` is negative."""
    keywords = keywords_for([symbol.name for symbol in symbols])
    plain = [f"v_{word}" if _OWN.fullmatch(word) else word for word in keywords]
    inner = identifiers(plain, [*dir(numpy), "deviance"])
    moves = [sp.Symbol(f"d{index}", real=True) for index in range(len(chain))]
    renamed = dict(zip(symbols, (sp.Symbol(word, real=True) for word in inner), strict=True))
    renamed |= {r.unknown: nominal[r.unknown] + d for r, d in zip(chain, moves, strict=True)}
    printer, zero = Printer(), sp.Symbol("zero")

    lines = []
    for root, move in zip(chain, moves, strict=True):
        polynomial = sp.Poly(root.coefficients, root.unknown).as_expr().xreplace(renamed)
        lines += _root(printer, move, sp.Poly(polynomial, move).all_coeffs(), root.branch)
    moved = likelihood.at(renamed)
    excesses = [sp.factor(n - rate) for n, rate in moved.counts]
    if polish and chain:
        lines += [f"{d} = np.where(np.isfinite({d}), {d}, zero)" for d in moves]
        lines += _newton(printer, moved, excesses, moves)
    terms = [
        deviance(n + zero, rate + zero, excess + zero)
        for (n, rate), excess in zip(moved.counts, excesses, strict=True)
    ]
    bounds = [x.xreplace(renamed) for x in positive] + list(map(renamed.get, symbols))
    steps, (square, *limits) = printer.body(sp.Tuple(2 * sp.Add(*terms) + moved.chi2, *bounds))
    inside = " & ".join(["(zero == 0)", *(f"({x} >= 0)" for x in dict.fromkeys(limits))])
    lines += [*steps, f"inside = {inside}", f"return np.where(inside, sqrt({square}), np.nan)"]

    imports = sorted((printer.used | {"sqrt"}) - {"deviance"})
    if foreign := [name for name in imports if not hasattr(numpy, name)]:
        raise InputError(f"numpy has no {listing(foreign)}; give that yield a symbol of its own")
    return _MODULE.format(
        imports=", ".join(imports),
        cubics=(3,) * sum(len(root.coefficients) == 4 for root in chain),
        keywords=", ".join(["*", *keywords]) if keywords else "",
        arguments=", ".join(keywords),
        inner=", ".join(["_branches", "zero", *inner]),
        body="\n".join(f"    {line}" for line in lines),
        logarithm=inspect.getsource(primitives.by_log1p).replace("by_log1p", "_log1p_and_ratio"),
        deviance=inspect.getsource(primitives.deviance),
    )


def _root(printer: Printer, move: sp.Symbol, values: list[sp.Expr], branch: int) -> list[str]:
    """Code for one root. That of a quadratic is in the form that adds like signs."""
    if len(values) == 2:
        return [f"{move} = {printer.doprint(radicals(values)[0])} + zero"]
    names = [sp.Symbol(f"c{move.name[1:]}_{index}") for index in range(len(values))]
    pairs = zip(names, values, strict=True)
    lines = [f"{c} = {printer.doprint(sp.factor(v))} + zero" for c, v in pairs]
    if len(values) == 3:
        (a, b, c), sign = names, "+-"[branch]
        return [
            *lines,
            f"{move} = {sign}sqrt({b}**2 - 4*{a}*{c})",
            f"{move} = np.where({b}*{move} > 0, -2*{c}/({b} + {move}), ({move} - {b})/(2*{a}))",
        ]
    steps, roots = printer.body(sp.Tuple(*radicals(names)))
    return [*lines, *steps, f"{move} = [{', '.join(roots)}][_branches.pop()]"]


def _newton(
    printer: Printer, moved: Likelihood, excesses: list[sp.Expr], moves: list[sp.Symbol]
) -> list[str]:
    pairs = list(zip(moved.counts, excesses, strict=True))
    slope = [
        moved.chi2.diff(d) / 2
        - sp.Add(*(excess / rate * rate.diff(d) for (_, rate), excess in pairs))
        for d in moves
    ]
    bend = [-moved.log.diff(first, second) for first in moves for second in moves]
    steps, results = printer.body(sp.Tuple(*slope, *bend))
    fields: Mapping[str, object] = {
        "steps": "\n".join(f"    {step}" for step in steps),
        "slope": ", ".join(results[: len(moves)]),
        "bend": ", ".join(results[len(moves) :]),
        "moves": ", ".join(map(str, moves)),
        "count": len(moves),
    }
    return _NEWTON.format_map(fields).splitlines()
