"""Which devices a call uses, on simulated ones; and what differs on a card."""

import itertools
import threading
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from objectives import BOX
from support import UNOPTIMISED, himmelblau, python

import lade_jax
from lade_jax._batching import placement
from lade_jax._core import memory
from lade_jax._for_experiments import PRESETS, batches
from lade_jax._problem import callbacks, objective


def on_three_devices(*checks):
    script = __file__.replace("test_placement", "on_three_devices")
    python("-W", "error::UserWarning", script, *checks, JAX_NUM_CPU_DEVICES="3", **UNOPTIMISED)


def test_many_cases_go_to_the_chosen_devices_wherever_args_are():
    on_three_devices("many_cases", "a_python_function_keeps_the_mesh")


@pytest.mark.slow
def test_the_engine_does_too_and_serves_callbacks_there():
    checks = "the_engine_with_a_callback", "roots_with_a_callback", "a_batch_is_made_in_shares"
    on_three_devices(*checks, "light_work_stays_on_the_cpu")


def test_each_card_must_hold_its_share(monkeypatch):
    def cards(*runs):
        sizes = ({"bytes_limit": int(count * 5 * state_bytes)} for count in runs)
        own = [SimpleNamespace(memory_stats=size.copy) for size in sizes]
        monkeypatch.setattr(placement, "devices", lambda: own)

    def batch(runs):
        params = lade_jax.default_params(2)
        return batches.shapes(PRESETS["paper"], 2, params, lade_jax.Config(), runs)

    state_bytes = sum(leaf.size * leaf.dtype.itemsize for leaf in jax.tree.leaves(batch(1)))
    cards(100, 10.9, 100)
    memory.check_memory(batch(30))
    with pytest.raises(ValueError, match="at most 30 runs"):
        memory.check_memory(batch(31))


def test_a_sum_in_another_order_is_not_noise(monkeypatch, recwarn):
    """A CPU's scatter is deterministic, so here each plain call errs by another rounding."""
    check, errors = objective.Goal.check, itertools.count()
    monkeypatch.setattr(
        objective.Goal, "check", lambda *given: check(*given) * (1 + 2.0**-52 * next(errors))
    )
    result = lade_jax.minimize(lambda x: jnp.zeros(1).at[x.size * [0],].add(x**2)[0], BOX, until=1)
    assert next(errors) > 3 and not recwarn.list and result.fun[0] < 1e-20


@pytest.mark.parametrize("jit", [True, False])
def test_matrix_products_get_the_highest_precision(jit):
    seen = set()

    def product(x):
        (equation,) = jax.make_jaxpr(jnp.dot)(*[np.ones((2, 2), np.float32)] * 2).eqns
        seen.add(equation.params["precision"])
        return himmelblau(x)

    lade_jax.minimize(lambda x: product(x), BOX, budget=30, jit=jit)
    assert seen == {(jax.lax.Precision.HIGHEST,) * 2}


def test_a_callback_keeps_64_bits_inside_loops_and_branches(float64):
    threads = set()

    def on_host(rows, count):
        threads.add(threading.current_thread())
        return np.asarray(rows)[0] * (1 + 1j), int(count) + 1

    def function(rows):
        def call(_, carry):
            shapes = jax.ShapeDtypeStruct((), complex), jax.ShapeDtypeStruct((), int)
            return jax.lax.cond(
                rows[0] > 0,
                lambda: jax.pure_callback(on_host, shapes, rows[-2000:], carry[1]),
                lambda: carry,
            )

        return jax.lax.fori_loop(0, 2, call, (0j, 2**40))

    compiled = jax.jit(lambda rows: callbacks.unrounded(function, rows))
    for _ in range(20):  # XLA uses a thread of its own if an argument is not yet ready
        value, count = compiled(jnp.cumprod(jnp.ones(10**6)) * np.pi)
        assert value == np.pi * (1 + 1j) and count == 2**40 + 2
    assert threads - {threading.current_thread()}


@pytest.mark.parametrize("jit", [True, False])
def test_an_objective_with_a_callback_on_much_data_keeps_its_digits(jit):
    threads = set()

    def on_host(rows):
        threads.add(threading.current_thread())
        return himmelblau(np.asarray(rows)[0])

    @jax.jit
    def slowly(x):
        """Its result is not ready when the callback is sent off."""
        return jnp.cos(jnp.zeros((200_000, 1)) * x).min() * jnp.tile(x, (1000, 1))

    call = jax.jit(lambda rows: jax.pure_callback(on_host, jax.ShapeDtypeStruct((), float), rows))

    def objective(x):
        return call(slowly(x))

    result = lade_jax.minimize(objective, BOX, budget=12, jit=jit)
    assert threads - {threading.current_thread()}
    np.testing.assert_allclose(result.fun[0], himmelblau(result.x[0]), rtol=1e-14)
