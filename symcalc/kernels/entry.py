"""What the catalogue holds of a formula."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Entry:
    """A formula as text. ``expression``, ``where``, ``domain`` and ``edges`` are SymPy's syntax."""

    name: str
    summary: str
    source: str
    arguments: dict[str, str]
    latex: str
    expression: str
    domain: str = ""
    example: dict[str, float | list[float]] = field(default_factory=dict)
    where: dict[str, str] = field(default_factory=dict)
    edges: list[tuple[str, str]] = field(default_factory=list)
    defaults: dict[str, float] = field(default_factory=dict)
    along: list[str] = field(default_factory=list)
    #: Each primitive that it uses, as a call, with its definition.
    primitives: dict[str, str] = field(default_factory=dict)
