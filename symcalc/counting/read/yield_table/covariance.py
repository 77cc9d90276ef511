"""The covariance of a yield table's total background, as one Gaussian constraint.

Region i expects its background plus σᵢ·θᵢ, which stays at or above zero. Each θᵢ has unit width,
so that its value is its pull, and the θᵢ have the matrix's correlations.
"""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symcalc.arrays import Array, Index
from symcalc.counting.spec import Modifier, Spec, unit_gaussian
from symcalc.errors import InputError, unknown
from symcalc.files.headers import normalised
from symcalc.files.histogram_objects import contents_of, is_histogram_object
from symcalc.files.markup import plain_text
from symcalc.files.matrices import MAX_SIZE, Matrix, are_bin_centres, counts_up, read_matrix
from symcalc.files.paths import PathLike
from symcalc.results import Notice

#: How far a correlation can be off where a covariance is rounded to three digits.
_ROUNDING = 0.01
_ASYMMETRY = 1e-3  # of a correlation
_LEAST_EIGENVALUE = 1e-7  # of the correlations, which must have an inverse
_SAME_ERROR = 0.05  # relative


def with_covariance(
    spec: Spec, notices: Sequence[Notice], given: PathLike | ArrayLike
) -> tuple[Spec, tuple[Notice, ...]]:
    """A table's model and warnings, with a covariance in place of its backgrounds' own errors.

    Parameters
    ----------
    given
        A file, or the matrix in the order of the regions, (regions, regions), in events².
    """
    matrix = read_matrix(given) if isinstance(given, str | os.PathLike) else _from_array(given)
    covariance = _symmetric(matrix, spec.regions)
    sigmas = np.sqrt(covariance.diagonal())
    uncertain = np.flatnonzero(sigmas)
    names = [spec.regions[region] for region in uncertain]
    correlation = (covariance / np.outer(*[np.where(sigmas > 0, sigmas, 1)] * 2))[
        np.ix_(uncertain, uncertain)
    ]
    correlation, mended = _positive(correlation, matrix.source)

    backgrounds = np.flatnonzero(~spec.signal_cells.any(axis=1))
    if not backgrounds.size:
        raise InputError(f"{matrix.source} is the background's covariance, but the table has none")
    own_errors = [m for m in spec.modifiers if m.sample in backgrounds and m.kind != "scale"]
    replaced = {modifier.parameter for modifier in own_errors}
    thetas = [f"background[{name}]" for name in names]
    parameters = [p for p in spec.parameters if p.name not in replaced]
    modifiers = [m for m in spec.modifiers if m.parameter not in replaced]
    for theta, region in zip(thetas, uncertain.tolist(), strict=True):
        lowest = -max(spec.background[0, region], 0) / sigmas[region]
        parameters.append(replace(unit_gaussian(theta, lowest), group="covariance"))
        modifiers += _shifts(theta, sigmas[region], spec.yields[0, :, region], backgrounds, region)
    pairs = combinations(range(len(thetas)), 2)
    correlations = {
        (thetas[i], thetas[j]): correlation[i, j] for i, j in pairs if correlation[i, j]
    }

    # The table's errors are not used, so how they add up no longer matters.
    kept = [notice for notice in notices if notice.code != "correlated_cells"]
    kept += mended + _about_errors(spec, own_errors, sigmas, matrix.source)
    changed = replace(
        spec, parameters=tuple(parameters), modifiers=tuple(modifiers), correlations=correlations
    )
    return changed, tuple(kept)


def _shifts(
    theta: str, sigma: float, yields: Array, backgrounds: Index, region: int
) -> list[Modifier]:
    """Several backgrounds share a region's shift as they do its yield."""
    sizes = np.abs(yields[backgrounds]) if yields[backgrounds].any() else np.ones(len(backgrounds))
    rises = (sigma * sizes / sizes.sum())[:, None, None]
    return [
        Modifier(theta, sample, np.array([region]), "shift", rise, -rise)
        for sample, rise in zip(backgrounds.tolist(), rises, strict=True)
        if rise.any()
    ]


