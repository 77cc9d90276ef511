"""The term that keeps a fit off the edge of the likelihoods' domain."""

from collections.abc import Sequence

import numpy as np

from symcalc.template.bin_likelihoods.chain_rule import Expansion, through_sumw
from symcalc.template.sums import Sums, totals


def barrier(sums: Sequence[Sums], size: int) -> Expansion:
    """Σ ln(Σw) over the filled bins, with its derivatives in ``size`` parameters."""
    sumw, _ = totals(sums)
    sumw = np.where(sumw == 0, np.inf, sumw)
    value = np.where(np.isinf(sumw), 0.0, np.log(sumw))
    return through_sumw(size, sums, value, 1 / sumw, -1 / sumw**2)
