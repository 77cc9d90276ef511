"""What a name says about a row or a column. The table's arithmetic has the last word."""

import re
from enum import Enum, auto
from functools import lru_cache

from symcalc.files.markup import plain_text

BACKGROUND = (
    r"(?:backgrounds?|bkgd?s?|bgs?|sm|standard model|mc|expected|expectation|exp|predicted"
    r"|predictions?|pred)"
)
DATA = r"(?:(?:pseudo)?data|n?obs|observed|observations?)"
ERROR = (
    r"(?:errs?|errors?|unc|uncert|uncertainty|uncertainties|stat|statistical|syst?|systematics?)"
)
PRE_FIT = r"\b(?:pre ?fit|before (?:the )?fit|(?:mc|data driven) exp(?:ected|ectation)?)\b"
POST_FIT = r"\b(?:post ?fit|after (?:the )?fit|fitted)\b"

_BESIDE_DATA = (
    r"(?:n|no|number|of|events?|yields?|counts?|asimov|pseudo"
    r"|blind(?:ed)?|run|i+|i?[fp]b|tev|\d\w*)"
)
_FILLER = rf"(?:{PRE_FIT}|{POST_FIT}|fit|n|number|of|the|events?|yields?|estimated?|processes|only)"
_TOTAL = r"(?:totals?|tot|sum|all)"
_SIGNAL = r"(?:s|sig|signals?)"
_RATIO = (
    rf"(?:ratio |n )?(?:data|obs|observed|{_SIGNAL}|{BACKGROUND})(?: {BACKGROUND})? ?/ ?(?:sqrt ?)?"
    rf"(?:n )?(?:{BACKGROUND}|{DATA}|total|fit|[σδ]?b|s ?\+ ?b|σ)\b.*"
)
_FIGURE = (
    r"(?:significance|purity|ratio|efficiency|acceptance|pull|fraction|cross section|xsec"
    r"|(?:scale|norm|normali[sz]ation|k) factors?|limit|p ?value|signal strength)"
)
_BEFORE_FIGURE = rf"(?:{BACKGROUND}|{DATA}|total|upper|local|discovery|visible|95|cl)"


class Kind(Enum):
    """What a sample's name makes it."""

    DERIVED = auto()  # S/B, a significance, a limit
    DATA = auto()
    PART = auto()  # of which …
    WITH_SIGNAL = auto()  # S+B
    SIGNAL = auto()
    TOTAL = auto()  # Total, Total background
    SUBTOTAL = auto()  # Subtotal, Total top
    GENERAL = auto()  # SM, Fitted bkg events: a total, or the one background
    BACKGROUND = auto()


# The first that matches holds.
_PATTERNS = {
    Kind.DERIVED: (
        rf"{_RATIO}|(?:{_BEFORE_FIGURE} )*{_FIGURE}(?: (?:{_BEFORE_FIGURE}|[zσ]|[fp]b|on .*))*"
        rf"|signal {_FIGURE}|{DATA} (?:minus )?{BACKGROUND}|z (?:a|n|bi|exp|obs)"
        r"|(?:[sn] ?(?:obs |exp )?95|cl ?[bs]|p ?0|p s 0)\b.*|.*σ ?(?:vis|(?:obs )?95)\b.*"
    ),
    Kind.DATA: (
        rf"(?:(?:{_BESIDE_DATA}|total) )*{DATA}(?: (?:{DATA}|{_BESIDE_DATA}|total))*|n ?events obs"
    ),
    Kind.PART: r"(?:.* )?(?:of which|thereof|out of these)\b.*|(?:o/w|including) .*",
    Kind.WITH_SIGNAL: (
        rf".*\b{_SIGNAL} ?(?:\+|plus|and) ?(?:b|{BACKGROUND})\b.*"
        rf"|.*\b(?:b|{BACKGROUND}) ?(?:\+|plus|and|with|incl|including) ?{_SIGNAL}\b.*"
        rf"|{_TOTAL} (?:with|incl|including) {_SIGNAL}"
    ),
    Kind.SIGNAL: (
        r"(?!.*\b(?:non|no|without|w/o|excl|excluding) signal)"
        r"(?:(?:expected |total |n )?sig(?:\b.*|\d+)|.*\bsignals?(?:\b.*|\d+))"
    ),
    Kind.TOTAL: (
        rf"(?!(?:total|sum|all) mc$)(?:(?:{BACKGROUND}|{_FILLER}|grand) )*{_TOTAL}"
        rf"(?: (?:{BACKGROUND}|{_FILLER}|b))*"
    ),
    Kind.SUBTOTAL: r"(?:.* )?(?:sub)?totals?(?: .*)?|sum .*|all mc",
    Kind.GENERAL: rf"(?:(?:{BACKGROUND}|{_FILLER})\W*)+",
}
_REGION = re.compile(
    r"\b(?:regions?|[scv]r\w*|bins?|channels?|categor(?:y|ies)|side ?bands?|control|validation"
    r"|window|box|enriched)\b"
)
_BINNING = re.compile(
    r"(?:(?:search|signal) )?(?:regions?|bins?|sr|channel|category)(?: (?:no|number|index|id))?"
    r"|year|era|period|lumi(?:nosity)?(?: [fp]b 1)?"
    r"|n ?(?:b|j|t|w|top|lep|l|b? ?jets?|b? ?tags?|leptons)"
    r"|(?:.* )?(?:low|high|min|max|edge|cent(?:re|er))"
    r"|(?:m ?et|h ?t|m ?t ?2?|[peh] ?t ?miss|[peh] miss t|p ?t|mass|m eff)(?: [gt]ev)?"
)
_SCALE = re.compile(
    r"(?<![\d\s])\s*×\s*\d|(?:^|[\s(\[])[x*] ?\d{2,}(?:\^-?\d+|[⁻⁰¹²³⁴-⁹]+)?(?:[)\]]|$)"
    r"|[(\[][x*] ?\d[)\]]|[(\[]10(?:\^-?\d|[⁻²³⁴-⁹])|^\d+ ?[×x*] ?[^\W\d]|×\s*10[\^⁻²³⁴-⁹]"
)
_MASSES = re.compile(
    r"\bm[^=<>]{0,40}= ?\(?\d|[(\[] ?\d{3,}(?: ?GeV)? ?[,/;] ?\d+|^[^<>–-]*\d ?[GT]eV"
    r"|\bT(?:\d[a-zA-Z]{2}|Chi)|tilde|\u0303|\b(?:gluino|squark|stop|sbottom|slepton|susy)\b"
    r"|\b[ZW]\^?['′]|\d{3,}_\d+",
    re.IGNORECASE,
)


