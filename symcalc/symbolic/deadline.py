"""SymPy's ``solve`` and ``integrate`` can run for ever, so they run in a process that is killed."""

import pickle
import subprocess
import sys
from collections.abc import Callable, Iterable
from io import BytesIO
from typing import Any, TypeVar

from symcalc.errors import NoAnswerError

T = TypeVar("T")

# The worker also ends itself, in case its parent is killed first.
_WORKER = """
import faulthandler, os, pickle, sys
faulthandler.dump_traceback_later(float(sys.argv[1]) + 5, exit=True)
results, sys.stdout = sys.stdout.buffer, sys.stderr
sys.path[:] = pickle.load(sys.stdin.buffer)
work, arguments = pickle.load(sys.stdin.buffer)
for result in work(*arguments):
    results.write(pickle.dumps(result))
    results.flush()
os._exit(0)
"""


def within(seconds: float, work: Callable[..., Iterable[T]], *arguments: Any) -> list[T]:
    """What the generator ``work(*arguments)`` yields before the deadline. All of it must pickle."""
    task = pickle.dumps(sys.path) + pickle.dumps((work, arguments))
    command = [sys.executable, "-P", "-c", _WORKER, str(seconds)]
    try:
        ended = subprocess.run(command, input=task, capture_output=True, timeout=seconds)
    except subprocess.TimeoutExpired as late:
        return _unpickled(late.stdout or b"")
    if ended.returncode:
        reason = ended.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise NoAnswerError(f"SymPy failed: {reason or f'exit status {ended.returncode}'}")
    return _unpickled(ended.stdout)


def _unpickled(data: bytes) -> list[Any]:
    stream, results = BytesIO(data), []
    while True:
        try:
            results.append(pickle.load(stream))
        except (EOFError, pickle.UnpicklingError):  # the end, or a result that the deadline cut
            return results
