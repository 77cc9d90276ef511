"""The names of Greek letters, for consoles and for LaTeX."""

import re
import unicodedata

_UNICODE_NAME = re.compile(r"GREEK (SMALL|CAPITAL) LETTER (?:FINAL )?(\w+)")


def greek_name(letter: str) -> str | None:
    """The name of a Greek letter, such as "mu" or "Lambda"; None for any other text."""
    found = _UNICODE_NAME.fullmatch(unicodedata.name(letter, "")) if len(letter) == 1 else None
    if found is None:
        return None
    name = found[2].replace("LAMDA", "LAMBDA")  # as Unicode spells it
    return name.lower() if found[1] == "SMALL" else name.capitalize()
