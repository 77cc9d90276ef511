"""A progress bar on stderr, for any command that takes over a second on a terminal."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from symcalc.progress import listeners

_DELAY_SECONDS = 1.0


class _Bar(threading.Thread):
    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.finished = threading.Event()
        self.state: tuple[str, int, int | None] = ("working", 0, None)

    def __call__(self, label: str, done: int, total: int) -> None:
        self.state = (label, done, total) if done < total else ("working", 0, None)

    def run(self) -> None:
        if self.finished.wait(_DELAY_SECONDS):
            return
        from rich.console import Console
        from rich.progress import Progress

        console = Console(stderr=True)
        with Progress(console=console, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task("working", total=None)
            while not self.finished.wait(0.1):
                label, done, bar.tasks[0].total = self.state
                bar.update(task, description=label, completed=done)


@contextmanager
def shown() -> Iterator[None]:
    if sys.stderr.isatty():
        bar = _Bar()
        listeners.append(bar)
        bar.start()
    try:
        yield
    finally:
        hide()


def hide() -> None:
    """Take the bar down, before anything is printed."""
    for bar in [listener for listener in listeners if isinstance(listener, _Bar)]:
        listeners.remove(bar)
        bar.finished.set()
        bar.join()
