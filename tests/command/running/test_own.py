"""A researcher's own algorithm and problems, under the budgets and scores of the benchmarks."""

import json
import re
import shutil
import sys

import numpy as np
import pytest
from support import DATA, ROOT, lade, solutions

import lade_functions
from lade_experiments import write_solutions
from lade_experiments.cli import main

MINE = """
import jax, jax.numpy as jnp, numpy as np, lade_functions
bowl = lade_functions.Problem(
    0, "two wells", 1, [(-2, 2)], 3000, 0.1, 0.0, [[-1], [1]], lambda x: -(x[0] ** 2 - 1) ** 2
)
told = []

def grid(objective, bounds, budget, seed):
    x = np.linspace(*bounds.T, 401)
    values = objective(x)
    told.append((seed, objective(np.ones((budget, 1)))[[budget - 402, budget - 401]].tolist()))
    return x[values > -1e-9]

def endless(objective, bounds, budget, seed):
    while True:
        objective(np.zeros((500, 1)))

def greedy(objective, bounds, budget, key):
    step = lambda x, _: (x + jax.vmap(objective)(jnp.zeros((10, 1))).sum(), None)
    return jax.lax.scan(step, jnp.zeros(1), length=budget // 10 + 1)[0]

def unbounded(objective, bounds, budget, key):
    return jax.lax.while_loop(lambda x: objective(x) < 0, lambda x: x + 0.5, jnp.zeros(1))

def downhill(objective, bounds, budget, key):
    return jax.grad(objective)(jnp.zeros(1))

def broken(objective, bounds, budget, seed):
    return 1 / 0

def sideways(objective, bounds, budget, seed):
    return objective(np.zeros((1, 5)))

def sideways_in_jax(objective, bounds, budget, key):
    return objective(jnp.zeros((1, 5)))

def misshapen(objective, bounds, budget, seed):
    return np.zeros((2, 3))
"""


@pytest.fixture(autouse=True)
def mine(tmp_path, monkeypatch):
    """Pieces are solved in this process, where the test can see what a method is told."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("lade_experiments._running.workers.prefers_processes", lambda: False)
    (tmp_path / "mine.py").write_text(MINE)
    monkeypatch.delitem(sys.modules, "mine", raising=False)


def bench(*flags):
    return main(["bench", "--functions", "mine:bowl", "--runs", "2", "--no-cache", *flags])


def test_a_python_method_is_cut_off_at_the_budget_and_scored(tmp_path, capsys):
    assert bench("--algorithm", "mine:grid") == 0
    (first, values), (second, _) = sys.modules["mine"].told
    assert first != second and values == [0, -np.inf]
    assert solutions(tmp_path / "results")["problem901run001.dat"].split()[4::7] == ["101", "301"]
    (row,) = json.loads((tmp_path / "results/results.json").read_text())["results"]
    assert (row["found"], row["evaluations"], row["setting"]) == ([2, 2], 6000, "mine:grid")
    assert main(["report", "results"]) == 2 and "--functions mine:bowl" in capsys.readouterr().err
    assert main(["report", "results", "--functions", "mine:bowl"]) == 0


def test_a_stored_folder_is_taken_up_unless_a_problem_has_changed(tmp_path, capsys):
    shutil.copytree(DATA / "experiment-v3", tmp_path / "results")
    assert bench("--algorithm", "mine:grid") == 0 and not sys.modules.pop("mine").told
    assert len(solutions(tmp_path / "results")) == 2
    (tmp_path / "mine.py").write_text(MINE.replace("- 1) ** 2", "- 1) ** 2 * 3"))
    assert bench("--algorithm", "mine:grid") == 2
    assert "definitions of the problems" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("T, 401)", "T, 402)", "the algorithm differs in grid's code"),
        ("[[-1], [1]]", "[[-1], [1.0001]]", "problem 901 differs in optima"),
        ("- 1) ** 2\n", "- 1) ** 2 + (x[0] == 0.123)\n", "the function of problem 901 differs"),
        ("return 1 / 0", "return 2 / 0  # another method", None),
    ],
)
def test_a_folder_is_refused_if_what_made_it_was_edited(old, new, words, tmp_path, capsys):
    for _ in range(2):  # its list of what it was told is no edit
        assert bench("--algorithm", "mine:grid") == 0
    before = (tmp_path / "results/experiment.json").read_bytes()
    (tmp_path / "mine.py").write_text(MINE.replace(old, new) + "\n")
    del sys.modules["mine"]
    assert bench("--algorithm", "mine:grid") == (2 if words else 0)
    if words:
        assert words in capsys.readouterr().err
        assert (tmp_path / "results/experiment.json").read_bytes() == before


def test_an_algorithm_that_made_no_run_may_be_mended(tmp_path):
    assert bench("--algorithm", "mine:broken") == 2
    (tmp_path / "mine.py").write_text(MINE.replace("return 1 / 0", "return [[1.0]]"))
    del sys.modules["mine"]
    assert bench("--algorithm", "mine:broken") == 0


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ("mine:endless", "long after its budget"),
        ("mine:greedy", "3,010 evaluations; the budget is 3,000"),
        ("mine:unbounded", "loop of unknown length"),
        ("mine:downhill", "values alone"),
        ("mine:broken", r"ZeroDivisionError in line \d+"),
        ("mine:misshapen", r"returned shape \(2, 3\)"),
        ("mine:sideways", r"gave the objective shape \(1, 5\)"),
        ("mine:sideways_in_jax", r"gave the objective shape \(1, 5\)"),
        ("mine:bowl", "must take"),
        ("yours:method", "No module named 'yours'"),
        ("mine.py", "write module:name"),
    ],
)
def test_a_fault_is_named(spec, words, capsys):
    assert bench("--algorithm", spec) == 2
    assert re.search(words, capsys.readouterr().err)


@pytest.mark.slow
def test_the_method_of_the_docs_and_lade_run_on_own_problems_in_workers(tmp_path):
    page = (ROOT / "docs/command.md").read_text(encoding="utf-8")
    (tmp_path / "mine.py").write_text(MINE + re.findall(r"```python\n(.*?)```", page, re.DOTALL)[0])
    for out, flags in {"cma": ["--algorithm", "mine:restarted_cma"], "lade": []}.items():
        lade("bench", "--functions", "mine:bowl", "--runs", 2, "--workers", 1, "--out", out, *flags)
        (row,) = json.loads((tmp_path / out / "results.json").read_text())["results"]
        assert row["found"] == [2, 2] and row["evaluations"] == 6000


def test_solutions_from_elsewhere_are_written_scored_and_reported(tmp_path, capsys):
    task, tunable = lade_functions.problem(4), lade_functions.cec2026(1, 1, 2)
    for run in (1, 2):
        write_solutions("theirs", task, task.optima[:3], run=run, found_at=[30, 10, 20])
    write_solutions("tunable", tunable, tunable.optima)
    for folder, measure, expected in (("theirs", "mean_pr", 0.75), ("tunable", "score", 1)):
        assert main(["score", folder, "--json"]) == 0
        assert json.loads(capsys.readouterr().out)[measure] == pytest.approx(expected)
    assert main(["report", shutil.make_archive("theirs", "zip", "theirs"), "tunable"]) == 0
    assert "theirs finds 75.0%" in (tmp_path / "theirs-report/report.html").read_text("utf-8")
    (tmp_path / "broken.zip").write_text("no archive")
    assert main(["report", "theirs", "--against", "broken.zip"]) == 2
    assert "broken.zip" in (error := capsys.readouterr().err) and "theirs" not in error
