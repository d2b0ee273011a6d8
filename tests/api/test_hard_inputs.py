"""Inputs on which optimisers let their users down. Tests share objectives to compile less."""

import itertools
import math
import os
import re
import signal
import threading
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from objectives import BOX, UNIT, Counted, assert_same_result, shubert, solve
from scipy.optimize import Bounds
from support import HIMMELBLAU_OPTIMA, assert_same_points, himmelblau

import lade_jax
from lade_jax import Config, maximize, minimize
from lade_jax._core import memory


@pytest.fixture
def compilations():
    names = []

    def listen(event, seconds, **details):
        if event.endswith("backend_compile_duration"):
            names.append(details.get("fun_name"))

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield names
    jax.monitoring.unregister_event_duration_listener(listen)


def test_himmelblau_has_four_optima_and_no_local_ones():
    result = solve("himmelblau", BOX)
    assert_same_points(result.x, HIMMELBLAU_OPTIMA)
    assert np.all(np.diff(result.fun) >= 0) and np.all(result.found_at <= result.nfev)
    np.testing.assert_allclose(result.fun, himmelblau(result.x.T), atol=1e-12)
    assert result.local_x.shape == (0, 2)
    assert repr(result).startswith("4 global minima, 0 local; 10,000 evaluations")


@pytest.mark.parametrize(("scale", "offset"), [(1.0, 0.0), (1e-6, 0.0), (1.0, 1e6)])
def test_shubert_has_eighteen(scale, offset):
    result = solve("shubert", [(-10, 10)] * 2, scale, offset, budget=50_000)
    low, high = np.array([[-1.425128], [-0.800321]]) + 2 * np.pi * np.arange(-1, 2)
    assert_same_points(result.x, [*itertools.product(low, high), *itertools.product(high, low)])
    assert len(result.local_x) > 10 and np.all(result.local_fun > offset - 130 * scale)


@pytest.mark.parametrize(
    "change",
    [
        {"scale": 1e-6},
        {"scale": 1e6},
        {"offset": 1e6},
        {"stretch": (1e-6 / 12,) * 2},
        {"stretch": (1e6 / 12,) * 2},
        {"stretch": (1e-6, 1e6)},
    ],
    ids=str,
)
def test_scale_offset_and_width_do_not_matter(change):
    stretch = np.array(change.get("stretch", (1, 1)))
    result = solve("himmelblau", np.array(BOX) * stretch[:, None], **change)
    assert_same_points(result.x / stretch, HIMMELBLAU_OPTIMA)


def test_copies_of_a_flat_optimum_are_merged():
    assert_same_points(
        solve("quartic", UNIT).x, list(itertools.product((-0.5, 0.5), repeat=2)), 0.02
    )


def test_close_but_separate_optima_stay_separate():
    assert_same_points(solve("twins", UNIT).x, [(-0.003, 0), (0.003, 0)], atol=2e-4)


def test_the_tolerance_says_what_is_as_good_as_the_best():
    strict = solve("tilted", UNIT)
    assert_same_points(strict.x, [(-0.5, 0)])
    assert_same_points(strict.local_x, [(0.5, 0)])
    lenient = solve("tilted", UNIT, tolerance=1e-4)
    assert_same_points(lenient.x, [(-0.5, 0), (0.5, 0)], atol=0.01)
    assert lenient.tolerance == 1e-4


@pytest.mark.parametrize("budget", [1, 7, 1001])
def test_real_calls_equal_nfev_and_the_budget(budget):
    f = Counted()
    assert minimize(f, BOX, budget=budget, jit=False).nfev == len(f.points) == budget


def test_a_budget_too_small_gives_the_best_point_seen():
    f = Counted()
    result = minimize(f, BOX, budget=20, jit=False)
    assert (result.status, result.success) == ("budget_too_small", False)
    np.testing.assert_array_equal(result.x, [min(f.points, key=himmelblau)])
    np.testing.assert_array_equal(f.points[result.found_at[0] - 1], result.x[0])
    assert result.local_x.shape == (0, 2) and "Raise it" in repr(result)


def test_one_optimum_is_still_a_row():
    assert_same_points(solve("sphere", UNIT).x, [(0.3, 0.3)])


def test_nan_is_worst():
    result = solve("sqrt", UNIT)
    assert_same_points(result.x, [(0, 0)])
    assert np.isfinite(result.fun).all() and np.isfinite(result.local_fun).all()


@pytest.mark.parametrize("name", ["nan", "infinity"])
def test_no_finite_value_gives_no_optima(name):
    result = solve(name, UNIT, budget=2000)
    assert (result.x.shape, result.status, result.nfev) == ((0, 2), "no_finite_value", 2000)


