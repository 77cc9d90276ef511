"""Symbols spelled out for a console that lacks them: −2σ becomes -2 sigma."""

import re
import unicodedata

from symcalc.greek import greek_name

_SIGNS = {
    **dict.fromkeys("−–‐‑─━", "-"),
    **dict.fromkeys("‘’′", "'"),
    **dict.fromkeys("“”„", '"'),
    **dict.fromkeys("·×", "*"),
    "—": "--",
    "±": "+/-",
    "∓": "-/+",
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
    "≈": "~",
    "≪": "<<",
    "≫": ">>",
    "→": "->",
    "½": "(1/2)",
    "∂": "d",
    "\N{COMBINING TILDE}": "~",
    "\N{COMBINING CIRCUMFLEX ACCENT}": "^",
}
_WORDS = {"Σ": "sum", "Π": "product", "∫": "integral", "√": "sqrt", "∞": "inf"}
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻ⁱʲᵏᵐⁿʸᵀ"
_LOWERED = "₀₁₂₃₄₅₆₇₈₉₊₋ᵢⱼₖₘₙₓᵧ"
_SYMBOL = re.compile(rf"[{_RAISED}]+|[{_LOWERED}]+|[^\0-\x7f]")


def readable(text: str, encoding: str | None) -> str:
    """The text, with every symbol that the encoding lacks spelled out in ASCII."""
    encoding = encoding or "utf-8"

    def replacement(found: re.Match[str]) -> str:
        symbol = found[0]
        if _can_encode(symbol, encoding):
            return symbol
        word = _word(symbol)
        if word is None:
            return _sign(symbol)
        before = text[max(0, found.start() - 1) : found.start()]
        after = text[found.end() : found.end() + 1]
        # The second of two spelled words brings the space between them.
        follows = before.isalnum() or _word(before) is not None
        precedes = after.isascii() and after.isalnum()
        return " " * follows + word + " " * precedes

    return text if _can_encode(text, encoding) else _SYMBOL.sub(replacement, text)


def spell_unencodable(error: UnicodeError) -> tuple[str, int]:
    """A codec's error handler, for text that reaches a stream without passing ``readable``."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return readable(error.object[error.start : error.end], "ascii"), error.end


def _can_encode(text: str, encoding: str) -> bool:
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        return False
    return True


def _word(symbol: str) -> str | None:
    """The name of a Greek letter or of an operator."""
    letter = unicodedata.normalize("NFKC", symbol)  # the micro sign is mu
    return _WORDS.get(letter) or greek_name(letter)


def _sign(symbol: str) -> str:
    """ASCII for anything but a word. An unknown character is escaped, so that names stay apart."""
    if symbol in _SIGNS:
        return _SIGNS[symbol]
    parts = unicodedata.normalize("NFKD", symbol)
    plain = "".join(_SIGNS.get(part, part) for part in parts if not unicodedata.combining(part))
    if not plain or not plain.isascii():
        return symbol.encode("ascii", "backslashreplace").decode()
    if symbol[0] in _RAISED:
        return f"^{plain}"
    return f"_{plain}" if symbol[0] in _LOWERED and not plain.isdigit() else plain
