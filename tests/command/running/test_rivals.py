"""Rivals as equals: their parameters, the dates of their points, and the baselines."""

import itertools
import json
import re
import sys

import jax
import numpy as np
import pytest
from support import HIMMELBLAU_OPTIMA, assert_same_points, solutions

import lade_experiments
import lade_functions
from lade_experiments._running import own_algorithm
from lade_experiments._running.baselines import crowding
from lade_experiments.cli import main

MINE = """
import jax, jax.numpy as jnp, numpy as np, lade_functions, lade_jax
bowl = lade_functions.Problem(
    0, "two wells", 1, [(-2, 2)], 3000, 0.1, 0.0, [[-1], [1]], lambda x: -(x[0] ** 2 - 1) ** 2
)
told = []

def grid(objective, bounds, budget, seed, *, points=401, shift=0.0, loud=False, size: int = 1):
    told.append((budget, points, shift, loud))
    x = np.linspace(*bounds.T, points)
    return x[objective(x) > -1e-9]

def needy(objective, bounds, budget, seed, *, points):
    return np.ones((points, 1))

def nested(objective, bounds, budget, key):
    x = jnp.arange(-20, 20).reshape(10, 4, 1) / 10

    def row(number, points):
        jax.lax.cond(number == 1, lambda: objective(jnp.full((7, 1), 0.05))[0], lambda: 0.0)
        return number + 1, jax.jit(jax.vmap(objective, 1))(points.T)

    jax.lax.scan(row, 0, x)
    return jnp.array([[1.0], [jnp.nan], [np.nextafter(-1, 0)], [0.123]])

def dated(objective, bounds, budget, key, *, last=60):
    objective(jnp.zeros((100, 1)))
    return jnp.array([[1.0], [jnp.nan], [-1.0]]), jnp.array([last, -1, 20])

def undated(objective, bounds, budget, key):
    return jnp.ones((2, 1)), jnp.ones(3)

def seeded_lade(objective, bounds, budget, key):
    objective(jnp.zeros((100, 1)))
    found = lade_jax.run(objective, bounds, key, budget=budget - 100)
    return jnp.where(found.is_optimum[:, None], found.x, jnp.nan)
"""


