"""A name or a number in LaTeX's markup, or with ROOT's signs, as plain text."""

import re
import unicodedata

#: One argument in braces, which may hold two more levels of them.
GROUP = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}"

_ROOT_SIGNS = {"pm": "±", "mp": "∓", "times": "×", "upoint": "×", "plus": "+", "minus": "-"}
_ROOT_SIGN = re.compile(rf"#({'|'.join(_ROOT_SIGNS)})(?![a-zA-Z])")
_GREEK = (
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|iota|kappa|lambda|mu|nu|xi|pi|rho|sigma|tau"
    "|upsilon|phi|chi|psi|omega"
)
#: What ROOT's TLatex draws: a sign, Greek letters, or a command with an argument.
ROOT_COMMAND = rf"#(?:(?i:{'|'.join(_ROOT_SIGNS)}|{_GREEK})(?![a-zA-Z])|[a-z]+[{{\[])"

_SYMBOLS = {
    "pm": "±",
    "textpm": "±",
    "times": "×",
    "cdot": "×",
    "le": "≤",
    "leq": "≤",
    "ge": "≥",
    "geq": "≥",
    "lesssim": "<",
    "textless": "<",
    "textgreater": ">",
    "to": "→",
    "rightarrow": "→",
    "hookrightarrow": "↳",
    "sqrt": "√",
    "ell": "l",
    "prime": "'",
    "infty": "∞",
    "textendash": "–",
    "textemdash": "—",
    "NA": "—",  # CMS's style files
    "lambda": "λ",
    "Lambda": "Λ",
    "percent": "%",
    "quad": " ",
    "qquad": " ",
    "enspace": " ",
}
_STYLE = re.compile(
    r"(?:text|math)(?:bf|it|rm|sf|tt|sc|sl|cal|normal)?|bf|it|rm|sf|tt|sc|em|emph|bm|boldmath"
    r"|boldsymbol|(?:bf|md)series|(?:it|up|sc)shape|[mh]box|ensuremath|left|right|[bB]igg?[lr]?"
    r"|tiny|small|large|Large|(?:script|footnote|normal)size|(?:display|script|text)style|centering"
    r"|raggedright|xspace|num|tablenum|makecell|shortstack|thead|underline|substack|atop|strut"
    r"|hfill|relax|protect|arraybackslash|dag|dagger|ddagger|footnotemark"
)
_WITH_ARGUMENTS = re.compile(
    r"\\(?:[hv]?phantom|[hv]space\*?|(?:cell|row|text)?color|label|cite|footnote|tnote|rotatebox"
    rf"|raisebox|parbox|colorbox)\s*(?:\[[^\]]*\])?{GROUP}|\\rule(?:\[[^\]]*\])?{GROUP}{GROUP}"
    r"|\\(?:num|tablenum|footnotemark)\[[^\]]*\]"
)
# ATLAS's style files round a number to as many figures, or places, as a second argument says.
_ROUNDED = re.compile(rf"\\numR[FP](?:\[[^\]]*\])?({GROUP}){GROUP}")
_ACCENT = re.compile(rf"\\(bar|overline|(?:wide)?tilde)(?![a-zA-Z])\s*({GROUP}|\\[a-zA-Z]+|\w)")


def plain_text(text: str) -> str:
    r"""Text without its markup. A command that is not known leaves its name.

    Examples
    --------
    >>> plain_text(r"$t\bar{t}$"), plain_text(r"$\mathbf{1\,200} \pm 35$")
    ('ttbar', '1 200 ± 35')
    """
    if "#" in text:
        text = _ROOT_SIGN.sub(lambda sign: _ROOT_SIGNS[sign[1]], text)
    if not re.search(r"[\\${]", text):
        return text
    # An unseen "of which" lines a row up under the one that says it.
    text = re.sub(r"\\h?phantom\{(of which[^{}]*)\}", r"\1 ", text)
    text = _WITH_ARGUMENTS.sub("", text)
    text = _ROUNDED.sub(r"\1", text)
    text = _ACCENT.sub(_accented, text)
    text = re.sub(r"\\[,!](?=\()|\\!", "", text)
    text = re.sub(r"\\[\\,;: ]|~", " ", text)
    text = re.sub(r"\\([a-zA-Z]+)", _command, text)
    text = re.sub(r"\\[()]|(?<!\\)[${}]", "", text)
    return " ".join(text.replace("\\", "").split())


def _accented(found: re.Match[str]) -> str:
    return f"{{{found[2]}}}{'tilde' if 'tilde' in found[1] else 'bar'}"


def _command(found: re.Match[str]) -> str:
    name = found[1]
    if name in _SYMBOLS:
        return _SYMBOLS[name]
    if _STYLE.fullmatch(name):
        return ""
    case = "CAPITAL" if name[0].isupper() else "SMALL"
    try:
        return unicodedata.lookup(f"GREEK {case} LETTER {name.removeprefix('var').upper()}")
    except KeyError:
        return name
