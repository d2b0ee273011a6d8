"""A program written against the release 5d6f1df, and its files. Add to it; never change it."""

import inspect
import json
import shlex
import shutil

import jax
import numpy as np
import pytest
from scipy.optimize import Bounds
from support import DATA, HIMMELBLAU_OPTIMA, assert_same_points, gradient, himmelblau, solutions

import lade_experiments
import lade_functions
import lade_jax
from lade_experiments.cli import main
from lade_jax import plots

FILES = DATA / "5d6f1df"
CONTENTS = json.loads((FILES / "contents.json").read_text())  # as that release read its files
BOX, LINE = [(-6, 6)] * 2, (-5, 5)
CALLS = {
    "args": (), "jac": None, "constraints": (), "periodic": None, "log_scale": None,
    "integrality": None, "x0": None, "budget": None, "seed": 0, "runs": 1, "preset": "plus",
    "jit": None, "vectorized": False, "until": None, "workers": None, "checkpoint": None,
    "progress": None, "config": None, "callback": None, "prove": None,
}  # fmt: skip
OPTIMA = CALLS | {"target": None, "within": None, "polish": False}
MANY = OPTIMA | {"until": "settled", "prove": False}
MANY |= dict.fromkeys(["roots", "maximize", "least_squares", "absolute_sigma"], False)
PURE = {"args": (), "starts": 128, "max_solutions": 16, "steps": 250}
PURE |= {"periodic": None, "log_scale": None}
# function: its positional arguments, and the defaults of the others
SIGNATURES = {
    lade_jax.minimize: ("fun bounds", OPTIMA),
    lade_jax.maximize: ("fun bounds", OPTIMA),
    lade_jax.roots: ("fun bounds", CALLS),
    lade_jax.least_squares: ("fun bounds", OPTIMA | {"absolute_sigma": False}),
    lade_jax.solve_many: ("fun bounds cases", MANY),
    lade_jax.sweep: ("fun bounds grid", {"jac": None, "target": None}),
    lade_jax.Optimizer: ("bounds", {"budget": None, "seed": 0, "target": None, "config": None}),
    lade_jax.Optimizer.save: ("self path", {}),
    lade_jax.Result.points: ("self local", {"local": False}),
    lade_jax.Batch.branches: ("self along", {"along": None}),
    lade_jax.Batch.to_csv: ("self path", {}),
    lade_jax.Batch.save: ("self path", {}),
    lade_jax.Batch.load: ("path", {}),
    lade_jax.Sweep.save: ("self path", {}),
    lade_jax.Sweep.load: ("path", {}),
    lade_jax.pure.roots: ("fun bounds key args", PURE),
    lade_jax.pure.minimize: ("fun bounds key args", PURE),
    lade_functions.cec2026: ("pid instance dim data", {"data": None}),
    lade_functions.cec2026_value: ("x family landscape", {}),
    lade_experiments.write_solutions: ("folder problem x", {"run": 1, "found_at": None}),
    lade_experiments.sweep: ("", dict.fromkeys(["problems", "dims", "instances", "data"])),
    plots.values: ("result", {"ax": None}),
    plots.branches: ("batch variable", {"variable": 0, "along": None, "ax": None}),
    plots.sweep: ("swept", {"measure": None}),
}


def parabola(x, a):
    return x**2 - a


def assert_holds(result, fields):
    for name, value in fields.items():
        if name != "runs":
            np.testing.assert_equal(np.asarray(getattr(result, name)).tolist(), value, name)
    for run, run_fields in zip(result.runs, fields["runs"], strict=True):
        assert_holds(run, run_fields)


@pytest.mark.parametrize("function", SIGNATURES, ids=lambda function: function.__qualname__)
def test_arguments_keep_their_names_places_and_defaults(function):
    positional, defaults = SIGNATURES[function]
    parameters = inspect.signature(function).parameters
    leading = list(parameters.values())[: len(positional.split())]
    assert [(p.name, p.kind) for p in leading] == [
        (name, inspect.Parameter.POSITIONAL_OR_KEYWORD) for name in positional.split()
    ]
    assert {name: parameters[name].default for name in defaults} == defaults


def test_the_new_parameters_and_problems_are_taken():
    params = lade_jax.default_params(2, "plus", repulsion=3, drop_within=0.5)
    assert (params.repulsion, params.drop_within) == (3, 0.5)
    assert [lade_functions.problem(number).number for number in (401, 416)] == [401, 416]


