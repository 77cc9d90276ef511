"""A confidence level, as a fraction or in per cent."""

from decimal import Decimal

from symcalc.reading.node import argument

_EXPECTED = "between 0 and 1, such as 0.95, or a percentage, such as 95%"


def confidence_level(value: float | str) -> float:
    """The level as a fraction.

    Parameters
    ----------
    value
        A number between 0 and 1, or text such as "0.9" or "90%".

    Examples
    --------
    >>> confidence_level("68.27%")
    0.6827
    """
    given = argument("cl", value)
    if isinstance(value, str):
        text = value.strip()
        divisor = 100 if text.endswith("%") else 1
        try:
            # Decimal, so that 68.27% is the same float as 0.6827.
            level = float(Decimal(text.removesuffix("%")) / divisor)
        except (ArithmeticError, ValueError):
            raise given.refuse(_EXPECTED) from None
    else:
        level = given.number()
    if not 0 < level < 1:
        raise given.refuse(_EXPECTED)
    return level