@lru_cache(maxsize=4096)
def plain_words(name: str) -> str:
    """A name in lower case, without punctuation or LaTeX's markup."""
    name = re.sub(r"^[Σ∑](?=$| [a-zA-Z])", "sum", plain_text(name))
    name = name.replace("∆", "Δ").casefold()
    return " ".join(re.sub(r"[^\w/+±]|_", " ", name).split())


@lru_cache(maxsize=4096)
def kind_of(name: str) -> Kind:
    """What a sample of this name is."""
    for kind, pattern in _PATTERNS.items():
        if re.fullmatch(pattern, plain_words(name)):
            return kind
    return Kind.BACKGROUND


def says(pattern: str, name: str) -> bool:
    """Whether a name holds words of this pattern."""
    return re.search(rf"\b(?:{pattern})\b", plain_words(name)) is not None


def names_a_region(name: str) -> bool:
    """As "SR1" and "Signal region" do."""
    return _REGION.search(plain_words(name)) is not None


def names_a_first_step(name: str) -> bool:
    """As "Preselection" and "No cuts" do, whose events include those of the regions."""
    pattern = r"(?:after )?pre ?sel(?:ection)?|(?:no|before) (?:cuts?|selection)|initial"
    return re.fullmatch(pattern, plain_words(name)) is not None


def names_a_binning(name: str) -> bool:
    """As "Bin", "N_jets" and "MET [GeV]" do: such a column's numbers describe the regions."""
    words = plain_words(name)
    if name.endswith((" +", " -")):  # the two sides of an error
        return False
    if re.search(r" (?:low|high)$", words) and not name.endswith((" LOW", " HIGH")):
        return words.startswith("bin ") or says("[gt]ev", name)
    return _BINNING.fullmatch(words) is not None or bool(re.search(r"[\[(][GT]eV[\])]$", name))


def names_a_figure(name: str) -> bool:
    """As "Efficiency [%]" does, but not the region "High purity"."""
    pattern = rf"(?:{_FIGURE}|(?:raw|mc|unweighted) (?:events|entries))(?: [fp]b| of total)?"
    return re.fullmatch(f"{pattern}|{_RATIO}", plain_words(name)) is not None


def may_be_no_yield(name: str) -> bool:
    """As "Out of acceptance" and "N_jets" may: a sample, or a figure beside the samples."""
    outside_brackets = re.sub(r"\(.*\)", "", name)
    is_ratio = re.search(rf"\b(?:{DATA}|{_SIGNAL}) ?/", plain_words(name)) is not None
    is_figure = says(_FIGURE, outside_brackets) or names_a_statistic(name)
    return is_ratio or is_figure or _names_a_fitted_factor(name) or names_a_binning(name)


def _names_a_fitted_factor(name: str) -> bool:
    """As "SF" and "mu_top" do. The mu of "mu_fakes" is a muon."""
    pattern = r"[sn]f|(?:mu|μ)_(?:top|tt|[wz]|vv|bkg|sig).*"
    return re.fullmatch(pattern, plain_text(name).casefold()) is not None


def names_a_statistic(name: str) -> bool:
    """As "Entries" and "top_sumw2" do: what a histogram keeps beside its yields."""
    return says("n?entries|sumw2|variances?", name)


def names_a_scale(name: str) -> bool:
    """As "Signal ×10" and "CR [10³]" do, whose numbers are not events."""
    return _SCALE.search(plain_text(name)) is not None


def names_masses(name: str) -> bool:
    """As "m(g, χ) = (1800, 100) GeV" and "T1tttt" do."""
    return _MASSES.search(plain_text(name)) is not None


def differ_in_numbers(first: str, second: str) -> bool:
    """Whether two names are the same but for their numbers, or are single letters."""
    shapes = {re.sub(r"\d+(?: \d+)*|^\w$", "0", plain_words(name)) for name in (first, second)}
    return len(shapes) == 1
