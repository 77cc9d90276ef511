"""Users' names in LaTeX and in Markdown, where they must print as they were typed."""

import re
import unicodedata

from symcalc.greek import greek_name

#: The characters that mean something to LaTeX, and how each is printed as text.
LATEX_SPECIALS = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}
_LATEX_TEXT = LATEX_SPECIALS | {'"': r"\texttt{\char34}", "`": r"\textasciigrave{}"}
_LATEX_MATHS = {
    "−": "-",
    "±": r"\pm",
    "∓": r"\mp",
    "×": r"\times",
    "·": r"\cdot",
    "≤": r"\leq",
    "≥": r"\geq",
    "≠": r"\neq",
    "≈": r"\approx",
    "∼": r"\sim",
    "→": r"\to",
    "∞": r"\infty",
    "√": r"\surd",
    "∈": r"\in",
    "∑": r"\sum",
    "∆": r"\Delta",
    "ℓ": r"\ell",
    "′": "'",
}
_LATEX_ACCENTS = {
    "\N{COMBINING MACRON}": r"\bar",
    "\N{COMBINING OVERLINE}": r"\bar",
    "\N{COMBINING TILDE}": r"\tilde",
    "\N{COMBINING CIRCUMFLEX ACCENT}": r"\hat",
}
_GREEK_LIKE_LATIN = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))  # have no command
_SCRIPTS = {"<super>": "^", "<sub>": "_"}

# An underscore within a word is plain text in Markdown, and is left readable.
_MARKDOWN_SPECIAL = re.compile(r"[\\`*\[\]<>|$&~]|(?<![^\W_])_|_(?![^\W_])")


def latex(text: str) -> str:
    r"""Text for a cell of a tabular. Greek letters and common signs become mathematics.

    Examples
    --------
    >>> print(latex("SR_1 & 5% μ"))
    SR\_1 \& 5\% $\mu$
    """
    letters = re.findall(f".[{''.join(_LATEX_ACCENTS)}]?", _one_line(text))
    escaped = "".join(map(_latex_letter, letters))
    escaped = re.sub("-(?=-)", "-{}", escaped)  # two hyphens would print as a dash
    # After the \\ that ends a row, these would be taken for its arguments.
    return "{}" + escaped if escaped.startswith(("[", "*")) else escaped


def markdown(text: str) -> str:
    r"""Text for a cell of a Markdown table.

    Examples
    --------
    >>> print(markdown("|eta| < 2, W*_1"))
    \|eta\| \< 2, W\*\_1
    """
    return _MARKDOWN_SPECIAL.sub(r"\\\g<0>", _one_line(text))


def _one_line(text: str) -> str:
    words = unicodedata.normalize("NFC", text).split()
    return "".join(filter(str.isprintable, " ".join(words)))


def _latex_letter(letter: str) -> str:
    """One character, with its accent if that is a separate one."""
    base, accent = letter[0], letter[1:]
    maths = _as_maths(base)
    if accent and (maths or (base.isascii() and base.isalnum())):
        return f"${_LATEX_ACCENTS[accent]}{{{maths or base}}}$"
    return f"${maths}$" if maths else _LATEX_TEXT.get(base, base)


def _as_maths(character: str) -> str | None:
    """The mathematics for a character that pdfLaTeX lacks in text, if there is any."""
    if character in _LATEX_MATHS:
        return _LATEX_MATHS[character]
    plain = unicodedata.normalize("NFKC", character)  # the micro sign is mu, and ² is 2
    script = _SCRIPTS.get(unicodedata.decomposition(character).partition(" ")[0])
    if len(plain) != 1:
        return None
    if script is not None:
        return f"{script}{{{_as_maths(plain) or plain}}}"
    if plain in _GREEK_LIKE_LATIN:
        return rf"\mathrm{{{_GREEK_LIKE_LATIN[plain]}}}"
    name = greek_name(plain)
    return f"\\{name}" if name and "Α" <= plain <= "ω" else None
