"""Limits on any signal in each region alone."""

from typing import TYPE_CHECKING, Any

from symcalc.display.conventions import conventions
from symcalc.display.numbers import figures
from symcalc.display.parts import Parts, Strong, table
from symcalc.display.views import limit
from symcalc.errors import listing
from symcalc.inference.methods import level_in_words

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from symcalc.counting.results import RegionLimit, RegionLimits
    from symcalc.files.paths import PathLike


def methods(result: "RegionLimits") -> list[str]:
    return limit.methods(result)


def parts(result: "RegionLimits") -> Parts:
    rows = [_printed(row) for row in result.rows]
    titles = [title for title in rows[0] if any(row[title] != "–" for row in rows)]
    yield Strong(f"Limits on any signal's events at {level_in_words(result.cl, result.method)}")
    yield table(titles, ([row[title] for title in titles] for row in rows))
    together = f"With the control regions {listing(result.control_regions)}, which hold no signal."
    lines = [
        ("Regions", together if result.control_regions else "Each alone."),
        ("Signal", "Events in that region, with no uncertainty. The model's own is left out."),
        *limit.assumed(result),
    ]
    if result.luminosity is not None:
        lines.append(("σ", f"The limit divided by the luminosity, {result.luminosity:g}."))
    if "p₀" in titles:
        lines.append(("CLb, p₀", "CLb is at the observed limit. For a deficit p₀ is above 0.5."))
    yield conventions(result, [result.model], lines)


def draw(result: "RegionLimits", path: "PathLike | None") -> "Figure":
    import numpy as np

    from symcalc.plots.marks import plot_marks

    table = columns(result)
    band = [table[f"limit_{name}"] for name in ("median", "minus1", "plus1")]
    series = {"Expected ± 1σ": np.array(band), "Observed": np.tile(table["limit_observed"], (3, 1))}
    return plot_marks(table["region"], series, "Upper limit on any signal's events", path)


def _printed(row: "RegionLimit") -> dict[str, str]:
    """With no observed limit, the cross section is the expected one."""
    band, sigma = row.upper_limit.expected, row.visible_cross_section
    has_limit = row.upper_limit.observed is not None
    return {
        "Region": row.region,
        "Observed": figures(row.observed),
        "Limit": figures(row.upper_limit.observed, 4),
        "σ limit": figures(None if sigma is None else sigma.observed, 4),
        "−1σ": figures(band.minus1, 4),
        "Expected": figures(band.median, 4),
        "+1σ": figures(band.plus1, 4),
        "σ expected": figures(None if has_limit or sigma is None else sigma.expected.median, 4),
        "CLb": figures(row.cl_b, 3),
        "p₀": figures(row.p0, 3),
        "Z": figures(row.z, 3),
    }


def columns(result: "RegionLimits") -> dict[str, Any]:
    import numpy as np

    rows = list(map(_numbers, result.rows))
    names = dict.fromkeys(name for row in rows for name in row)
    numbers = {name: np.array([row.get(name) for row in rows], float) for name in names}
    return {"region": [row.region for row in result.rows], **numbers}


def _numbers(row: "RegionLimit") -> dict[str, float | None]:
    numbers = {"observed": row.observed}
    for stem, outcomes in (
        ("limit", row.upper_limit),
        ("limit_error", row.upper_limit_error),
        ("cross_section", row.visible_cross_section),
    ):
        if outcomes is not None:
            numbers[f"{stem}_observed"] = outcomes.observed
            numbers |= {f"{stem}_{band}": getattr(outcomes.expected, band) for band in limit.BANDS}
    return numbers | {"cl_b": row.cl_b, "p0": row.p0, "z": row.z}


def for_a_paper(columns: dict[str, Any]) -> tuple[dict[str, Any], dict[str, tuple[str, str]]]:
    """The columns that searches publish, with the ±1σ band beside the expected limit."""
    import numpy as np

    titles = {
        "observed": "Observed",
        "cross_section_observed": "σ limit",
        "limit_observed": "S limit",
        "limit_median": "S expected",
        "limit_minus1": "low",
        "limit_plus1": "high",
        "cl_b": "CLb",
        "p0": "p₀",
        "z": "Z",
    }
    if np.isnan(columns["limit_observed"]).all():
        titles["cross_section_median"] = "σ expected"
    known = {titles[name]: columns[name] for name in titles if name in columns}
    shown = {title: column for title, column in known.items() if not np.isnan(column).all()}
    band = {"S expected": ("low", "high")} if {"low", "high"} <= set(shown) else {}
    return {"Region": columns["region"], **shown}, band
