"""Pools of workers, on this machine or on Dask, that end cleanly whatever ends the work."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

from symcalc.errors import InputError, NoAnswerError, require

Job: TypeAlias = Callable[[], Any]

_CONNECT_SECONDS = 10
_POLL_SECONDS = 0.005
_MOST_ON_WINDOWS = 61  # what a ProcessPoolExecutor can wait for there


@dataclass(frozen=True)
class Pool:
    """``size`` workers. ``submit`` hands them a job, and returns a call that awaits its result."""

    submit: Callable[[Job], Job]
    size: int


@contextmanager
def processes(jobs: int) -> Iterator[Pool]:
    """Up to ``jobs`` local processes, none of which outlives this block or this process."""
    if sys.platform == "win32":
        jobs = min(jobs, _MOST_ON_WINDOWS)
    others = set(multiprocessing.active_children())
    # Forking is unsafe once BLAS or numba has started threads.
    context = multiprocessing.get_context("spawn")
    with _uninterrupted():
        executor = futures.ProcessPoolExecutor(jobs, context, _start_worker)

    def submit(job: Job) -> Job:
        with _uninterrupted():  # this may start a worker
            return executor.submit(job).result

    try:
        yield Pool(submit, jobs)
    except futures.BrokenExecutor as error:
        raise NoAnswerError(
            "a worker process died: memory ran out, or a script that uses jobs lacks "
            "the guard `if __name__ == '__main__':`"
        ) from error
    except BaseException:
        with _uninterrupted():
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
        raise
    finally:
        executor.shutdown(cancel_futures=True)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C and SIGTERM to the end of the block. A process begun in it is deaf to Ctrl-C.

    Otherwise a worker prints a traceback if it is interrupted while it imports, or if its parent
    is interrupted before it has said what to run.
    """
    arrived: list[int] = []
    handlers = {}
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            if callable(signal.getsignal(number)):
                handlers[number] = signal.signal(number, lambda which, _: arrived.append(which))
    if os.name == "posix":  # a child inherits the mask, but not a handler
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        if os.name == "posix":
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if arrived:
            signal.raise_signal(arrived[0])


def _start_worker() -> None:
    """Leave Ctrl-C to the parent, and end with it, even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    if parent is not None:
        parent.join()
        os._exit(1)


@contextmanager
def dask_cluster(address: str) -> Iterator[Pool]:
    """The workers of the Dask scheduler at ``address``."""
    distributed = require("distributed", "cluster", "a scheduler")
    # The client logs, with a traceback, the same failures that it raises.
    with _silenced("distributed.client", "distributed.batched"):
        try:
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"scheduler: cannot reach Dask at {address!r}: {error}") from error

        def submit(job: Job) -> Job:
            return partial(_dask_result, client, client.submit(job, pure=False))

        # What a lost scheduler raises depends on the moment, and on Dask's version.
        lost = (futures.CancelledError, distributed.core.CommClosedError)
        with client:
            try:
                yield Pool(submit, max(1, sum(client.nthreads().values())))
            except distributed.KilledWorker as error:
                raise NoAnswerError(
                    f"workers of the Dask cluster at {address} keep dying; memory may have run out"
                ) from error
            except Exception as error:
                if isinstance(error, lost) or client.status != "running":
                    raise NoAnswerError(
                        f"the Dask cluster at {address} went away before the work was done"
                    ) from error
                raise


def _dask_result(client: Any, future: Any) -> Any:
    """The job's result. Dask itself may wait for ever for one whose scheduler has gone."""
    while client.status == "running":
        if future.done():
            return future.result()
        time.sleep(_POLL_SECONDS)
    raise futures.CancelledError


@contextmanager
def _silenced(*names: str) -> Iterator[None]:
    """Within this block, these loggers print nothing."""

    def drop(record: logging.LogRecord) -> bool:
        return False

    for name in names:
        logging.getLogger(name).addFilter(drop)
    try:
        yield
    finally:
        for name in names:
            logging.getLogger(name).removeFilter(drop)