def _from_array(given: ArrayLike) -> Matrix:
    """From an array, a data frame or a histogram."""
    is_histogram = is_histogram_object(given)
    try:
        values = contents_of(given) if is_histogram else np.array(given, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"covariance must be a file or an array of numbers: {error}") from None
    if values.ndim != 2 or len(set(values.shape)) > 1 or len(values) > MAX_SIZE:
        raise InputError(
            f"covariance must be square, with at most {MAX_SIZE:,} rows; got {values.shape}"
        )
    if not (np.abs(values) <= 1e200).all():
        raise InputError("covariance must hold finite numbers")
    axes: Any = getattr(given, "axes", ((), ()))  # Those of pandas are labels, as categories are.
    labels = (
        [*map(str, axis)] if not is_histogram or axis.traits.discrete else [] for axis in axes
    )
    return Matrix("covariance", values, next(labels), next(labels))


def _order(labels: Sequence[str], regions: Sequence[str], source: str) -> list[int]:
    """For each region, the row or column that has its label."""
    if sorted(labels) == sorted(regions):
        return [labels.index(region) for region in regions]
    keys, wanted = _keys(labels), _keys(regions)
    if _are_nameless(labels, regions):
        _check_numbering(keys, regions, source)
        return list(range(len(regions)))
    for name, key in zip(labels, keys, strict=True):
        if key not in wanted:
            raise unknown("region", name, regions, source)
        if keys.count(key) > 1:
            raise InputError(f"{source} has the label {name!r} twice")
    return [keys.index(key) for key in wanted]


def _keys(names: Sequence[str]) -> list[str]:
    """Names without what does not matter in them. The label 2.0 is that of the region 2."""
    return [re.sub(r"^(\d+)\.0$", r"\1", normalised(plain_text(name))) for name in names]


def _are_regions(labels: Sequence[str], regions: Sequence[str]) -> bool:
    return sorted(_keys(labels)) == sorted(_keys(regions))


def _are_nameless(labels: Sequence[str], regions: Sequence[str]) -> bool:
    """Whether labels are missing, or just number their rows."""
    return (counts_up(labels) or are_bin_centres(labels)) and not _are_regions(labels, regions)


def _check_numbering(numbers: Sequence[str], regions: Sequence[str], source: str) -> None:
    """Beside the regions SR1, SR10 and SR2, the label 2 may be a place or a name."""
    found = (re.fullmatch(r"\D*0*(\d+)\D*", region) for region in regions)
    own = [match[1] if match else "" for match in found]
    if sorted(own) != sorted(numbers):
        return
    for number, region, regions_number in zip(numbers, regions, own, strict=True):
        if number != regions_number:
            raise InputError(
                f"{source}: the label {number} may mean {region!r}, by its place in the table, or "
                f"{regions[own.index(number)]!r}; label the matrix with the regions' names"
            )


def _labels(matrix: Matrix, regions: Sequence[str]) -> tuple[Sequence[str], Sequence[str]]:
    """Those of the rows and of the columns. A side that names no regions follows the other."""
    rows, columns = matrix.row_labels, matrix.column_labels
    if matrix.labels_are_optional:
        rows, columns = (side if _are_regions(side, regions) else () for side in (rows, columns))
    if _are_nameless(rows, regions):
        return columns or rows, columns or rows
    return rows, rows if _are_nameless(columns, regions) else columns


def _check_titles(matrix: Matrix, regions: Sequence[str]) -> None:
    """Labels that do not line up with the columns pass for a title, and their order is lost."""
    if not _are_nameless(matrix.row_labels, regions):
        return
    patterns = [re.compile(rf"(?<!\w){re.escape(name)}(?!\w)", re.IGNORECASE) for name in regions]
    for title in matrix.titles:
        places = [match.start() for pattern in patterns if (match := pattern.search(title))]
        # Further up stands prose, which may well mention a region or two.
        may_be_labels = title is matrix.titles[-1] or len(places) == len(regions)
        if may_be_labels and places != sorted(places):
            raise InputError(
                f"{matrix.source}: the row {title[:60]!r} has regions in another order than the "
                "table, but not one in each column above the numbers"
            )


