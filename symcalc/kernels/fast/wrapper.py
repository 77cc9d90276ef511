"""Runs a compiled loop over blocks, on several threads for large arrays.

A loop writes NaN wherever an element is not ordinary: outside the domain, on an edge, or too
large or small for the primitives' bit tricks. The numpy kernel then redoes those elements.
"""

import functools
import inspect
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np

from symcalc.kernels.wrapper import Kernel, blocks, operands, unpacked

_BLOCK = 65_536
_PER_THREAD = 100_000  # fewer elements than this do not pay for waking a thread

# Of the fast-math flags, only fused multiply-add: it keeps NaN and the order of sums.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "nogil": True}


@functools.cache
def _pool(_process: int) -> ThreadPoolExecutor:
    """The threads of one process, kept between calls. A forked child has none of its parent's."""
    return ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS, "symcalc")


def inlined(function: Kernel) -> Kernel:
    """Compile a primitive into the loops that call it."""
    compiled: Kernel = numba.njit(forceinline=True, **_OPTIONS)(function)
    return compiled


def compiled(plain: Kernel, outputs: int = 1) -> Callable[[Kernel], Kernel]:
    """Wrap a loop over the arguments of the numpy kernel ``plain`` and then the outputs."""

    def wrap(source: Kernel) -> Kernel:
        signature = inspect.signature(plain)
        try:
            loop = numba.njit(cache=True, **_OPTIONS)(source)
        except RuntimeError:  # no folder for the cache can be written
            loop = numba.njit(**_OPTIONS)(source)

        def run(iterator: Any) -> None:
            with iterator:
                iterator.reset()
                for block in iterator:
                    if loop(*block):
                        redo = ~np.isfinite(block[-outputs:]).all(axis=0)
                        values = plain(*(argument[redo] for argument in block[:-outputs]))
                        for index, value in enumerate(np.atleast_2d(values), -outputs):
                            block[index][redo] = value

        @functools.wraps(plain, assigned=("__name__", "__qualname__", "__doc__"))
        def call(*positional: Any, **named: Any) -> Any:
            whole = blocks(operands(signature, positional, named), outputs, _BLOCK)
            results, size = whole.operands[-outputs:], whole.itersize
            threads = min(numba.config.NUMBA_NUM_THREADS, size // _PER_THREAD)
            if threads < 2:
                run(whole)
                return unpacked(results)
            parts = [whole.copy() for _ in range(threads)]
            for index, part in enumerate(parts):
                part.iterrange = (size * index // threads, size * (index + 1) // threads)
            others = _pool(os.getpid()).map(run, parts[1:])
            run(parts[0])
            list(others)
            return unpacked(results)

        call.__module__ = source.__module__
        return call

    return wrap
