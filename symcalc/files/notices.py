"""Warnings about the files that a command writes, which it prints beside those of its result."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from symcalc.results import Notice

_notices: ContextVar["list[Notice] | None"] = ContextVar("notices", default=None)


@contextmanager
def collecting() -> Iterator[None]:
    """Within this block, notices are kept for ``collected``."""
    token = _notices.set([])
    try:
        yield
    finally:
        _notices.reset(token)


def collected() -> tuple["Notice", ...]:
    """The notices so far in this block of ``collecting``."""
    return tuple(_notices.get() or ())


def notify(notice: "Notice") -> None:
    """Keep a notice, or issue it as a Python warning if none are being collected."""
    notices = _notices.get()
    if notices is None:
        warnings.warn(notice.message, stacklevel=3)
    else:
        notices.append(notice)