def test_derivatives_a_target_and_other_forms_of_bounds_and_seeds():
    options = {"jit": False, "target": 0, "until": 4, "constraints": Bounds(-5, 5)}
    box, seed = Bounds([-6, -6], [6, 6]), np.random.default_rng(0)
    apart = lade_jax.minimize(himmelblau, box, jac=gradient, seed=seed, **options)
    both = lade_jax.minimize(
        lambda x: (himmelblau(x), gradient(x)), box, jac=True, seed=jax.random.key(0), **options
    )
    for result in (apart, both):
        assert_same_points(result.x, HIMMELBLAU_OPTIMA)
        assert 0 < result.njev < result.nfev < 10_000


def test_a_fit_with_nested_bounds_and_its_lesser_twin():
    def residuals(p):
        (a,) = p["model"]["a"]
        return [a**2 - 4, (a - 2) / 10]

    options = {"absolute_sigma": True, "within": 9, "jit": False, "budget": 1000}
    fit = lade_jax.least_squares(residuals, {"model": {"a": (np.array([-9.0]), 9)}}, **options)
    np.testing.assert_allclose(fit.points()[0]["model"]["a"], [2])
    assert fit.layout and fit.points(local=True)[0]["model"]["a"] == pytest.approx([-2], abs=0.01)
    np.testing.assert_allclose([fit.covariance[0, 0], fit.stderr[0] ** 2], 1 / 16.01, rtol=1e-5)
    np.testing.assert_allclose(fit.local_covariance[0], fit.local_stderr**2)
    assert plots.values(fit).has_data()
    plots.pyplot.close("all")


def test_complex_roots_continua_and_proofs():
    turns = lade_jax.roots(lambda z: z * z + 1, (-2 - 2j, 2 + 2j), jit=False, budget=1000)
    np.testing.assert_allclose(sorted(turns.x[:, 0], key=np.imag), [-1j, 1j], atol=1e-9)
    line = lade_jax.roots(lambda x: x[0] - 1, BOX, jit=False, budget=1000)
    assert line.status == "not_isolated" and abs(line.directions).round(6).tolist() == [[0, 1]]
    sure = lade_jax.roots(parabola, LINE, args=(4.0,), prove=True)
    assert sure.proved and sure.nboxes > 0 and sure.undecided.shape == (0, 1, 2)


def test_an_exception_carries_the_result_so_far():
    def fails_late(x):
        if next(calls) == 200:
            raise ArithmeticError
        return himmelblau(x)

    calls = iter(range(1000))
    with pytest.raises(ArithmeticError) as caught:
        lade_jax.minimize(fails_late, BOX, jit=False)
    assert caught.value.partial_result.status == "failed"


def test_a_checkpoint_of_cases_resumes_and_gives_a_batch(tmp_path):
    path, seen = shutil.copy(FILES / "cases.npz", tmp_path), []
    batch = lade_jax.solve_many(
        parabola, LINE, [0.0, 1.0, 4.0], roots=True, checkpoint=path, callback=seen.append
    )
    assert isinstance(batch, lade_jax.Batch) and len(seen) == 1
    assert [result.nfev for result in batch.results[1:]] == CONTENTS["cases"][1:]
    np.testing.assert_allclose(batch.x[..., 0], [[0, np.nan], [-1, 1], [-2, 2]], atol=1e-7)
    np.testing.assert_allclose(batch.fun[batch.is_solution], 0, atol=1e-14)
    assert batch.count.tolist() == [1, 2, 2] and set(batch.status) == {"complete"}
    assert batch.stderr is None and len(batch.rows()) == 5
    (falling,) = (branch for branch in batch.branches() if branch.x[-1, 0] < 0)
    assert isinstance(falling, lade_jax.Branch) and falling.stable[-1]
    assert (falling.along[-1], falling.cases[-1]) == (4, 2)
    assert plots.branches(batch, 0, along="case").has_data()
    plots.pyplot.close("all")


def test_many_fits():
    options = {"least_squares": True, "absolute_sigma": True, "jit": False, "budget": 500}
    batch = lade_jax.solve_many(lambda x, c: [2 * x - c["y"]], LINE, {"y": [2.0, 4.0]}, **options)
    np.testing.assert_allclose([batch.x.ravel(), batch.stderr.ravel()], [[1, 2], [0.5, 0.5]], 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("solve", "function"),
    [(lade_jax.pure.roots, parabola), (lade_jax.pure.minimize, lambda x, a: parabola(x, a) ** 2)],
)
def test_pure_solutions_have_derivatives(solve, function, float64):
    def larger(a):
        found = solve(function, LINE, jax.random.key(0), (a,), starts=16, max_solutions=3, steps=99)
        return found.x[1, 0], found

    slope, found = jax.jit(jax.grad(larger, has_aux=True))(4.0)
    assert isinstance(found, lade_jax.pure.Solutions) and slope == pytest.approx(0.25)
    assert found.is_solution.tolist() == found.is_regular.tolist() == [True, True, False]
    assert not found.overflow and abs(found.fun[:2]).max() < 1e-12


