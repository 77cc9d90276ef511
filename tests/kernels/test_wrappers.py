import math
import os
import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from symcalc import kernels
from symcalc.kernels import fast
from symcalc.kernels.catalogue import CATALOGUE

pytestmark = pytest.mark.parametrize("k", [kernels, fast], ids=["numpy", "fast"])


def test_both_sets_have_the_catalogue_s_names(k):
    assert sorted(k.__all__) == sorted(CATALOGUE)


@pytest.mark.parametrize("entry", CATALOGUE.values(), ids=CATALOGUE)
def test_a_bad_element_leaves_the_others_alone(k, entry):
    kernel = getattr(k, entry.name)
    alone = np.asarray(kernel(**entry.example))
    for name, value in entry.example.items():
        mixed = np.array([value, np.nan * np.asarray(value), value])
        found = np.asarray(kernel(**entry.example | {name: mixed}))
        assert np.isnan(found[..., 1]).all()
        assert found[..., 0] == pytest.approx(alone, rel=1e-14)


def test_outside_the_domain_is_nan(k):
    found = k.z_asimov_onoff([1, -1, 1, 1, 1], [5, 5, -5, 5, 5], [1, 1, 1, 0, -np.inf])
    assert np.isnan(found).tolist() == [False, True, True, True, True]


def test_shapes_and_types(k):
    one = k.z_asimov_onoff(10, 5, tau=8)
    assert type(one) is np.float64
    grid = k.z_asimov_onoff(np.full((2, 1), 10, np.int8), np.full(3, 5, np.float32), 8)
    assert (grid.shape, grid.dtype) == ((2, 3), np.float64)
    assert (grid == one).all()
    assert k.z_asimov(np.empty((0, 4)), 1).shape == (0, 4)
    assert k.z_asimov(10**30, 10**30) == k.z_asimov(1e30, 1e30)
    assert np.isnan(k.z_asimov(np.ma.array([1, 2], mask=[0, 1]), 3)).tolist() == [False, True]
    assert k.z_asimov_shared_control(np.ones((4, 1, 3)), np.ones(2), 2).shape == (4, 2)
    assert [part.shape for part in k.b_profiled_two_controls([1, 2], 3, 4, 5, 6)] == [(2,), (2,)]
    assert pickle.loads(pickle.dumps(k.z_asimov)) is k.z_asimov


@pytest.mark.parametrize("dtype", ["i8", "u1", "f2", "f4", ">f8", ">i4", "g", "O"])
@pytest.mark.parametrize("shape", [(), (1,), (3,), (2, 1), (70_000,)], ids=str)
def test_the_type_of_an_argument_does_not_matter(k, dtype, shape):
    expected = math.sqrt(2 * (15 * math.log(3) - 10))  # Cowan et al., Eq. 97, for s = 10 and b = 5
    s, b = np.full(shape, 10, dtype), np.full(shape, 5, dtype)
    for arguments in [(s, b), (s, 5), (10, b), (s, 5.0), (np.full(shape, 10.0), b.flat[0])]:
        np.testing.assert_allclose(k.z_asimov(*arguments), np.full(shape, expected), rtol=1e-14)


@pytest.mark.parametrize("entry", CATALOGUE.values(), ids=CATALOGUE)
def test_whole_numbers_give_what_their_floats_give(k, entry):
    kernel = getattr(k, entry.name)
    floats = {name: np.asarray(value, float) for name, value in entry.example.items()}
    mixed = {name: x.astype(int) if (x % 1 == 0).all() else x for name, x in floats.items()}
    np.testing.assert_array_equal(kernel(**mixed), kernel(**floats))


def test_a_complex_scalar_is_refused(k):
    with pytest.raises(TypeError, match="complex"):
        k.z_asimov(10 + 1j, 5)


def test_blocks_and_threads_keep_every_element_in_its_place(k):
    rng = np.random.default_rng(0)
    s = rng.uniform(1, 9, (701, 1400)).T[::2]
    b, tau = rng.integers(1, 50, 701), rng.choice([2, np.inf, -1], (700, 1), p=[0.98, 0.01, 0.01])
    by_row = [kernels.z_asimov_onoff(row, b, t) for row, t in zip(s, tau, strict=True)]
    np.testing.assert_allclose(k.z_asimov_onoff(s, b, tau), by_row, rtol=1e-13)


_FORKING = """
import multiprocessing, numpy as np, {module} as k
def last(_):
    return k.z_asimov(np.full(10**6, 10.0), 5)[-1]
parent = last(None)
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert pool.apply_async(last, [None]).get(timeout=60) == parent
"""


@pytest.mark.skipif(sys.platform != "linux", reason="forking is safe on Linux only")
def test_a_forked_child_does_not_wait_for_its_parent_s_threads(k):
    command = [sys.executable, "-c", _FORKING.format(module=k.__name__)]
    subprocess.run(command, check=True, env=os.environ | {"NUMBA_NUM_THREADS": "2"})


def test_memory_does_not_grow_with_the_arrays(k):
    s = np.ones(4_000_000, np.float32)
    k.z_asimov_onoff(1, 1, 1)
    tracemalloc.start()
    result = k.z_asimov_onoff(s, 5, 8)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak - result.nbytes < 20e6
