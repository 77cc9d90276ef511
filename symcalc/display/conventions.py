"""The lines below an answer about a model: what the model was, and what the method assumed."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from symcalc.display.parts import Facts, Lines, facts
from symcalc.errors import listing

if TYPE_CHECKING:
    from symcalc.results import Answer, TableLayout

LUMINOSITY_LINE = ("Luminosity", "Scales every region; relative uncertainties stay fixed.")
NO_DATA_LINE = ("Expected", "There are no data, so the model's own values are the truth.")

_METHODS = {
    "asymptotic": "Profile likelihood ratio with its asymptotic distribution.",
    "rstar": "Barndorff-Nielsen's modified likelihood root r*, with its asymptotic distribution.",
    "exact": "Poisson probabilities summed exactly, with b known, nominal or fitted.",
    "bayesian": "The posterior under a flat prior, with the nuisance parameters integrated out.",
    "binomial": "The conditional binomial test, which assumes nothing about b.",
    "toys": "Profile likelihood ratio, sampled with {toys:,} toys a hypothesis (seed {seed}).",
}


_ASIMOV = {
    "prefit": "at their nominal values",
    "postfit": "fitted to the data with no signal",
    "postfit-signal": "fitted to the data with the nominal signal",
}


def method_line(method: str, toys: int | None = None, seed: int | None = None) -> tuple[str, str]:
    return "Method", _METHODS[method].format(toys=toys, seed=seed)


def nuisance_line(label: str, asimov: str) -> tuple[str, str]:
    """At which nuisance parameters the expected data, or the toys, were made."""
    return label, f"With nuisance parameters {_ASIMOV[asimov]} ({asimov})."


def conventions(result: "Answer", models: Sequence[str], lines: Lines) -> Facts:
    """The model or models in words, how a yield table was read, and what the method assumed."""
    rows = [("Model", text) for text in list(dict.fromkeys(models))[:5]]
    if result.yield_table is not None:
        rows += _how_taken(result.yield_table)
    if result.fixed:
        held = ", ".join(f"{name} = {value:g}" for name, value in result.fixed.items())
        rows.append(("Fixed", f"{held}, whatever the model says."))
    return facts([*rows, *lines])


def _how_taken(layout: "TableLayout") -> Iterator[tuple[str, str]]:
    """A line for each role that a yield table's rows have, and the same for its columns."""
    for label, entries in (("Rows", layout.rows), ("Columns", layout.columns)):
        names_by_role: dict[str, list[str]] = {}
        for entry in entries:
            role = f"{entry.role} of {listing(entry.of)}" if entry.of else entry.role
            names_by_role.setdefault(role, []).append(entry.name)
        for index, (role, names) in enumerate(names_by_role.items()):
            shown = listing(names) if role == "region" else ", ".join(names)
            yield "" if index else label, f"{shown}: {role}"