def _symmetric(matrix: Matrix, regions: Sequence[str]) -> Array:
    """In the order of the regions, with an empty half filled in from the other."""
    size, source = len(matrix.values), matrix.source
    if size != len(regions):
        raise InputError(
            f"{source} has the wrong size: it is {size} × {size}, but the table has "
            f"{len(regions)} regions"
        )
    _check_titles(matrix, regions)
    rows, columns = (_order(labels, regions, source) for labels in _labels(matrix, regions))
    values = matrix.values[np.ix_(rows, columns)]
    values = np.where(np.isnan(values), values.T, values)

    def refuse(is_wrong: Array, complaint: str) -> None:
        for i, j in np.argwhere(is_wrong):
            entry = (
                f"the entry of {regions[i]} and {regions[j]}"
                if i != j
                else f"the variance of {regions[i]}"
            )
            words = complaint.format(entry=entry, value=values[i, j], mirror=values[j, i])
            raise InputError(f"{matrix.place(rows[i])}: {words}")

    refuse(np.isnan(values), "{entry} is missing")
    refuse(np.diag(values.diagonal() < 0), "the matrix is not positive: {entry} is {value:g}")
    sigmas = np.sqrt(values.diagonal())
    products = np.outer(sigmas, sigmas)
    refuse(
        np.abs(values - values.T) > _ASYMMETRY * products,
        "the matrix is not symmetric: {entry} is {value:g}, but its mirror image is {mirror:g}",
    )
    refuse(
        np.abs(values) > (1 + _ROUNDING) * products,
        "the matrix is not positive definite: {entry}, {value:g}, is a correlation beyond ±1",
    )
    return np.asarray((values + values.T) / 2)


def _positive(correlation: Array, source: str) -> tuple[Array, list[Notice]]:
    """Errors of rounding, each up to δ, move the eigenvalues of n rows by about δ·√n."""
    eigenvalues, vectors = np.linalg.eigh(correlation)
    least = eigenvalues.min(initial=1)
    if least >= _LEAST_EIGENVALUE:
        return correlation, []
    if least < -_ROUNDING * np.sqrt(len(correlation)):
        raise InputError(
            f"{source}: the matrix is not positive definite: its correlations have the eigenvalue "
            f"{least:.3g}, which rounding cannot explain"
        )
    raised = (vectors * np.maximum(eigenvalues, _LEAST_EIGENVALUE)) @ vectors.T
    raised /= np.sqrt(np.outer(raised.diagonal(), raised.diagonal()))
    message = (
        f"{source} is singular or just short of positive definite, as rounding can make it. Its "
        f"correlations' least eigenvalue, {least:.2g}, is raised to {_LEAST_EIGENVALUE:g}. That "
        f"keeps the variances, and changes no correlation by over "
        f"{abs(raised - correlation).max():.2g}."
    )
    return raised, [Notice("mended_covariance", message)]


def _about_errors(
    spec: Spec, own_errors: list[Modifier], sigmas: Array, source: str
) -> list[Notice]:
    """Errors that disagree can show a wrong file, order or unit."""
    variances = np.zeros(len(sigmas))
    for m in own_errors:
        unit = 1.0 if m.kind == "shift" else spec.yields[0, m.sample, m.regions]
        variances[m.regions] += (unit * (m.up[0] - m.down[0]) / 2) ** 2
    stated = np.sqrt(variances)
    notices = []
    for region in np.flatnonzero((stated > 0) & (abs(stated - sigmas) > _SAME_ERROR * sigmas))[:1]:
        message = (
            f"The table's errors on the background are not used. In {spec.regions[region]} they "
            f"come to {stated[region]:.3g}, and {source} gives {sigmas[region]:.3g}."
        )
        notices.append(Notice("unused_uncertainty", message))
    if len(sigmas) > 1 and np.allclose(sigmas, 1):
        message = f"Every variance in {source} is 1. If it holds correlations, multiply by σᵢ·σⱼ."
        notices.append(Notice("unit_covariance", message))
    elif len(sigmas) > 1 and np.allclose(sigmas, 10):
        message = (
            f"Every variance in {source} is 100. If it holds correlations in per cent, multiply "
            "by σᵢ·σⱼ/100."
        )
        notices.append(Notice("unit_covariance", message))
    return notices
