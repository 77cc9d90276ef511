"""What the tests ask of a result's warnings."""


def codes(result):
    """Their codes."""
    return {notice.code for notice in result.warnings}


def messages(result, code):
    """The words of those with one code."""
    return [notice.message for notice in result.warnings if notice.code == code]
