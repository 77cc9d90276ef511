"""The rows and columns of a yield table, and the record of how each is taken."""

import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from symcalc.errors import InputError, unknown
from symcalc.files.markup import plain_text
from symcalc.results import Notice, Taken

Role: TypeAlias = Literal[
    "signal",
    "background",
    "data",
    "region",
    "total",
    "part",
    "error",
    "pre-fit",
    "other signal",
    "derived",
    "heading",
    "labels",
    "unused",
]
#: The roles that a user can give.
CHOICES: tuple[Role, ...] = ("signal", "background", "data", "total", "region", "error", "unused")


@dataclass(frozen=True, eq=False)
class Line:
    """A row or a column."""

    name: str
    is_row: bool
    index: int
    #: Where a user finds it: the file, and a row's line.
    place: str
    #: The heading that it stands under.
    section: str = ""
    is_indented: bool = False

    @property
    def full_name(self) -> str:
        """The name with its section's, which tells it from others of the same name."""
        return f"{self.section} {self.name}".strip()


@dataclass
class Ledger:
    """The roles that the user gave, those that were found, and the warnings."""

    given: dict[Line, Role] = field(default_factory=dict)
    #: For a line given as "error of NAME", that name.
    given_owners: dict[Line, str] = field(default_factory=dict)
    taken: dict[Line, Taken] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)

    def take(self, line: Line, role: Role, of: Iterable[Line] = ()) -> None:
        self.taken[line] = Taken(line.name, role, tuple(other.name for other in of))

    def left(self, lines: Iterable[Line]) -> list[Line]:
        """Those of the lines that have no role yet."""
        return [line for line in lines if line not in self.taken]

    def warn(self, code: str, place: str, message: str) -> None:
        self.notices.append(Notice(code, f"{place}: {message}"))

    def note_choices(self, take: Mapping[str, str], lines: Sequence[Line], source: str) -> None:
        """Record what ``--take`` says."""
        for name, text in take.items():
            word, _, owner = str(text).strip().partition(" of ")
            roles = [role for role in CHOICES if role == word.lower()]
            if not roles or (owner and roles != ["error"]):
                raise unknown("role", str(text), CHOICES, f"take {name}")
            found = named(name, lines)
            if not found:
                raise unknown("row or column", name, (line.name for line in lines), source)
            for line in found:
                self.given[line] = roles[0]
                if owner:
                    self.given_owners[line] = owner
                if roles == ["unused"]:
                    self.take(line, "unused")


def named(name: str, lines: Iterable[Line]) -> list[Line]:
    """The lines of this name: as written, else in any case, spacing and markup, or in full."""
    lines = list(lines)
    exact = [line for line in lines if line.name == name]
    wanted = _key(name)
    return exact or [line for line in lines if wanted in (_key(line.name), _key(line.full_name))]


def option(line: Line, role: str) -> str:
    """The option that gives a line a role, ready for a shell."""
    return f"--take {shlex.quote(f'{line.name}={role}')}"


def undecided(line: Line, complaint: str, *roles: str) -> InputError:
    """The refusal of a line that has two readings, with the options that settle it."""
    options = " or ".join(option(line, role) for role in roles)
    return InputError(f"{line.place}: {line.name!r} {complaint}. Say which it is, with {options}")


def _key(name: str) -> str:
    return re.sub(r"[\s_^]", "", plain_text(name)).casefold()
