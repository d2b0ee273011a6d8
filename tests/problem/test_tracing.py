"""A traced objective is the user's objective, as it is at the time of the call."""

import math
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.experimental import io_callback
from objectives import BOX
from support import HIMMELBLAU_OPTIMA, assert_same_points, goal, himmelblau

import lade_jax
from lade_jax import minimize
from lade_jax._evaluation.tracing import trace

WAYS_TO_HOLD_DATA = {
    "closure": lambda data: lambda x: jnp.sum(x[0] * data),
    "device array": lambda data: (lambda held: lambda x: jnp.sum(x[0] * held))(jnp.asarray(data)),
    "inner jit": lambda data: lambda x: jax.jit(lambda y: jnp.sum(y * data))(x[0]),
    "branch": lambda data: lambda x: jax.lax.cond(x[0] > 0, lambda: x[0] * data, lambda: data)[0],
    "loop": lambda data: lambda x: jax.lax.fori_loop(0, 2, lambda _, y: y * data @ data, x[0]),
}


@pytest.mark.parametrize("way", WAYS_TO_HOLD_DATA)
def test_objectives_share_compiled_code_only_if_their_data_are_equal(way, float64):
    def traced(data):
        return trace(goal(WAYS_TO_HOLD_DATA[way](data), [(-1, 1)]), True).objective

    changed = np.zeros(5000)
    changed[2500] = 1e-300
    assert traced(np.zeros(5000)) == traced(np.zeros(5000)) != traced(changed)


def test_programs_that_differ_only_in_unused_inputs_are_not_confused():
    alone = minimize(lambda x: (x - 1) ** 2, (-3, 3), budget=200, prove=False)
    batch = lade_jax.solve_many(lambda x, _: (x - 1) ** 2, (-3, 3), [0.0], budget=200, until=None)
    np.testing.assert_allclose([alone.x, batch.x[0]], 1, atol=1e-6)


def test_the_second_of_two_objectives_over_large_arrays_gets_its_own_answer():
    def fitted(data):
        return minimize(lambda x: jnp.mean((x[0] - data) ** 2), [(-10, 10)], budget=3000).x

    reused = np.full(200, 1.0)
    np.testing.assert_allclose(fitted(reused), [[1]], atol=1e-2)
    reused[:] = 7
    np.testing.assert_allclose(fitted(reused), [[7]], atol=1e-2)
    np.testing.assert_allclose(fitted(np.full(200, 1.0)), [[1]], atol=1e-2)


@pytest.fixture
def notices(monkeypatch):
    monkeypatch.setattr(lade_jax._evaluation.tracing, "_announced", set())
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield lambda: " ".join(str(each.message) for each in caught if each.category is UserWarning)


def test_a_caught_exception_does_not_freeze_a_penalty(notices, any_seed):
    def guarded(x):
        try:
            penalty = -math.log(x[0])
        except Exception:
            penalty = 1e9
        return x[0] + penalty

    result = minimize(guarded, [(0.1, 5)], budget=500, seed=any_seed)
    np.testing.assert_allclose([*result.x[0], *result.fun], 1, atol=1e-6)
    assert "cannot be traced" in notices()
    with pytest.raises(TypeError, match="cannot be traced"):
        minimize(guarded, [(0.1, 5)], jit=True)


def test_too_few_bounds_raise_the_users_own_error():
    with pytest.raises(IndexError):
        minimize(himmelblau, [(-6, 6)])


def test_an_integer_in_args_keeps_pythons_arithmetic(notices, any_seed):
    result = minimize(
        lambda x, k: (x[0] - 2**-k) ** 2, [(-1, 1)], args=(1,), budget=300, seed=any_seed
    )
    assert_same_points(result.x, [[0.5]], atol=1e-9)
    assert not notices()


def test_a_random_objective_is_not_frozen(notices, any_seed):
    random = np.random.default_rng(any_seed)
    result = minimize(lambda x: x @ x + 0.1 * random.normal(), BOX, budget=3000, seed=any_seed)
    assert "side effects" in notices() and "noisy" in result.message and 0.1 < result.noise < 1
    assert_same_points(result.x, [(0, 0)], atol=0.7)


