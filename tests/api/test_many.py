"""`solve_many`: each case gets what a single call would give it."""

import csv

import jax.numpy as jnp
import numpy as np
import pytest
from everyday.families import FAMILIES, steady_states, toggle
from support import DATA, assert_same_points, fussy, himmelblau, python

from lade_jax import Batch, Config, Sweep, minimize, plots, solve_many, sweep

BOX, LINE = [(0, 12), (0, 6)], (-5, 5)


def parabola(x, a):
    return x**2 - a


def wells(x, tilt):
    return (x**2 - 1) ** 2 + tilt * x


@pytest.fixture(scope="module")
def switch():
    return solve_many(toggle, BOX, np.linspace(1, 10, 200), roots=True)


@pytest.mark.parametrize("name", FAMILIES)
def test_every_root_of_every_case_is_found(name, any_seed):
    family = FAMILIES[name]
    cases = family.cases(150)
    batch = solve_many(
        family.residuals, family.bounds, cases, roots=True, periodic=family.periodic, seed=any_seed
    )
    for case, result in zip(cases, batch.results, strict=True):
        assert family.is_right(result.x, expected := family.solutions(case), 1e-10)
        assert result.status == ("complete" if len(expected) else "no_root")


def test_the_middle_state_of_a_switch_is_unstable(switch):
    assert set(switch.count) == {1, 3} and switch.x.shape == (200, 3, 2)
    assert (switch.stable[switch.count == 3] == [True, False, True]).all()
    a, (x, y) = switch.cases["case"][100], switch.x[100, 1]
    exact = [[-1, -2 * a * y / (1 + y**2) ** 2], [-10 * x / (1 + x**2) ** 2, -1]]
    np.testing.assert_allclose(switch.jacobian[100, 1], exact, 1e-12)
    assert_same_points(switch.results[100].x, steady_states(a), 1e-12)


def test_a_switch_has_three_branches_and_is_drawn_so(switch):
    branches = switch.branches()
    assert sorted(branch.stable.mean() for branch in branches) == [0, 1, 1]
    assert sum(len(branch.x) for branch in branches) == switch.count.sum()
    lines = plots.branches(switch).get_lines()
    assert sorted(line.get_linestyle() for line in lines) == ["-", "-", "--"]
    with pytest.raises(ValueError, match="no variable 'z'"):
        plots.branches(switch, "z")


def test_branches_cross_and_need_not_be_connected():
    def rate(x, p):
        return (x - p["a"]) * (x + p["a"]) * ((x - 4) ** 2 + p["a"] ** 2 - p["size"])

    a = np.random.default_rng(0).permutation(np.linspace(-1, 1, 60))
    batch = solve_many(rate, LINE, {"a": a, "size": 0 * a + 0.25}, roots=True)
    lines = [own for own in batch.branches() if len(own.x) == 60]
    assert sorted(np.round(own.x[:, 0] / own.along, 9).mean() for own in lines) == [-1, 1]
    assert len(batch.branches()) == 4


def test_minima_tie_only_when_they_are_equal_and_a_jump_ends_a_branch():
    tilts = np.arange(-20, 21) / 50
    batch = solve_many(wells, (-2, 2), tilts)
    assert batch.count.tolist() == (1 + (tilts == 0)).tolist() and batch.stable is None
    for tilt, result in zip(tilts, batch.results, strict=True):
        exact = np.sort(np.roots([4, 0, -4, tilt]))[[0, 2]]
        assert_same_points(np.vstack([result.x, result.local_x]), exact[:, None], 1e-13)
    highest = solve_many(lambda x, tilt: -wells(x, tilt), (-2, 2), tilts[tilts != 0], maximize=True)
    np.testing.assert_allclose(highest.fun[:, 0], -batch.fun[tilts != 0, 0], 1e-12)
    assert [len(branch.x) for branch in highest.branches()] == [20, 20]