def test_equal_bounds_fix_a_variable():
    result = minimize(lambda x: (x[1] ** 2 - x[0]) ** 2, [(1, 1), (-2, 2)], budget=5000)
    assert_same_points(result.x, [(1, -1), (1, 1)])
    assert np.all(result.x[:, 0] == 1)


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ([(0, 1), (2, 1)], "axis 1 are reversed"),
        ([(0, np.inf)], "axis 0"),
        ([(0, 1), (0, 1), (np.nan, 1)], "axis 2"),
        ([(0, 1), (None, 1)], "axis 1"),
        ([(-1e308, 1e308)], "axis 0"),
        ([], "axis 0 is missing"),
        ([(0, 1), (0, 1, 2)], "axis 1"),
        ((0, 1, 2), "axis 0"),
        ([(0, 1)] * 101, "the limit is 100"),
    ],
)
def test_bad_bounds_name_the_axis(bounds, message):
    with pytest.raises(ValueError, match=message):
        minimize(himmelblau, bounds)


@pytest.mark.parametrize("bounds", [np.array(BOX), jnp.array(BOX), Bounds([-6, -6], 6), iter(BOX)])
def test_every_form_of_bounds_and_a_float_budget(bounds):
    floats = [(-6.0, 6.0)] * 2
    assert_same_result(
        solve("himmelblau", bounds, budget=1e3), solve("himmelblau", floats, budget=1000)
    )


def test_a_corner_is_reached_from_inside_the_box():
    f = Counted(sum)
    assert minimize(f, [(2, 3), (-9, -8)], budget=2000, jit=False).x.tolist() == [[2, -9]]
    assert np.all((np.array([2, -9]) <= f.points) & (f.points <= np.array([3, -8])))


@pytest.mark.parametrize(("name", "value"), [("constant", 3), ("steps", 0), ("ring", 0)])
def test_plateaus_and_continua_end_and_repeat(name, value):
    result = solve(name, UNIT)
    assert_same_result(result, solve(name, UNIT))
    np.testing.assert_allclose(result.fun, value, atol=1e-7)
    assert len(result.x) > 10 if name == "ring" else len(result.x) == 1
    assert result.status == "not_isolated" and len(result.directions)
    if name == "ring":
        place = np.array(re.search(r"from \((.*?)\)", result.message)[1].split(","), float)
        np.testing.assert_allclose(result.directions @ place, [0], atol=1e-2)


def test_more_optima_than_the_capacity_are_reported():
    result = minimize(lambda x: jnp.cos(x), (0, 100), budget=3000, config=Config(max_peaks=8))
    assert (result.status, len(result.x)) == ("capacity_reached", 8)
    assert "max_peaks" in result.message


def test_maximize_is_minimize_of_the_negative():
    lowest = minimize(lambda x: himmelblau(x) + 1, BOX, budget=3000, jit=False)
    highest = maximize(lambda x: -himmelblau(x) - 1, BOX, budget=3000, jit=False)
    np.testing.assert_array_equal(highest.x, lowest.x)
    np.testing.assert_array_equal(highest.fun, -lowest.fun)
    assert lowest.fun[0] == pytest.approx(1)


@pytest.mark.parametrize("jit", [None, False])
@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: x, r"shape \(2,\)"),
        (lambda x: None, "None"),
        (lambda x: "1", "'1'"),
        (lambda x: 1j, "1j"),
    ],
)
def test_a_bad_return_says_what_came_back(function, message, jit):
    with pytest.raises(TypeError, match=f"returned .*{message}"):
        minimize(function, BOX, budget=10, jit=jit)


@pytest.mark.parametrize(
    "wrap", [lambda v: np.array([v]), lambda v: np.float32(v + 100), lambda v: int(10 * v)]
)
def test_shape_one_float32_and_integers_work(wrap):
    result = minimize(lambda x: wrap(himmelblau(x)), BOX, budget=8000, jit=False)
    assert_same_points(result.x, HIMMELBLAU_OPTIMA, atol=0.1)


def test_a_traced_float32_of_shape_one_works():
    result = minimize(lambda x: (himmelblau(x) + 100).astype("float32")[None], BOX, budget=5000)
    assert_same_points(result.x, HIMMELBLAU_OPTIMA, atol=0.01)


def branching(x):
    return math.hypot(x[0] - 1, x[1]) ** 2 if x[0] > 0 else np.hypot(x[0] + 1, x[1]) ** 2