class Model:
    def misfit(self, x):
        self.parameters = x
        return himmelblau(x)


calls = 0


def counting(x):
    global calls
    calls += 1
    return himmelblau(x)


def test_side_effects_work_as_in_python(notices, capsys):
    history, model, before = [], Model(), calls

    def printing(x):
        print("called")
        return himmelblau(x)

    for function in (
        lambda x: history.append(x) or himmelblau(x),
        model.misfit,
        counting,
        printing,
    ):
        assert minimize(function, BOX, budget=50).nfev == 50
    assert np.array(history).shape == (50, 2) and len(np.unique(history, axis=0)) > 40
    assert isinstance(model.parameters, np.ndarray) and calls == before + 50
    assert capsys.readouterr().out == "called\n" * 50
    assert notices().count("side effects") == notices().count("jit=False") == 4


def test_the_calls_besides_the_search_are_counted():
    assert minimize(himmelblau, BOX, budget=50).nfev_checks == 5


def test_a_function_that_tells_a_tracer_from_an_array_is_not_traced(notices):
    result = minimize(lambda x: (x - isinstance(x, float)) ** 2, (-2, 2), budget=200)
    assert_same_points(result.x, [[1]])
    assert "other values" in notices()


def test_noise_from_numpys_global_generator_is_not_frozen(notices):
    minimize(lambda x: x @ x + np.random.normal(), BOX, budget=50)  # noqa: NPY002
    assert "noisy" in notices()


def test_an_objective_that_needs_jax_arrays_is_traced(notices):
    result = minimize(lambda x: himmelblau(x.at[0].add(0)), BOX, until=4)
    assert_same_points(result.x, HIMMELBLAU_OPTIMA)
    assert not notices()


@pytest.mark.parametrize("jit", [None, False])
def test_a_diffrax_fit_in_float32(jit, any_seed):
    diffrax = pytest.importorskip("diffrax")
    times = np.linspace(0.5, 6, 8)

    @jax.jit
    def curve(rates, y0):
        term = diffrax.ODETerm(lambda t, y, k: jnp.array([-k[0] * y[0], y[0] - k[1] * y[1]]))
        saved = diffrax.SaveAt(ts=times)
        return diffrax.diffeqsolve(term, diffrax.Tsit5(), 0, 6, 0.1, y0, rates, saveat=saved).ys[
            :, 1
        ]

    y0 = jnp.array([1, 0], jnp.float32)
    observed = curve(jnp.array([2, 0.5]), y0)
    result = minimize(
        lambda x, y0: jnp.sum((curve(x, y0) - observed) ** 2),
        [(0.1, 5)] * 2,
        args=(y0,),
        budget=1500,
        jit=jit,
        seed=any_seed,
    )
    assert_same_points(result.x, [(2, 0.5), (0.5, 2)], atol=1e-2)


def test_a_callback_in_float64(any_seed):
    def function(x):
        return jax.pure_callback(
            lambda x: np.float64(himmelblau(np.asarray(x))), jax.ShapeDtypeStruct((), np.float64), x
        )

    result = minimize(function, BOX, until=4, seed=any_seed)
    assert_same_points(result.x, HIMMELBLAU_OPTIMA)
    assert result.fun.max() < 1e-20 and not jax.config.jax_enable_x64


def test_an_io_callback_keeps_64_bits_on_any_thread():
    seen = []

    def on_host(x):
        seen.append(x.dtype)
        return np.mean((np.asarray(x) - 1 / 3) ** 2)

    def function(x):
        return io_callback(on_host, jax.ShapeDtypeStruct((), np.float64), x * jnp.ones(2000))

    assert minimize(function, (0, 1), jit=True, budget=100).fun[0] < 1e-25
    assert set(seen[-100:]) == {np.dtype(float)}


def test_an_error_at_a_check_point_still_has_a_partial_result():
    with pytest.raises(ValueError, match=r"math domain error|expected a positive") as caught:
        minimize(lambda x: math.log(x - 7), (0, 10))
    assert caught.value.partial_result.status == "failed"


