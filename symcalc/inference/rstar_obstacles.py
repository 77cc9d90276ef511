"""Why r* does not exist for some data, and the warning that says so."""

from enum import IntFlag, auto

import numpy as np

from symcalc.arrays import Index, Mask
from symcalc.inference.batch import Batch
from symcalc.results import Notice


class Obstacle(IntFlag):
    """A reason for having no r*. An array holds all that apply to each row, and 0 if none does.

    An earlier one often brings the later ones about, so a warning names the first.
    """

    NO_BACKGROUND = auto()
    EMPTY_REGION = auto()
    NO_FIT = auto()
    BOUND = auto()
    UNDETERMINED = auto()
    SLOPE = auto()
    EMPTY_MEDIAN = auto()
    CURVED = auto()
    NOT_MONOTONIC = auto()

    def where(self, holds: Mask | np.bool_) -> Index:
        """This one in the rows where it holds, (rows,)."""
        return np.where(holds, self.value, 0)

    def is_among(self, obstacles: Index) -> Mask:
        """The rows that have this one, (rows,)."""
        return np.asarray(obstacles & self.value != 0)


_CAUSES = {
    Obstacle.NO_BACKGROUND: "with no background, any signal makes Z infinite",
    Obstacle.EMPTY_REGION: "a region has no events, and a fit takes its rate to zero",
    Obstacle.NO_FIT: "a fit did not converge",
    Obstacle.BOUND: "a fit ends on a bound of a parameter",
    Obstacle.UNDETERMINED: "a fit leaves a parameter undetermined",
    Obstacle.SLOPE: "a fit ends on a kink or an edge of the likelihood",
    Obstacle.EMPTY_MEDIAN: "a region that the test needs is empty in most outcomes",
    Obstacle.CURVED: "the rates bend too strongly in the nuisance parameters for its expansion",
    Obstacle.NOT_MONOTONIC: "the rates do not change steadily with the parameter of interest",
}


def no_rstar(batch: Batch, obstacles: Index, subject: str, remedy: str) -> list[Notice]:
    """A warning for each cause that leaves some points with no r*.

    Parameters
    ----------
    obstacles : (points,)
    subject
        What r* was to be of, such as "the data".
    """
    if not obstacles.any():
        return []
    first = obstacles & -obstacles  # the lowest bit

    def message(point: int) -> str:
        cause = _CAUSES[Obstacle(int(first[point]))]
        return f"r* does not exist for {subject}: {cause}. {remedy}"

    notices = []
    for obstacle in Obstacle:
        notices += batch.flag("no_rstar", obstacle.is_among(first), message)
    return notices