@pytest.fixture(autouse=True)
def mine(tmp_path, monkeypatch):
    """Pieces are solved in this process, where the test can see what a method is told."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("lade_experiments._running.workers.prefers_processes", lambda: False)
    (tmp_path / "mine.py").write_text(MINE)
    monkeypatch.delitem(sys.modules, "mine", raising=False)


def lade(line):
    command, *flags = line.split()
    return main([command, "--functions", "mine:bowl", "--runs", "2", "--no-cache", *flags])


def first_run(folder):
    return json.loads(min(folder.glob("runs/*.json")).read_text())["runs"][0]


def dates(record):
    return {round(row["x"][0], 3): row["evaluation"] for row in record["optima"]}


def test_parameters_are_swept_and_arrive_in_their_types(tmp_path):
    flags = "--grid points=4,5 --set shift=1 --set loud=on --budget 1e2 --run 2"
    assert lade(f"sweep --algorithm mine:grid {flags}") == 0
    assert repr(sys.modules["mine"].told[:2]) == "[(100, 4, 1.0, True), (100, 5, 1.0, True)]"
    assert set(solutions(tmp_path / "results")) >= {"points=5/problem901run002.dat"}
    rows = lade_experiments.sweep(
        "mine:bowl", {"points": [4, 5]}, algorithm="mine:grid", budget=1e2, runs=1, out="again"
    )
    assert [row["found"] for row in rows[:2]] == [[0], [2]]


def test_a_pure_method_has_each_point_dated_by_its_evaluation(tmp_path):
    assert lade("bench --algorithm mine:nested") == 0
    record = first_run(tmp_path / "results")
    # −1 and 1 are the 11th and 31st of the grid, and the branch adds 7 once. 0.123 is not on it.
    assert dates(record) == {-1: 18, 1: 38, 0.123: 47} and record["evaluations"] == 47


def test_a_pure_method_may_date_its_points_and_the_budget_sets_the_dynamic_f1(tmp_path):
    assert lade("bench --algorithm mine:dated --budget 100") == 0
    record = first_run(tmp_path / "results")
    assert dates(record) == {-1: 20, 1: 60}
    assert record["score"]["dynamic_f1"][-1] == pytest.approx((40 * 2 / 3 + 40) / 100)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("mine:grid --set lam=1", "no keyword-only parameter 'lam'. Choose from points, shift"),
        ("mine:grid --set size=1.5", "size must be a whole number"),
        ("mine:grid --set loud=2", "loud must be true or false"),
        ("mine:grid --set shift=nan", "shift must be a finite number"),
        ("mine:grid --preset plus", "belong to LADE"),
        ("mine:dated --set last=101", "evaluation 101.* the 100 evaluations"),
        ("mine:undated", r"must be \(points, found_at\)"),
        ("mine:nested --budget 1e8", "at most 16,777,216"),
        ("mine:needy", "Add --set points=VALUE"),
        ("crowding", "choose crowding-de or restarted-cma-es"),
        ("crowding-de --budget 50", "population_size must be from 4 to 50"),
    ],
)
def test_a_fault_is_named(flags, words, capsys):
    assert lade(f"bench --algorithm {flags}") == 2
    assert re.search(words, capsys.readouterr().err)


def test_a_folder_without_runs_takes_the_mended_command():
    assert lade("bench --algorithm mine:grid --set points=-1") == 2
    assert lade("bench --algorithm mine:grid --set points=5") == 0
    assert lade("bench --algorithm mine:grid --set points=6") == 2


@pytest.mark.slow
def test_a_method_that_calls_lade_pays_for_just_the_evaluations_that_lade_counts(tmp_path):
    assert lade("bench --algorithm mine:seeded_lade") == 0
    record = first_run(tmp_path / "results")
    assert record["evaluations"] == 3000 and set(dates(record)) == {-1, 1}
    assert all(100 < date < 3000 for date in dates(record).values())


@pytest.mark.parametrize("name", ["crowding-de", "restarted-cma-es"])
def test_a_baseline_finds_himmelblaus_optima_and_dates_them_truly(name, float64):
    task, seen = lade_functions.problem(4), []

    def objective(x):
        jax.debug.callback(lambda x: seen.append(np.array(x)), x, ordered=True)
        return jax.vmap(task.function)(x)

    method = own_algorithm.load(name)[0]
    x, found_at = map(np.asarray, method(objective, task.bounds, 20_000, jax.random.key(0)))
    is_reported, evaluated = np.isfinite(x[:, 0]), np.concatenate(seen)
    assert_same_points(x[is_reported], HIMMELBLAU_OPTIMA, atol=0.05)
    assert 19_900 < len(evaluated) <= 20_000 and np.abs(evaluated).max() <= 6
    np.testing.assert_allclose(evaluated[found_at[is_reported] - 1], x[is_reported], atol=1e-14)


def test_cma_es_learns_an_ellipsoid_as_quickly_as_the_literature_says(float64):
    """In 10 dimensions at condition 1e6, Hansen's takes about 6,000 evaluations."""
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(10, 10)))[0] * np.logspace(0, 3, 10)
    method, bounds = own_algorithm.load("restarted-cma-es")[0], np.tile([-5.0, 5.0], (10, 1))
    x, _ = method(lambda x: -((x @ axes) ** 2).sum(axis=1), bounds, 7000, jax.random.key(0))
    assert ((x[0] @ axes) ** 2).sum() < 1e-5


def test_the_donors_of_an_individual_are_each_choice_of_three_others(float64):
    places = itertools.product(np.arange(4) / 4, np.arange(3) / 3, np.arange(2) / 2)
    draws = np.repeat(np.array([*places])[..., None] + 0.01, 5, axis=2)
    donors = np.stack(jax.jit(jax.vmap(crowding._donors))(draws), axis=1)
    assert {*map(tuple, donors[..., 2].tolist())} == {*itertools.permutations([0, 1, 3, 4], 3)}
