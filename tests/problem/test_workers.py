"""Expensive objectives: points in one call, and in other processes."""

import os
import signal
import subprocess
import sys
from concurrent import futures

import jax
import numpy as np
import psutil
import pytest
from objectives import BOX, assert_same_result
from support import HIMMELBLAU_OPTIMA, assert_same_points, himmelblau, wait_for

from lade_jax import minimize
from lade_jax._problem.arguments import _workers_of


def test_independent_points_of_one_run_come_in_one_call():
    sizes = []
    result = minimize(
        lambda x: sizes.append(len(x)) or himmelblau(x.T),
        BOX,
        budget=1000,
        jit=False,
        vectorized=True,
    )
    assert_same_points(result.x, HIMMELBLAU_OPTIMA)
    assert sum(sizes) == 1000 and max(sizes) >= 16 and np.mean(sizes) > 5


def test_the_result_does_not_depend_on_the_workers_and_none_is_left():
    def solve(workers, shift=0.5):
        return minimize(
            lambda x: (x[0] ** 2 - shift) ** 2 + x[1] ** 2, BOX, budget=600, workers=workers
        )

    before, alone = psutil.Process().children(), solve(1)
    with futures.ThreadPoolExecutor(2) as pool:
        for workers in (3, map, pool.map):
            assert_same_result(solve(workers), alone)
    assert len(alone.x) == 2 and psutil.Process().children() == before


@pytest.mark.parametrize(
    ("failure", "error"), [(lambda: 1 / 0, ZeroDivisionError), (lambda: os._exit(1), RuntimeError)]
)
def test_a_workers_failure_arrives_with_the_partial_result(failure, error):
    before = psutil.Process().children()
    with pytest.raises(error) as caught:
        minimize(lambda x: failure() if x @ x < 1e-3 else x @ x, BOX, workers=2)
    assert caught.value.partial_result.status == "failed" and caught.value.partial_result.nfev >= 32
    assert psutil.Process().children() == before


def test_a_search_within_an_objective_does_not_wait_for_the_outer_one():
    def outer(x):
        return minimize(lambda y: himmelblau(y) + x[0] ** 2, BOX, budget=20, jit=False).fun[0]

    assert minimize(outer, BOX, budget=3, jit=False).nfev == 3


def test_workers_learn_that_an_objective_needs_jax_arrays_in_float32():
    def only_float32(x):
        return jax.lax.add(x.at[0].add(-1)[0] ** 2, np.float32(1))

    np.testing.assert_allclose(
        minimize(only_float32, [(-6, 6)], budget=60, workers=2).x, [[1]], atol=1e-2
    )


def test_a_map_that_gives_too_few_values_is_named():
    with pytest.raises(ValueError, match="one for each point"):
        minimize(himmelblau, BOX, workers=lambda function, points: map(function, points[1:]))


def test_one_worker_for_each_core_that_the_process_may_use(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {3}, raising=False)
    assert _workers_of(-1) == 1


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_no_worker_and_no_program_that_it_started_outlives_the_search(ending):
    script = """
import signal, subprocess, lade_jax
signal.signal(signal.SIGINT, signal.default_int_handler)
lade_jax.minimize(lambda x: subprocess.call(["sleep", "300"]), (0, 1), workers=2)
"""
    parent = subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE, text=True)

    def started():
        family = psutil.Process(parent.pid).children(recursive=True)
        return family * (len(family) == 4)

    family = wait_for(started, parent)
    parent.send_signal(ending)
    parent.communicate(timeout=60)  # they hold its standard error until they end
    assert all(p.status() == psutil.STATUS_ZOMBIE for p in psutil.wait_procs(family, timeout=3)[1])
