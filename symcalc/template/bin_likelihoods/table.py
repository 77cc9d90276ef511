"""Every likelihood of a histogram, by name. A new one needs a class, and a line here."""

from collections.abc import Mapping

from symcalc.errors import unknown
from symcalc.reading.node import argument
from symcalc.template.bin_likelihoods.barlow_beeston import BarlowBeeston
from symcalc.template.bin_likelihoods.base import BinLikelihood
from symcalc.template.bin_likelihoods.chi2 import ModifiedChi2
from symcalc.template.bin_likelihoods.convolution import Convolution
from symcalc.template.bin_likelihoods.effective import Effective, Mean
from symcalc.template.bin_likelihoods.poisson import Poisson

_SHORT_NAMES = {"chi2": ModifiedChi2.name}


def likelihood_table(prior_a: float = 1.0, prior_b: float = 0.0) -> dict[str, BinLikelihood]:
    """The likelihoods by name, with this gamma prior for the one that takes it."""
    a = argument("prior_a", prior_a).non_negative()
    b = argument("prior_b", prior_b).non_negative()
    likelihoods = (
        Effective(a, b),
        Poisson(),
        Mean(),
        BarlowBeeston(),
        Convolution(),
        ModifiedChi2(),
    )
    return {likelihood.name: likelihood for likelihood in likelihoods}


def look_up(table: Mapping[str, BinLikelihood], name: str) -> BinLikelihood:
    """The likelihood that a user names, in any letter case and with - or _."""
    word = argument("likelihood", name).text().strip().lower().replace("-", "_")
    word = _SHORT_NAMES.get(word, word)
    if word not in table:
        raise unknown("likelihood", name, table)
    return table[word]
