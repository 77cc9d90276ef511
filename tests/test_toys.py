"""The toy runner."""

import multiprocessing

import pytest

from symcalc import InputError
from symcalc.parallel import Runner


def test_chunks_add_up_and_streams_differ():
    def run(**options):
        return list(Runner().toys(lambda rng, size: (size, rng.random()), 25, chunk=10, **options))

    sizes, numbers = zip(*run(seed=1), strict=True)
    assert sizes == (10, 10, 5)
    assert len(set(numbers)) == 3
    assert run(seed=1) == run(seed=1) != run(seed=1, stream=1)


def test_a_failure_in_a_worker_is_raised_and_leaves_no_process():
    before = set(multiprocessing.active_children())
    with pytest.raises(ValueError, match="invalid literal"):
        list(Runner(jobs=2).map(int, ["1", "x", "3"], 3, "numbers"))
    assert set(multiprocessing.active_children()) <= before


def test_jobs_and_a_scheduler_exclude_each_other():
    with pytest.raises(InputError, match="not both"):
        Runner(2, "tcp://127.0.0.1:1")
    with pytest.raises(InputError, match="jobs must be a whole number"):
        Runner(0)
