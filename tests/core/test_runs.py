"""Whole runs through the pure interface."""

import functools

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import export
from jax.experimental import io_callback
from support import HIMMELBLAU_OPTIMA, assert_same_points, himmelblau

import lade_jax
from lade_jax._batching.records import update
from lade_jax._core import evaluation
from lade_jax._paper import regions, taboo
from lade_jax._paper.algorithm import move_on
from lade_jax._paper.preset import PAPER

pytestmark = pytest.mark.usefixtures("float64")
BOX = [(-6, 6)] * 2
BUDGET = 8000
LAMBDAS = np.array([0.01, 1.0])


def objective(x):
    return -himmelblau(x)


def keys():
    return jax.random.split(jax.random.key(0), 3)


def one_run(key, lam):
    return lade_jax.run(objective, BOX, key, lade_jax.default_params(2, lam=lam), budget=BUDGET)


def sweep_of_runs(keys, lambdas):
    return jax.vmap(jax.vmap(one_run, (0, None)), (None, 0))(keys, lambdas)


@functools.cache
def swept():
    return jax.jit(sweep_of_runs)(keys(), LAMBDAS)


def pick(tree, *index):
    return jax.tree.map(lambda leaf: leaf[index], tree)


def assert_identical(a, b):
    jax.tree.map(np.testing.assert_array_equal, a, b)


@jax.jit
def step(state, evaluations):
    return lade_jax.step(objective, state, evaluations)


def test_each_run_of_a_nested_vmap_finds_the_four_optima():
    for run in range(3):
        found = pick(swept(), 0, run)
        assert_same_points(found.x[found.is_optimum], HIMMELBLAU_OPTIMA, atol=2e-3)
        np.testing.assert_allclose(objective(found.x[found.is_optimum].T), 0, atol=1e-5)
        assert found.done and found.evaluations == BUDGET
    assert not np.array_equal(swept().x[0], swept().x[1])


def test_a_run_can_be_traced_under_strict_promotion():
    with jax.numpy_dtype_promotion("strict"), jax.numpy_rank_promotion("raise"):
        found = jax.eval_shape(jax.vmap(one_run, (0, None)), keys(), 0.01)
    assert found.done.shape == (3,)


def test_an_optimum_is_dated_by_its_first_refined_copy():
    """The tolerance is 1e-5. Optimum 7 has a rough copy, then a refined one, then the best."""
    state = lade_jax.init(BOX, keys()[0], budget=BUDGET, config=lade_jax.Config(max_peaks=6))
    peaks = update(
        state.peaks,
        identity=[7, 3, 7, -1, 7, 3],
        value=[0, -5e-6, -5e-6, -1, -5e-7, -2e-6],
        obtained_at=[900, 100, 200, 50, 300, 400],
    )
    state = update(state, peaks=peaks, ledger=update(state.ledger, best=0.0, typical=0.0))
    found = jax.jit(lade_jax.outcome)(state)
    assert np.flatnonzero(found.is_optimum).tolist() == [0, 5]
    assert found.found_at.tolist() == [300, 100, 200, 50, 300, 400]


@pytest.mark.parametrize("chunk", [1, 777, 10**6])
def test_a_run_alone_and_in_any_chunks_is_the_run_in_the_batch(chunk):
    state = lade_jax.init(BOX, keys()[1], budget=BUDGET)
    while not lade_jax.is_done(state):
        state = step(state, chunk)
    assert_identical(jax.jit(lade_jax.outcome)(state), pick(swept(), 0, 1))


def test_the_batched_run_lowers_for_cuda_with_no_host_callback():
    batched = jax.jit(lambda keys: jax.tree.leaves(jax.vmap(one_run, (0, None))(keys, 0.01)))
    module = export.export(batched, platforms=["cuda"])(keys()).mlir_module()
    assert "stablehlo.while" in module
    assert "custom_call" not in module


