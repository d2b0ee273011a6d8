"""A program written against the release d48fe6d, and its files. Add to it; never change it."""

import inspect
import shutil

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint
from support import DATA, HIMMELBLAU_OPTIMA, assert_same_points, himmelblau

import lade_functions
import lade_jax
from lade_jax import plots

BOX = [(-6, 6)] * 2
KINDS = {"constraints": (), "periodic": None, "log_scale": None, "integrality": None, "x0": None}
CALLS = KINDS | {"until": None, "workers": None}
SIGNATURES = {
    lade_jax.minimize: CALLS,
    lade_jax.maximize: CALLS,
    lade_jax.roots: CALLS | {"args": (), "budget": None, "seed": 0, "runs": 1, "callback": None},
    lade_jax.sweep: CALLS | {"roots": False},
    lade_jax.Optimizer: KINDS | {"maximize": False, "until": None, "preset": "plus", "runs": 1},
    lade_jax.Optimizer.load: {"constraints": ()},
    lade_jax.Result.rows: {"local": False},
    lade_functions.cec2026: {"data": None},
    plots.landscape: {"constraints": ()},
}
PARAMETERS = {
    "measure_ties": True, "descent_share": 4.0, "use_descents": True, "use_images": False,
    "use_zooms": False, "use_mirrors": False,
}  # fmt: skip
RESULT_FIELDS = """
    converged unconverged_x unconverged_fun nfev_checks noise settled violation names scalar
    periodic log_scale integrality sought_roots constrained"""


def equations(x):
    return [x[0] ** 2 + x[1] - 11, x[0] + x[1] ** 2 - 7]


def squares(x):
    return x[0] ** 2 + x[1] ** 2


HYPERBOLA = NonlinearConstraint(lambda x: x[0] * x[1], 1, np.inf)
# name: the call that made the checkpoint, and its solutions
STORED_CALLS = {
    "minimize": (lade_jax.minimize, himmelblau, {"x0": [1, 1]}, HIMMELBLAU_OPTIMA),
    "roots": (lade_jax.roots, equations, {"runs": 2, "jit": False}, HIMMELBLAU_OPTIMA),
    "constrained": (lade_jax.minimize, squares, {"constraints": HYPERBOLA}, [(1, 1), (-1, -1)]),
}


@pytest.mark.parametrize("function", SIGNATURES, ids=lambda function: function.__qualname__)
def test_options_keep_their_names_and_defaults(function):
    parameters = inspect.signature(function).parameters
    assert {name: parameters[name].default for name in SIGNATURES[function]} == SIGNATURES[function]


def test_the_new_parameters_are_taken():
    params = lade_jax.default_params(2, "plus", **PARAMETERS)
    assert {name: getattr(params, name) for name in PARAMETERS} == PARAMETERS
    result = lade_jax.minimize(himmelblau, BOX, budget=4000, jit=False, **PARAMETERS)
    assert_same_points(result.x, HIMMELBLAU_OPTIMA)


def test_kinds_of_variable_names_and_guesses():
    result = lade_jax.maximize(
        lambda p: np.cos(p["turn"]) - np.log10(p["rate"]) ** 2 - (p["count"] - 2.5) ** 2,
        {"turn": (0, 2 * np.pi), "rate": (1e-6, 1e6), "count": (0, 9)},
        periodic=["turn"],
        log_scale={"rate": True},
        integrality=[False, False, True],
        x0={"turn": 1, "rate": 2, "count": 3},
        until=2,
        workers=map,
    )
    assert sorted(row["count"] for row in result.rows()) == [2, 3]
    np.testing.assert_allclose(result.fun, 0.75)
    assert result.rows(local=True) == [] and "<table>" in result._repr_html_()
    assert all(hasattr(result, name) for name in RESULT_FIELDS.split())


def test_roots_constraints_and_settling():
    upper_half = [LinearConstraint([0, 1], 0), {"type": "ineq", "fun": lambda x: x[0] + 6}]
    result = lade_jax.roots(equations, BOX, constraints=upper_half, until="settled")
    assert_same_points(result.x, HIMMELBLAU_OPTIMA[:2])
    assert result.settled and result.sought_roots and result.constrained and result.converged.all()
    assert lade_jax.roots(lambda x: x * x + 1, (-1, 1), budget=2000).status == "no_root"


def test_a_cec2026_problem(float64):
    task = lade_functions.cec2026(pid=1, instance=1, dim=2)
    assert isinstance(task, lade_functions.TunableProblem)
    value = lade_functions.cec2026_value(task.optima[0], task.family, task.landscape)
    assert float(value) == pytest.approx(task.peak_value)
    assert callable(lade_functions.read_cec2026_data) and lade_functions.OfficialData


@pytest.mark.parametrize("name", STORED_CALLS)
def test_a_result_opens(name):
    stored = lade_jax.Result.load(DATA / f"result-v2-{name}.npz")
    assert_same_points(stored.x, STORED_CALLS[name][-1])
    assert (stored.sought_roots, stored.constrained) == (name == "roots", name == "constrained")


@pytest.mark.parametrize("name", STORED_CALLS)
def test_a_checkpoint_resumes_with_all_its_solutions(name, tmp_path):
    solve, function, options, solutions = STORED_CALLS[name]
    path, seen = shutil.copy(DATA / f"checkpoint-v2-{name}.npz", tmp_path), []
    with pytest.raises(ValueError, match="another search"):
        solve(lambda x: np.add(function(x), 1), BOX, budget=4000, checkpoint=path, **options)
    resumed = solve(function, BOX, budget=4000, checkpoint=path, callback=seen.append, **options)
    assert seen[0].nfev > resumed.nfev / 2 == 2000 * len(resumed.runs)
    assert_same_points(seen[0].x, solutions)
    assert_same_points(resumed.x, solutions)
    assert resumed.success


def test_an_optimizer_asks_for_the_points_that_were_out():
    optimizer = lade_jax.Optimizer.load(DATA / "optimizer-v1-asked.npz", constraints=HYPERBOLA)
    out = np.loadtxt(DATA / "optimizer-v1-asked.txt", ndmin=2)
    optimizer.tell(squares(out.T))
    optimizer = lade_jax.Optimizer.load(DATA / "optimizer-v1-asked.npz", constraints=HYPERBOLA)
    np.testing.assert_allclose(optimizer.ask(), out, rtol=1e-15)
    while not optimizer.done:
        optimizer.tell(squares(optimizer.ask().T))
    assert_same_points(optimizer.result.x, [(1, 1), (-1, -1)])
    assert optimizer.result.nfev == 2000