def test_an_untraceable_objective_is_found_out_and_announced_once():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = [minimize(branching, BOX, budget=budget) for budget in (10, 5000)]
    assert [("jit=False" in str(w.message), w.filename) for w in caught] == [(True, __file__)]
    assert_same_points(results[1].x, [(-1, 0), (1, 0)])
    with pytest.raises(TypeError, match="jit=False"):
        minimize(branching, BOX, jit=True)


def test_an_objective_that_swallows_its_errors_is_not_traced_to_a_constant():
    def guarded(x):
        try:
            return float(himmelblau(x))
        except Exception:
            return 1e9

    assert minimize(guarded, BOX, budget=1000).fun[0] < 1


@pytest.mark.slow
def test_finished_runs_cause_no_calls_and_a_batch_can_come_in_one_call():
    f, sizes = Counted(), []
    one_by_one = minimize(f, BOX, budget=3000, runs=3, jit=False)
    assert len(f.points) == one_by_one.nfev == 9000
    assert_same_points(one_by_one.x, HIMMELBLAU_OPTIMA, atol=2e-3)

    def all_at_once(points):
        sizes.append(len(points))
        return [himmelblau(x) for x in points]

    assert_same_result(
        one_by_one, minimize(all_at_once, BOX, budget=3000, runs=3, jit=False, vectorized=True)
    )
    assert sum(sizes) == 9000 and max(sizes) >= 3 * 32


@pytest.mark.parametrize("error", [ZeroDivisionError("mine"), KeyboardInterrupt()])
def test_the_users_exception_carries_what_was_found_and_the_run_resumes(error, tmp_path):
    f, options = Counted(fails_at=500, error=error), {"budget": 1500, "jit": False}
    with pytest.raises(type(error)) as caught:
        minimize(f, BOX, checkpoint=tmp_path / "state", **options)
    partial = caught.value.partial_result
    assert caught.value is error and partial.nfev == 499
    assert partial.fun[0] == pytest.approx(min(map(himmelblau, f.points)), abs=partial.tolerance)
    resumed = minimize(Counted(), BOX, checkpoint=tmp_path / "state", **options)
    assert_same_result(resumed, minimize(himmelblau, BOX, **options))


@pytest.mark.parametrize("options", [{}, {"lam": 0.01}], ids=["descents", "fused engine"])
def test_ctrl_c_ends_a_compiled_run_and_keeps_its_optima(options):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs ignore it
    timer = threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT))

    def arm(result):
        if result.nfev > 50_000 and not timer.ident:
            timer.start()

    with pytest.raises(KeyboardInterrupt) as caught:
        minimize(himmelblau, BOX, budget=10**7, callback=arm, **options)
    partial = caught.value.partial_result
    assert partial.status == "interrupted" and partial.nfev < 10**7 and len(partial.x) == 4
    assert bool(len(partial.regions)) == bool(options)


def test_new_args_and_a_second_call_compile_nothing(compilations):
    solve("sphere", UNIT, budget=100)
    compilations.clear()
    for offset in (1.0, 2.0, 3.0, 3.0):
        assert solve("sphere", UNIT, offset=offset, budget=2000).fun[0] == pytest.approx(offset)
    assert compilations == []


def test_a_python_objective_on_a_smooth_problem_compiles_nothing(compilations):
    assert minimize(himmelblau, BOX, budget=20_000, jit=False).njev == 0
    assert compilations == []


def test_several_runs_of_a_new_objective_compile_no_engine(compilations):
    minimize(himmelblau, BOX, budget=2500, runs=3, lam=0.01)
    compilations.clear()
    result = minimize(lambda x: himmelblau(x + 0.25), BOX, budget=2500, runs=3, lam=0.01)
    assert len(compilations) == 2 and len(result.runs[0].regions)  # its values, and its derivatives


def test_the_x64_setting_neither_matters_nor_changes():
    results = []
    for enabled in (False, True):
        with jax.enable_x64(enabled):
            results.append(solve("himmelblau", BOX, budget=3000))
            assert jax.config.jax_enable_x64 == enabled
    assert_same_result(*results)


def test_a_seed_is_an_integer_or_a_key():
    seeds = 5, jax.random.key(5), jax.random.PRNGKey(5), 6
    first, typed, raw, other = (solve("himmelblau", BOX, budget=500, seed=seed) for seed in seeds)
    assert_same_result(first, typed)
    assert_same_result(first, raw)
    assert not np.array_equal(first.x, other.x)


def test_seeds_callbacks_and_bounds_as_scipy_has_them():
    def stop(result):
        raise StopIteration

    one, other = (
        minimize(himmelblau, BOX, budget=300, seed=np.random.default_rng(1)) for _ in "ab"
    )
    assert_same_result(one, other)
    assert minimize(himmelblau, BOX, callback=stop).status == "stopped"
    assert minimize(himmelblau, Bounds(-5, 5), x0=[1, 2], until=4).x.shape == (4, 2)