def test_minima_on_walls_and_at_kinks_are_found():
    centres = np.array([[0.3, 0.4], [7, 0.4], [-9, 9]])
    for distance in (jnp.square, abs):
        batch = solve_many(lambda x, at, own=distance: own(x - at).sum(), [LINE] * 2, centres)
        np.testing.assert_allclose(batch.x[:, 0], centres.clip(*LINE), atol=1e-7)
        assert set(batch.status) == {"complete"} and batch.count.max() == 1


def test_each_case_has_its_own_status():
    def residual(x, p):
        return p[0] * (x**2 - p[1]) + p[2] / (x - 1)

    cases = [[1, 4, 0], [1, 0, 0], [1, -1, 0], [0, 0, 0], [np.nan, 0, 0], [0, 0, 1]]
    batch = solve_many(residual, LINE, cases, roots=True, budget=20_000)
    expected = "complete complete no_root not_isolated no_finite_value no_root"
    assert batch.status.tolist() == expected.split()
    assert batch.count[[0, 1, 2, 4, 5]].tolist() == [2, 1, 0, 0, 0]


def test_small_basins_and_wide_boxes_lose_no_root():
    a = np.linspace(1, 2, 300)
    narrow = solve_many(
        lambda x, a: 1 - 2 * jnp.exp(-((40 * (x - a)) ** 2)) + x**2 / 99, LINE, a, roots=True
    )
    wide = solve_many(lambda x, a: (x - a) * (x - 1.1 * a), (-1e9, 1e9), a, roots=True)
    assert set(narrow.count) == set(wide.count) == {2}


@pytest.mark.slow
def test_rugged_cases_go_on_to_the_engine_together():
    def rastrigin(x, centre):
        return jnp.sum((x - centre) ** 2 + 10 - 10 * jnp.cos(2 * np.pi * (x - centre)))

    centres = np.random.default_rng(0).uniform(-2, 2, (3, 3))
    batch = solve_many(rastrigin, [(-9, 9)] * 3, centres, budget=30_000)
    np.testing.assert_allclose(batch.x[:, 0], centres, atol=1e-6)
    assert all(len(result.regions) and result.nfev <= 30_000 for result in batch.results)


@pytest.mark.parametrize("budget", [40, 700, 3000])
def test_a_budget_is_never_exceeded_and_a_short_one_is_admitted(budget):
    batch = solve_many(parabola, LINE, np.arange(1.0, 9), roots=True, budget=budget)
    for result in batch.results:
        assert result.nfev <= budget
        assert len(result.x) == 2 or not result.success or "may be missing" in result.message


def test_the_options_of_minimize_work():
    a = np.array([1.0, 4.0])
    positive = {"type": "ineq", "fun": lambda x: x}
    assert_same_points(
        solve_many(parabola, LINE, a, roots=True, constraints=positive).x[:, 0], [[1], [2]]
    )
    assert solve_many(parabola, LINE, a, roots=True, runs=2).count.tolist() == [2, 2]
    assert all(r.proved for r in solve_many(parabola, LINE, a, roots=True, prove=True).results)
    small = solve_many(lambda x, a: x**3 - a * x, LINE, a, roots=True, config=Config(max_peaks=2))
    assert set(small.status) == {"capacity_reached"}
    logs = solve_many(parabola, (1e-9, 1e9), a, roots=True, log_scale=True)
    np.testing.assert_allclose(logs.jacobian.ravel(), [2, 4])
    whole = solve_many(lambda x, a, b: (x[0] - a * b) ** 2, [LINE], a, args=0.8, integrality=True)
    assert whole.x.ravel().tolist() == [1, 3]
    assert solve_many(wells, (-2, 2), [0.01], tolerance=0.1, polish=True).count.tolist() == [2]


@pytest.mark.parametrize("workers", [None, 2])
def test_a_python_function_that_fails_spoils_no_other_case(workers):
    batch = solve_many(fussy, LINE, [1.0, 4.0, 9.0], roots=True, jit=False, workers=workers)
    assert batch.status.tolist() == ["failed", "complete", "complete"]
    assert "ArithmeticError: not this one" in batch.results[0].message
    np.testing.assert_allclose(batch.x[1:, :, 0], [[-2, 2], [-3, 3]])
    assert batch.stable[1:].tolist() == [[True, False]] * 2