@pytest.mark.parametrize(
    "setting",
    [
        lambda: jax.numpy_dtype_promotion("strict"),
        lambda: jax.numpy_rank_promotion("raise"),
        lambda: jax.debug_infs(True),
        lambda: jax.debug_nans(True),
        lambda: jax.disable_jit(True),
    ],
    ids=["dtype", "rank", "infs", "nans", "no jit"],
)
def test_strict_settings_of_jax_do_no_harm(setting, any_seed):
    with setting():
        result = minimize(himmelblau, BOX, until=4, seed=any_seed)
    assert_same_points(result.x, HIMMELBLAU_OPTIMA)


@pytest.mark.parametrize(
    "transform", [jax.jit, jax.grad, lambda f: lambda c: jax.vmap(f)(jnp.ones(2))]
)
def test_under_a_transformation_the_error_points_to_run(transform):
    with pytest.raises(TypeError, match=r"Use lade_jax\.run"):
        transform(lambda c: minimize(lambda x: c * himmelblau(x), BOX).fun[0])(1.0)


def test_an_objective_that_writes_a_file_writes_a_line_for_each_evaluation(tmp_path):
    def logged(x):
        with (tmp_path / "log").open("a") as file:
            file.write(f"{x}\n")
        return himmelblau(x)

    assert minimize(logged, BOX, budget=80).nfev == (tmp_path / "log").read_text().count("\n") == 80


def test_named_whole_numbers_do_not_overflow():
    bounds = {"a": (0, 56_000), "b": (-5, 5)}
    result = minimize(
        lambda z: (z["a"] ** 2 - 10**6) ** 2 + z["b"] ** 2, bounds, integrality=True, budget=1500
    )
    assert (result.x.tolist(), result.fun.tolist()) == ([[1000, 0]], [0])


def test_a_column_of_pandas_in_jax_gets_an_error_with_the_remedy():
    times = pytest.importorskip("pandas").Series([0.0, 1.0])
    with pytest.raises(TypeError, match="to_numpy"):
        lade_jax.least_squares(lambda rate: jnp.exp(-rate * times) - 0.5, (0, 1))


def test_an_integer_in_args_does_not_overflow_where_no_check_would_see_it():
    def well(x, n):
        return -jnp.exp(-1e6 * (x - n**10 / 1e20) ** 2)

    assert_same_points(minimize(well, (-2, 2), args=(100,)).x, [[1]])


def test_a_masked_value_counts_as_nan():
    def masked(x):
        return np.ma.sqrt(x[:, 0] - 1) + 1 + x[:, 1] ** 2

    result = minimize(masked, BOX, vectorized=True, budget=4000)
    np.testing.assert_allclose(result.fun, [1], atol=1e-4)
    optimizer = lade_jax.Optimizer(BOX, budget=16)
    optimizer.tell(masked(optimizer.ask()))
    assert optimizer.result.fun[0] >= 1


@pytest.mark.parametrize("jit", [None, False])
def test_a_float32_constraint_leaves_the_objective_its_precision(jit):
    above = {"type": "ineq", "fun": lambda x: (x[0] - 0.7).astype("float32")}
    result = minimize(lambda x: 1e8 + x[0] ** 2, [(-5, 5)], constraints=above, jit=jit, budget=900)
    np.testing.assert_allclose(result.fun - 1e8, [0.49], atol=1e-5)


def test_a_stopped_gradient_misleads_neither_search():
    def equations(x):
        return [
            jax.lax.stop_gradient(x[0] ** 2) + x[1] - 11,
            x[0] + jax.lax.stop_gradient(x[1] ** 2) - 7,
        ]

    assert_same_points(lade_jax.roots(equations, BOX, budget=3000).x, HIMMELBLAU_OPTIMA)
    lowest = minimize(lambda x: sum(r**2 for r in equations(x)), BOX, budget=3000)
    assert_same_points(lowest.x, HIMMELBLAU_OPTIMA)