def test_a_parameter_that_can_have_no_effect_gets_a_warning():
    with pytest.warns(UserWarning, match="sigma_final has no effect under the preset 'plus'"):
        minimize(himmelblau, BOX, budget=10, sigma_final=1e-4)
    with pytest.warns(UserWarning, match="use_zooms has no effect on the engine"):
        lade_jax.default_params(2, "plus", use_zooms=False)
    with warnings.catch_warnings(action="error"):
        minimize(himmelblau, BOX, budget=10, sigma_final=1e-4, preset="paper")
        minimize(himmelblau, BOX, budget=10, use_zooms=False)


def test_a_callback_stops_the_run():
    result = solve("himmelblau", BOX, budget=5000, callback=lambda result: result.nfev >= 2000)
    assert result.status == "stopped" and 2000 <= result.nfev <= 2064


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"budgit": 10}, "Did you mean 'budget'"),
        ({"lamda": 1}, "Did you mean 'lam'"),
        ({"maxfev": 1}, "Did you mean 'budget'"),
        ({"budget": 0}, "budget must be a whole number from 1"),
        ({"budget": 1e12}, "1,000,000,000"),
        ({"runs": 10**6}, "runs must be"),
        ({"seed": 1.5}, "seed must be"),
        ({"preset": "best"}, "'paper' or 'plus'"),
        ({"lam": [0.1, 1]}, "sweep"),
        ({"until": "done"}, "settled"),
        ({"workers": 0}, "workers"),
        ({"polish": True, "jit": False}, "polish=True needs"),
    ],
)
def test_a_bad_option_names_the_remedy(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        minimize(himmelblau, BOX, **options)


def test_a_batch_too_large_for_memory_is_refused_before_it_is_made(monkeypatch):
    monkeypatch.setattr(memory, "memory", lambda: 10**9)
    with pytest.raises(ValueError, match=r"Ask for at most \d+ runs"):
        minimize(himmelblau, BOX, runs=10_000)


@pytest.mark.slow
def test_a_flat_and_a_rugged_objective_finish_in_one_batch(float64):
    def one(height):
        return lade_jax.run(lambda x: height * shubert(x), BOX, jax.random.key(0), budget=4000)

    found = jax.jit(jax.vmap(one))(jnp.array([0.0, -1.0]))
    assert found.done.all() and found.evaluations.tolist() == [4000, 4000]
    assert found.best_value[0] == 0 and found.best_value[1] > 100


@pytest.mark.parametrize(("name", "bounds"), [("himmelblau", BOX), ("sphere", [(0.5, 1), (-1, 1)])])
def test_polishing_gains_stays_in_the_box_and_counts_its_evaluations(name, bounds):
    rough, polished = (solve(name, bounds, budget=20, polish=polish) for polish in (False, True))
    assert np.all(polished.fun < rough.fun) and np.all(polished.x[:, 0] >= bounds[0][0])
    assert polished.nfev == 20 + polished.nfev_polish > rough.nfev
    rough, polished = (solve(name, bounds, budget=5000, polish=polish) for polish in (False, True))
    assert_same_points(
        polished.x, HIMMELBLAU_OPTIMA if name == "himmelblau" else [(0.5, 0.3)], 1e-6
    )
    assert np.all(polished.fun <= rough.fun)


def test_progress_shows_when_asked(capsys):
    solve("sphere", UNIT, budget=1000)
    assert capsys.readouterr().err == ""
    solve("sphere", UNIT, budget=1000, progress=True)
    assert "evals" in capsys.readouterr().err


def test_a_sweep_gives_each_setting_the_runs_it_would_get_alone(tmp_path):
    options = {"budget": 3000, "jit": False}
    alone = minimize(himmelblau, BOX, sd=0.01, runs=3, **options).runs[0]
    swept = lade_jax.sweep(himmelblau, BOX, {"sd": [0.005, 0.01, 0.05]}, runs=1, **options)
    assert_same_result(swept.results[1].runs[0], alone)
    assert not np.array_equal(swept.results[2].regions, alone.regions)
    swept.to_csv(tmp_path / "sweep.csv")
    lines = (tmp_path / "sweep.csv").read_text().splitlines()
    assert lines[0] == "sd,run,optima,best,nfev,status,found_by" and lines[2].startswith("0.01,0,")


def test_the_papers_preset_finds_the_same_optima():
    assert_same_points(
        minimize(himmelblau, BOX, preset="paper", budget=20_000).x, HIMMELBLAU_OPTIMA
    )