def test_a_function_that_fails_in_every_case_raises_its_error():
    with pytest.raises(ArithmeticError):
        solve_many(fussy, LINE, [1.0, 1.0], jit=False)


def test_ctrl_c_keeps_the_ended_cases_and_a_checkpoint_resumes_to_the_same(tmp_path):
    def interrupt(batch):
        raise KeyboardInterrupt

    a, path = np.linspace(0, 9, 2500), tmp_path / "cases.npz"
    with pytest.raises(KeyboardInterrupt) as caught:
        solve_many(parabola, LINE, a, roots=True, checkpoint=path, callback=interrupt)
    assert set(caught.value.partial_result.status) == {"complete", "interrupted"}
    seen = []
    resumed = solve_many(parabola, LINE, a, roots=True, checkpoint=path, callback=seen.append)
    unbroken = solve_many(parabola, LINE, a, roots=True)
    assert len(seen) == 2 and resumed.rows() == unbroken.rows()
    for function, cases in ((parabola, a + 1), (lambda x, a: x**2 - 2 * a, a)):
        with pytest.raises(ValueError, match="belongs to another search"):
            solve_many(function, LINE, cases, roots=True, checkpoint=path)


def test_ctrl_c_loses_one_case_of_a_python_function_and_a_failed_case_is_tried_again(tmp_path):
    calls, faults = [], {2: OSError("the disk is busy"), 4: KeyboardInterrupt()}

    def flaky(x, a):
        calls.append(a)
        if a in faults and calls.count(a) > 30:
            raise faults[a]
        return x**2 - a

    options = {"roots": True, "jit": False, "until": 2, "checkpoint": tmp_path / "cases.npz"}
    with pytest.raises(KeyboardInterrupt) as caught:
        solve_many(flaky, LINE, [1.0, 2.0, 3.0, 4.0], **options)
    before = caught.value.partial_result
    assert before.status.tolist() == ["complete", "failed", "complete", "interrupted"]
    faults.clear()
    after = solve_many(flaky, LINE, [1.0, 2.0, 3.0, 4.0], **options)
    np.testing.assert_allclose(after.x[:, 1, 0], np.sqrt([1, 2, 3, 4]))
    assert calls.count(3) < before.results[2].nfev + 30


def test_a_checkpoint_of_fits_is_refused_for_other_error_bars(tmp_path):
    options = {"least_squares": True, "jit": False, "budget": 60, "checkpoint": tmp_path / "fits"}
    solve_many(parabola, LINE, [1.0], **options)
    with pytest.raises(ValueError, match="differs in absolute_sigma"):
        solve_many(parabola, LINE, [1.0], absolute_sigma=True, **options)


def test_a_batch_is_stored_printed_and_written_as_a_table(tmp_path):
    cases = {"a": [-1.0, 4.0], "=name": ["=1+1", "<b>"]}
    batch = solve_many(lambda x, case: x**2 - case["a"], LINE, cases, roots=True, jit=False)
    batch.save(tmp_path / "batch.npz")
    for loaded in map(Batch.load, (tmp_path / "batch.npz", DATA / "batch-v1.npz")):
        np.testing.assert_allclose(loaded.x, batch.x)
        assert loaded.stable.tolist() == [[False, False], [True, False]]
        assert len(loaded.results[1].runs) == 1 and loaded.cases["=name"][0] == "=1+1"
    assert "1 no_root" in repr(batch) and "<b>" not in batch._repr_html_()
    batch.to_csv(tmp_path / "batch.csv")
    rows = list(csv.DictReader((tmp_path / "batch.csv").read_text().splitlines()))
    assert [row["'=name"] for row in rows] == ["'=1+1", "<b>", "<b>"]
    np.testing.assert_allclose([float(row["x"]) for row in rows], [np.nan, -2, 2])


def test_a_stored_batch_of_columns_opens():
    batch = Batch.load(DATA / "batch-v2.npz")
    assert [result.status for result in batch.results] == ["no_root", "complete", "complete"]
    np.testing.assert_allclose(batch.x[1:, :, 0], [[0, np.nan], [-2, 2]], atol=1e-9)
    assert batch.stable[2].tolist() == [True, False]


