"""Stored files open whole, and unfinished work resumes. Those of format 1 are from 517163d."""

import json
import shutil

import numpy as np
import pytest
from support import (
    DATA,
    HIMMELBLAU_OPTIMA,
    UNOPTIMISED,
    assert_same_points,
    himmelblau,
    lade,
    solutions,
)

import lade_jax
from lade_experiments.cli import main

BOX = [(-6, 6)] * 2


@pytest.mark.parametrize(
    ("name", "runs"), [("result-v1", 1), ("result-v1-runs", 3), ("result-v2", 3)]
)
def test_a_result_opens_whole(name, runs):
    stored = lade_jax.Result.load(DATA / f"{name}.npz")
    assert_same_points(stored.x, HIMMELBLAU_OPTIMA, atol=2e-3)
    assert (stored.status, len(stored.runs)) == ("complete", runs)
    with np.load(DATA / f"{name}.npz") as file:
        records = json.loads(file["header"].tobytes())["results"]
        for number, (result, record) in enumerate(
            zip([stored, *stored.runs], records, strict=True)
        ):
            arrays = {key[2:]: file[key] for key in file if key.startswith(f"{number}.")}
            for field, value in (record | arrays).items():
                np.testing.assert_array_equal(getattr(result, field), value)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("checkpoint-v1", {"budget": 5000}),
        ("checkpoint-v2", {"budget": 8000, "runs": 3}),
        ("checkpoint-v1-plus", {"budget": 8000, "runs": 3, "jit": False}),
        ("checkpoint-v1-paper", {"budget": 8000, "runs": 3, "preset": "paper"}),
    ],
)
def test_a_half_finished_checkpoint_resumes(name, options, tmp_path):
    path, seen = shutil.copy(DATA / f"{name}.npz", tmp_path), []
    with np.load(path) as file:
        spent = file["walker.evaluations"].sum()
    resumed = lade_jax.minimize(himmelblau, BOX, checkpoint=path, callback=seen.append, **options)
    total = options["budget"] * options.get("runs", 1)
    assert total / 3 < spent < seen[0].nfev < spent + 100 and resumed.nfev == total
    assert_same_points(resumed.x, HIMMELBLAU_OPTIMA, atol=2e-3)
    assert resumed.success
    again = lade_jax.minimize(himmelblau, BOX, checkpoint=path, **options)
    np.testing.assert_array_equal(again.x, resumed.x)


def test_a_finished_folder_gives_its_solutions_again(tmp_path):
    stored = DATA / "experiment-v1"
    shutil.copytree(stored, tmp_path / "out", ignore=shutil.ignore_patterns("solutions"))
    assert main(["bench", "--functions", "2", "--runs", "2", "--out", str(tmp_path / "out")]) == 0
    assert solutions(tmp_path / "out") == solutions(stored)


@pytest.mark.parametrize("preset", ["paper", "plus"])
@pytest.mark.slow
def test_a_half_finished_sweep_keeps_its_runs_and_makes_the_rest(preset, tmp_path):
    out = shutil.copytree(DATA / f"sweep-v1-{preset}", tmp_path / "out")
    (piece,) = out.glob("runs/*.json")
    before = piece.read_bytes()
    flags = f"--functions 2,3 --grid lam=0.01,0.1 --runs 2 --preset {preset} --workers 1"
    warning = lade("sweep", *flags.split(), "--out", out, **UNOPTIMISED).stderr
    assert ("will mix the two" in warning) == (preset == "plus")
    assert piece.read_bytes() == before
    rows = json.loads((out / "results.json").read_text())["results"]
    assert [row["found"] for row in rows] == [[5, 5], [1, 1]] * 2
    for run in json.loads(before)["runs"]:
        name = f"problem{run['problem']:03d}run{run['run']:03d}.dat"
        lines = solutions(out)[f"lam={(0.01, 0.1)[run['setting']]}/{name}"].splitlines()
        assert [float(line.split()[0]) for line in lines] == [o["x"][0] for o in run["optima"]]


def test_a_stored_optimizer_goes_on():
    optimizer = lade_jax.Optimizer.load(DATA / "optimizer-v1.npz")
    assert 0 < optimizer.result.nfev < 200 and optimizer.result.names == ("a", "b")
    while not optimizer.done:
        optimizer.tell(himmelblau(optimizer.ask().T))
    assert_same_points(optimizer.result.x, HIMMELBLAU_OPTIMA)


def test_files_of_the_third_formats(tmp_path):
    test_a_result_opens_whole("result-v3", 3)
    path, seen = shutil.copy(DATA / "checkpoint-v3.npz", tmp_path), []
    options = {"budget": 4000, "runs": 2, "lam": 0.02, "jit": False, "callback": seen.append}
    resumed = lade_jax.minimize(himmelblau, BOX, checkpoint=path, **options)
    assert 4200 < seen[0].nfev < 4300 and resumed.nfev == 8000
    assert_same_points(seen[0].x, HIMMELBLAU_OPTIMA)
    assert_same_points(resumed.x, HIMMELBLAU_OPTIMA)

    optimizer = lade_jax.Optimizer.load(DATA / "optimizer-v2.npz")
    np.testing.assert_array_equal(optimizer.ask(), np.loadtxt(DATA / "optimizer-v2.txt", ndmin=2))
    while not optimizer.done:
        optimizer.tell(himmelblau(optimizer.ask().T))
    assert_same_points(optimizer.result.x, HIMMELBLAU_OPTIMA)


def test_files_of_the_fourth_formats(tmp_path):
    test_a_result_opens_whole("result-v4", 2)
    assert lade_jax.Result.load(DATA / "result-v4.npz").proved
    before = lade_jax.Result.load(DATA / "result-v3.npz")
    assert not before.proved and np.array_equal(before.undecided, [BOX])

    path, seen = shutil.copy(DATA / "checkpoint-v4.npz", tmp_path), []
    resumed = lade_jax.minimize(himmelblau, BOX, budget=8000, checkpoint=path, callback=seen.append)
    assert seen[0].nfev > 2000 and resumed.nfev == 8000 and resumed.proved
    assert_same_points(seen[0].x, HIMMELBLAU_OPTIMA)

    optimizer = lade_jax.Optimizer.load(DATA / "optimizer-v3.npz")
    assert optimizer.result.nfev >= 150
    while not optimizer.done:
        optimizer.tell(himmelblau(optimizer.ask().T))
    assert_same_points(optimizer.result.x, HIMMELBLAU_OPTIMA)
