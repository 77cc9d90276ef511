"""``coverage --exact``: asks SymPy for Eq. 26, and keeps what agrees with quadrature."""

from collections.abc import Mapping
from itertools import pairwise, product

import numpy as np

from symcalc.errors import NoAnswerError, listing
from symcalc.results import Notice
from symcalc.symbolic.deadline import within
from symcalc.symbolic.integrals import Cell, Found, Task, bias_integrals
from symcalc.weighted.efficiency import Binned, Fitted
from symcalc.weighted.expectation import Expectation
from symcalc.weighted.results import ClosedForm, Exact
from symcalc.weighted.setup import Setup, yield_of

_AGREEMENT = 1e-8


def closed_forms(
    setup: Setup, species: str, expected: Expectation, places: Mapping[str, int], timeout: float
) -> tuple[Exact, list[Notice]]:
    """``places`` are the parameters, each with its index in the expected sums."""
    means = expected.first.means if expected.first else []
    moments = {
        name: float(mean.square[0]) for name, mean in zip(setup.species, means, strict=False)
    }
    task = Task(
        {name: shape.formula for name, shape in setup.shapes("control", "coverage").items()},
        {name: setup.values[yield_of(name)] for name in setup.species},
        dict(setup.control),
        _cells(setup),
        setup.values,
        list(places),
        species,
        moments,
    )
    notices = []
    try:
        results = within(timeout, bias_integrals, task)
    except NoAnswerError as error:
        results, notices = [], [Notice("no_closed_form", str(error))]
    forms = {
        found.key: ClosedForm(found.text, found.latex, found.value)
        for found in results
        if _agrees(found, setup, expected, places, moments)
    }
    forms |= {(kind, b, a, *rest): f for (kind, a, b, *rest), f in forms.items()}

    def matrix(*prefix: str) -> dict[str, dict[str, ClosedForm]]:
        kind, *rest = prefix
        rows = {
            a: {b: forms[key] for b in places if (key := (kind, a, b, *rest)) in forms}
            for a in places
        }
        return {name: row for name, row in rows.items() if row}

    def texts(field: str) -> dict[str, dict[str, str | None]]:
        return {
            a: {b: getattr(forms.get(("bias", a, b)), field, None) for b in places} for a in places
        }

    if missing := [
        f"({a}, {b})" for a in places for b in places if a <= b and ("bias", a, b) not in forms
    ]:
        message = f"no closed form that agrees with quadrature turned up for {listing(missing)}"
        notices.append(Notice("no_closed_form", f"{message}, within {timeout:g} s"))
    factors = {name: found for name in moments if (found := matrix("factor", name))}
    denominators = forms.get(("denominator", "", "")), forms.get(("general", "", ""))
    return Exact(
        texts("text"), texts("latex"), matrix("numerator"), *denominators, factors
    ), notices


def _cells(setup: Setup) -> list[Cell]:
    efficiency = setup.efficiency
    if not isinstance(efficiency, Binned):
        return [
            Cell(
                dict(setup.control),
                efficiency.shape.formula if isinstance(efficiency, Fitted) else 1.0,
            )
        ]
    edges = {n: np.clip(e, *setup.control[n]).tolist() for n, e in efficiency.bins.edges.items()}
    boxes = zip(product(*map(pairwise, edges.values())), efficiency.contents.tolist(), strict=True)
    return [
        Cell({**setup.control, **dict(zip(edges, box, strict=True))}, content)
        for box, content in boxes
        if content > 0 and all(low < high for low, high in box)
    ]


def _agrees(
    found: Found,
    setup: Setup,
    expected: Expectation,
    places: Mapping[str, int],
    moments: Mapping[str, float],
) -> bool:
    kind, a, b, *species = found.key
    events = sum(expected.counts.values())
    produced = sum(setup.values[yield_of(name)] for name in setup.species)
    if kind in ("denominator", "general"):
        return abs(found.value - events / produced) <= _AGREEMENT * events / produced
    sums = expected.parts[species[0]] if species else expected.stack.sums
    unit = produced if kind == "numerator" else events * (moments[species[0]] if species else 1)
    i, j = places[a], places[b]
    size = np.sqrt(sums.outer[i, i] * sums.outer[j, j]) + abs(sums.bias[i, j])
    return bool(abs(found.value * unit - sums.bias[i, j]) <= _AGREEMENT * size)