@pytest.mark.parametrize("name", ["cases-v1.npz", "cases-v2.npz"])
def test_a_stored_checkpoint_of_cases_resumes(name, tmp_path):
    path, seen = tmp_path / "cases.npz", []
    path.write_bytes((DATA / name).read_bytes())
    batch = solve_many(
        parabola, LINE, [0.0, 4.0], roots=True, checkpoint=path, callback=seen.append
    )
    assert len(seen) == 1 and batch.count.tolist() == [1, 2]


def test_a_sweep_is_stored_and_printed_too(tmp_path):
    swept = sweep(himmelblau, [(-6, 6)] * 2, {"lam": [0.01, 0.1]}, runs=2, budget=3000)
    swept.save(tmp_path / "sweep.npz")
    assert Sweep.load(tmp_path / "sweep.npz").rows() == swept.rows()
    assert Sweep.load(DATA / "sweep-v1.npz").x.shape == swept.x.shape == (2, 4, 2)
    assert repr(swept).splitlines()[1].split() == ["lam", "solutions", "best", "status"]
    with pytest.raises(TypeError, match=r"use lade_jax\.solve_many"):
        sweep(parabola, LINE, {"args": [1, 2]})


@pytest.mark.parametrize("cases", [3.0, [], {"a": [1, 2], "b": [1]}, [{"a": 1}], [[1], [1, 2]]])
def test_bad_cases_are_refused(cases):
    with pytest.raises(ValueError, match="a row for each case"):
        solve_many(parabola, LINE, cases)


def test_variables_may_be_nested_dicts_of_arrays(tmp_path):
    bounds = {"arm": {"angles": [(-np.pi, np.pi)] * 2}, "gain": (np.full((1, 2), 1e-3), 10.0)}

    def cost(p, turn):
        return jnp.sum(
            jnp.log(p["gain"] / np.array([[1, 2]])) ** 2 - jnp.cos(p["arm"]["angles"] - turn)
        )

    kinds = {"periodic": "arm", "log_scale": {"gain": True}}
    guess = {"arm": {"angles": np.zeros(2)}, "gain": np.ones((1, 2))}
    result = minimize(cost, bounds, args=0.5, x0=guess, **kinds)
    result.save(tmp_path / "result.npz")
    for own in (
        type(result).load(tmp_path / "result.npz"),
        *solve_many(cost, bounds, [0.5], **kinds).results,
    ):
        assert own.names == ("arm.angles[0]", "arm.angles[1]", "gain[0, 0]", "gain[0, 1]")
        (point,) = own.points()
        np.testing.assert_allclose(point["gain"], [[1, 2]], 1e-6)
        np.testing.assert_allclose(point["arm"]["angles"], [0.5, 0.5], 1e-6)


DEVICES = """
import hashlib, jax, jax.numpy as jnp, numpy as np, lade_jax
from jax.sharding import Mesh, PartitionSpec as P
toggle = lambda x, a: jnp.array([a / (1 + x[1] ** 2) - x[0], 5 / (1 + x[0] ** 2) - x[1]])
box, a = [(0, 12), (0, 6)], np.linspace(1, 10, 60)
batch = lade_jax.solve_many(toggle, box, a, roots=True)
print(hashlib.sha256(batch.x.tobytes()).hexdigest(), [own.nfev for own in batch.results])
with jax.enable_x64():
    one = lambda a: lade_jax.pure.roots(toggle, box, jax.random.key(0), a, max_solutions=3)
    mesh = Mesh(np.array(jax.devices()), ("a",))
    found = jax.jit(jax.shard_map(jax.vmap(one), mesh=mesh, in_specs=P("a"), out_specs=P("a")))(a)
found = jax.device_get(found)
np.testing.assert_allclose(found.x[found.is_solution], batch.x[batch.is_solution])
"""


@pytest.mark.slow
def test_several_devices_give_the_same_answers():
    one, three = (python("-c", DEVICES, JAX_NUM_CPU_DEVICES=count).stdout for count in "13")
    assert one == three
