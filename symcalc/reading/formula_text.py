"""Text that stands where a model may have a formula."""

import re

from symcalc.reading.node import Node

_NUMBER = r"(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?"
_ERROR = rf"\s*\+[-−]\s*{_NUMBER}|\s+\+{_NUMBER}\s+[-−]{_NUMBER}|\s+[-−]{_NUMBER}\s+\+{_NUMBER}"
_WITH_ERRORS = re.compile(rf"\s*[-−]?{_NUMBER}(?:{_ERROR})+\s*")


def refuse_value_with_error(node: Node) -> None:
    """As formulas, "12 +- 1.2" would be 10.8 and "12 +1.4 -1.0" would be 12.4."""
    if isinstance(node.value, str) and _WITH_ERRORS.fullmatch(node.value):
        raise node.error(
            f"looks like a value with its error, {node.value[:60]!r}, which would be added up; "
            "give the value alone, and the error under a key of its own"
        )
