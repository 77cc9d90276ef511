"""Long loops say how far they are; the command line listens and draws a bar."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")

listeners: list[Callable[[str, int, int], None]] = []


def track(items: Iterable[T], total: int, label: str) -> Iterator[T]:
    """Pass ``items`` through, telling the listeners after each one."""
    for done, item in enumerate(items, start=1):
        yield item
        for listener in listeners:
            listener(label, done, total)
