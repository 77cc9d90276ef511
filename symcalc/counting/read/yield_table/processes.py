"""The usual names of backgrounds, which tell a subtotal from a chance sum.

"Diboson" that equals WW + WZ is their subtotal. "Top" that equals W+jets + diboson is not.
"""

import re
from collections.abc import Sequence
from functools import lru_cache

from symcalc.counting.read.yield_table.names import POST_FIT, PRE_FIT, plain_words

# Each family: the names of the whole, and those of its members.
_FAMILIES = {
    "top": (r"top(?: quarks?)?", r"tt\w*|t t\w*|single ?t(?:op)?|t[wzq]q?|wt|[st] channel|tbart"),
    "diboson": (
        r"(?:di|multi) ?bosons?|vv",
        r"ww\w*|wz\w*|zz\w*|vvv|tri ?bosons?|[wzv](?:γ|gamma)",
    ),
    "V+jets": (r"v ?\+? ?jets?|w/z ?\+? ?jets?", r"[wz](?: ?jets?|ll|νν|nunu)?|dy|drell yan"),
    "fakes": (
        r"fakes?(?: leptons?)?|non ?prompt(?: leptons?)?|reducible|mis ?id\w*",
        r"qcd|multi ?jets?|charge (?:flips?|mis ?id)|conversions?|(?:heavy|light) flavou?r",
    ),
    "Higgs": (r"(?:sm )?higgs", r"gg[hf]|vbf|[vwz]h|tth"),
}
_GROUP = r"irreducible|prompt|electroweak|ewk?|simulated|mc|combined|inclusive"
_REST = r"\b(?:others?|rare|minor|remaining|rest)\b"


@lru_cache(maxsize=4096)
def bare_name(name: str) -> str:
    """A name without the words that say at which stage of a fit it was counted."""
    filler = r"\b(?:events?|yields?|expected|exp|mc|backgrounds?|bkgs?)\b"
    return " ".join(re.sub(f"{PRE_FIT}|{POST_FIT}|{filler}", " ", plain_words(name)).split())


@lru_cache(maxsize=4096)
def families(name: str) -> frozenset[str]:
    """The families of processes that a name mentions."""
    words = bare_name(name)
    return frozenset(
        family
        for family, (whole, members) in _FAMILIES.items()
        if re.search(rf"\b(?:{whole}|{members})\b", words)
    )


def is_process(name: str) -> bool:
    """Whether a name is that of a usual background."""
    return bool(families(name)) or re.search(_REST, plain_words(name)) is not None


def is_plain_background(name: str) -> bool:
    """Whether a name is just a usual background's, but for a remark in brackets."""
    words = bare_name(re.sub(r"\(.*\)", "", name))
    return re.fullmatch(r"ttbar|top|[wz] ?\+ ?jets|dy|drell yan", words) is not None


def is_main_part(whole: str, part: str) -> bool:
    """Whether a sample is one that the other would hardly leave out, as diboson does WW."""
    return includes(whole, part) and bare_name(part) in ("ww", "wz", "zz", "tt", "ttbar")


@lru_cache(maxsize=65536)
def includes(whole: str, part: str) -> bool:
    """Whether, by their names, one sample is a part of the other."""
    group = re.sub(r"\b(?:(?:sub)?total|sum|of|all)\b", "", bare_name(whole)).strip()
    member = bare_name(part)
    if not group or not member:
        return False
    if member in (term.strip() for term in group.split("+")) and member != group:
        return True  # ee+μμ, top + diboson
    if re.search(rf"\b{re.escape(group)}\b", member) and member != group:
        return True  # ttbar, and ttbar 2l
    return any(re.fullmatch(_FAMILIES[family][0], group) for family in families(part))


def names_a_group(name: str) -> bool:
    """Whether a name may stand for any set of backgrounds, as "Irreducible" does."""
    return re.fullmatch(rf"(?:{_GROUP}|all)(?: .*)?", plain_words(name)) is not None


def names_the_rest(name: str) -> bool:
    """As "Other" does, which is usually a background of its own."""
    return re.search(_REST, plain_words(name)) is not None


def excludes(whole: str, parts: Sequence[str]) -> bool:
    """Whether some of the parts are processes that a sample of this name cannot hold."""
    own = families(whole)
    if not own or names_a_group(whole):
        return False
    # Fakes are often listed by the process that they come from.
    foreign = [families(part) - own for part in parts if not families(part) & own]
    return any(foreign) and own != {"fakes"}
