"""A call does no harm to the program around it, and takes none from it."""

import sys
from concurrent import futures

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from objectives import BOX, assert_same_result
from support import HIMMELBLAU_OPTIMA, assert_same_points, himmelblau, python

from lade_jax import minimize


def through_a_callback(x):
    return jax.pure_callback(
        lambda x: np.float64(himmelblau(np.asarray(x))), jax.ShapeDtypeStruct((), np.float64), x
    )


@pytest.mark.parametrize("function", [himmelblau, through_a_callback])
def test_threads_get_what_each_would_alone_and_see_nothing_change(function):
    def solve(seed):
        return minimize(function, BOX, until=4, seed=seed)

    def glance():
        return sys.stdout, jax.config.jax_enable_x64

    before = glance()
    with futures.ThreadPoolExecutor(3) as pool:
        running = [pool.submit(solve, seed) for seed in range(3)]
        while futures.wait(running, timeout=0.001).not_done:
            assert glance() == before
    for seed, future in enumerate(running):
        assert_same_result(future.result(), solve(seed))
    assert glance() == before


@pytest.mark.slow
def test_any_configuration_of_jax_gives_the_same_answer(tmp_path):
    script = """
import contextlib, os, sys, jax, lade_jax, support
mesh = contextlib.nullcontext()
if sys.argv[1] == "odd":
    for name in ("jax_debug_nans", "jax_debug_infs", "jax_disable_jit"):
        jax.config.update(name, True)
    jax.config.update("jax_transfer_guard", "disallow")
    jax.config.update("jax_threefry_partitionable", False)
    jax.config.update("jax_default_prng_impl", "rbg")
    mesh = jax.set_mesh(jax.make_mesh((2,), ("cells",)))
with mesh:
    before = dict(jax.config.values), dict(os.environ)
    result = lade_jax.minimize(support.himmelblau, [(-6, 6)] * 2, budget=3000, preset="paper")
    assert (jax.config.values, os.environ) == before
print(result.x.tolist(), result.regions.tolist())
"""
    variables = {"JAX_COMPILATION_CACHE_DIR": str(tmp_path), "JAX_NUM_CPU_DEVICES": "2"}
    plain, odd, cached = (python("-c", script, way, **variables) for way in ("", "odd", ""))
    assert plain.stdout == odd.stdout == cached.stdout


def test_an_objective_may_close_over_an_array_on_a_device():
    held = jax.device_put(np.full(500, 0.5, np.float32), jax.devices()[-1])
    result = minimize(lambda x: himmelblau(x) * jnp.mean(held), BOX, until=4)
    assert_same_points(result.x, HIMMELBLAU_OPTIMA)


def test_a_forked_pool_fails_at_once_unless_it_needs_no_jax():
    script = """
import multiprocessing, lade_jax, support
def count(jit):
    return len(lade_jax.minimize(support.himmelblau, [(-6, 6)] * 2, until=4, jit=jit).x)
count(None)
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.map(count, [False]))
    pool.map(count, [None])
"""
    ended = python("-c", script, check=False)
    assert ended.stdout == "[4]\n" and 'get_context("spawn")' in ended.stderr.splitlines()[-1]


def test_a_fork_fails_at_once_after_the_users_own_jax_work_and_not_before():
    script = """
import multiprocessing, jax, lade_jax
def count(_):
    return len(lade_jax.roots(lambda x: jax.numpy.sin(x), (2, 4), until=1).x)
before = dict(jax.config.values)
for _ in range(2):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert jax.config.values == before
        print(pool.map_async(count, [0]).get(60))
    jax.numpy.arange(3).sum()
"""
    ended = python("-c", script, check=False)
    assert ended.stdout == "[1]\n" and 'get_context("spawn")' in ended.stderr.splitlines()[-1]