@pytest.mark.parametrize(
    "line",
    [
        "bench --functions held-out-2",
        "bench --functions cec2026 --problems 1-2 --instances 1,15 --dims 2,5",
        "sweep --functions cec2026 --problems 9 --instances 1 --dims 3 --grid mu=1.15,1.3",
    ],
)
def test_every_new_flag_of_an_experiment_is_accepted(line, tmp_path, capsys):
    """The folder is the last thing checked before the work starts."""
    (tmp_path / "file").touch()
    assert main([*shlex.split(line), "--out", str(tmp_path / "file")]) == 2
    assert "is a file" in capsys.readouterr().err


@pytest.mark.parametrize(
    "line", ["bench --functions cec2026", "score entry", "report entry other --against entry"]
)
def test_the_official_data_are_looked_for(line, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    task = lade_functions.cec2026(1, 1, 2)
    for name in ("entry", "other"):
        lade_experiments.write_solutions(name, task, task.optima)
    assert main([*line.split(), "--data", "."]) == 2
    assert "num-uniform.csv" in capsys.readouterr().err


def test_solutions_from_elsewhere_are_scored(tmp_path, capsys):
    task, tunable = lade_functions.problem(2), lade_functions.cec2026(1, 1, 2)
    lade_experiments.write_solutions(tmp_path / "a", task, task.optima, run=1, found_at=[1] * 5)
    assert main(["score", str(tmp_path / "a"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["dynamic_f1"] > 0.99
    lade_experiments.write_solutions(tmp_path / "b", tunable, tunable.optima)
    assert main(["score", str(tmp_path / "b"), "--json"]) == 0
    scores = json.loads(capsys.readouterr().out)
    assert [scores[name] for name in ("score", "rpr", "f1", "official")] == [1, 1, 1, False]
    assert {"dimensions", "warnings", "problems"} <= set(scores)


def test_a_result_a_batch_and_a_sweep_open_whole():
    assert_holds(lade_jax.Result.load(FILES / "result.npz"), CONTENTS["result"])
    batch = lade_jax.Batch.load(FILES / "batch.npz")
    swept = lade_jax.Sweep.load(FILES / "sweep.npz")
    for name, stored in {"batch": batch, "sweep": swept}.items():
        for result, fields in zip(stored.results, CONTENTS[name]["results"], strict=True):
            assert_holds(result, fields)
    for name in ("jacobian", "stable"):
        np.testing.assert_array_equal(getattr(batch, name), CONTENTS["batch"][name])
    np.testing.assert_equal(batch.cases, CONTENTS["batch"]["cases"])
    assert swept.settings == CONTENTS["sweep"]["settings"] and swept.count.tolist() == [4] * 4
    assert all(0 < row["found_by"] < 4000 for row in swept.rows())


def test_an_optimizer_asks_for_the_points_that_were_out_and_goes_on():
    optimizer, stored = lade_jax.Optimizer.load(FILES / "optimizer.npz"), CONTENTS["optimizer"]
    assert (optimizer.result.nfev, optimizer.result.x.tolist()) == (stored["nfev"], stored["x"])
    assert optimizer.ask().tolist() == stored["asked"]
    while not optimizer.done:
        optimizer.tell(himmelblau(optimizer.ask().T))
    assert_same_points(optimizer.result.x, HIMMELBLAU_OPTIMA)
    assert optimizer.result.nfev == 2000


def test_a_half_finished_folder_of_ones_own_algorithm_resumes(tmp_path, monkeypatch, capsys):
    monkeypatch.syspath_prepend(FILES)
    monkeypatch.setattr("lade_experiments._running.workers.prefers_processes", lambda: False)
    out = shutil.copytree(FILES / "experiment-own", tmp_path / "out")
    (piece,) = out.glob("runs/*.json")
    before, problems = piece.read_bytes(), ["--functions", "pinned:wells"]
    flags = ["--algorithm", "pinned:grid", "--runs", "2", "--no-cache", "--out", str(out)]
    assert main(["bench", *problems, *flags]) == 0
    assert piece.read_bytes() == before and len(solutions(out)) == 4
    capsys.readouterr()
    assert main(["score", str(out / "solutions"), *problems, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["mean_pr"] == 1