def test_every_value_that_reaches_a_run_is_paid_for_and_inside_the_box():
    """Idle ticks call a JAX objective too. Replayed with poison there, the run is the same."""
    box, calls, poisoned = np.array([(0.1, 0.7), (-9.3, -8.1)]), [], set()

    def on_host(bits):
        calls.append(np.asarray(bits).view(np.float64).ravel())
        return np.float32(1e9 if len(calls) in poisoned else calls[-1].sum())

    def spy(x):
        bits = jax.lax.bitcast_convert_type(x, jnp.uint32)
        return io_callback(on_host, jax.ShapeDtypeStruct((), np.float32), bits)

    @jax.jit
    def advance(state):
        drawn, moves = PAPER.tick.draw(state)

        def tick(walker, move):
            point, active = PAPER.tick.propose(drawn, walker, move)
            value = spy(evaluation.decode(state.bounds, point))
            return evaluation.charge(PAPER.tick, drawn, walker, point, value, active)

        walker, ticks = jax.lax.scan(tick, state.walker, moves)
        return move_on(evaluation.record(PAPER.tick, drawn, walker, ticks, 1e-7)), ticks.throw

    def whole_run():
        calls.clear()
        state, throws = lade_jax.init(box, keys()[0], budget=1001), []
        while not lade_jax.is_done(state):
            state, more = advance(state)
            throws.extend(more.tolist())
        return lade_jax.outcome(state), np.isinf(throws)

    honest, is_idle = whole_run()
    assert np.sum(~is_idle) == honest.evaluations == 1001
    assert np.all((box[:, 0] <= calls) & (calls <= box[:, 1]))
    np.testing.assert_array_equal(honest.best_x, box[:, 1])
    poisoned.update(np.flatnonzero(is_idle) + 1)
    assert poisoned
    assert_identical(whole_run()[0], honest)


def test_a_run_whose_box_is_all_taboo_ends():
    state = regions.resize(lade_jax.init(BOX, keys()[0], budget=BUDGET), 1000, jnp.ones(2))
    state = update(state, walker=update(state.walker, obeys_taboo=True, count=1))
    assert taboo.covers_each(state.taboo, np.random.default_rng(0).random((100, 2))).all()
    found = lade_jax.outcome(step(state, 10**6))
    assert found.done and found.evaluations == BUDGET and found.is_optimum.any()


def test_a_full_table_is_reported_and_keeps_its_optima():
    found = jax.jit(
        lambda key: lade_jax.run(
            objective, BOX, key, budget=BUDGET, config=lade_jax.Config(max_peaks=3)
        )
    )(keys()[0])
    assert found.is_optimum.sum() == 3
    assert found.dropped_peaks >= found.dropped_optima > 0


@pytest.mark.parametrize("switch", ["use_regions", "use_subspaces"])
def test_a_switch_changes_the_run(switch):
    def finish(**changes):
        params = lade_jax.default_params(2, **changes)
        return step(lade_jax.init(BOX, keys()[0], params, budget=50_000), 10**6).peaks.x

    assert not np.array_equal(finish(**{switch: False}), finish())


def test_a_step_keeps_the_shapes_and_types_of_the_state():
    state = lade_jax.init(BOX, keys()[0], budget=BUDGET)
    chex.assert_trees_all_equal_shapes_and_dtypes(state, step(state, 100))


def test_the_place_of_an_optimum_has_no_silent_derivative_of_zero():
    def argmax(a):
        return lade_jax.run(lambda x: -((x[0] - a) ** 2), [(-2, 2)], keys()[0], budget=99).best_x[0]

    with pytest.raises(ValueError, match="Reverse-mode differentiation does not work"):
        jax.eval_shape(jax.grad(argmax), 0.5)


def test_single_precision_is_refused_with_the_remedy():
    with jax.enable_x64(False), pytest.raises(RuntimeError, match="enable_x64"):
        lade_jax.init(BOX, keys()[0], budget=10)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lamda": 0.1}, "Did you mean 'lam'"),
        ({"mu": 0.5}, "mu must be a number of at least 1"),
        ({"sd": 0}, "above 0"),
        ({"lam": np.nan}, "lam must be"),
        ({"halvings": 2.5}, "whole number"),
        ({"use_regions": "no"}, "true or false"),
    ],
)
def test_a_bad_parameter_is_named(changes, message):
    with pytest.raises((TypeError, ValueError), match=message):
        lade_jax.default_params(2, **changes)


@pytest.mark.parametrize(
    ("dim", "expected"), [(2, (0.005, 1.15, 160, 14)), (20, (0.025, 1.55, 640, 50))]
)
def test_defaults_follow_the_papers_equations(dim, expected):
    params = lade_jax.default_params(dim)
    actual = params.sd, params.mu, params.rate_window, params.hill_valley_samples
    np.testing.assert_allclose(actual, expected)
