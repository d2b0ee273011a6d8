"""Parameters that are gone, and the files of the release 5d6f1df that name them."""

import json
import shutil

import numpy as np
import pytest
from support import DATA, HIMMELBLAU_OPTIMA, assert_same_points, himmelblau, solutions

import lade_jax
from lade_experiments.cli import main

FILES = DATA / "5d6f1df"
CONTENTS = json.loads((FILES / "contents.json").read_text())
BOX = [(-6, 6)] * 2
RETIRED = """
    restart_sigma_low restart_sigma_high revisit_reach revisit_scatter use_yield restart_bonus
    explore_share restart_share revisit_share jump_share find_bonus use_novelty local_lifetimes
    close_restarts wide_revisits local_jumps jump_crossover"""


@pytest.mark.parametrize("name", RETIRED.split())
def test_new_work_cannot_name_one(name, tmp_path, capsys):
    with pytest.raises(TypeError, match=f"Unknown option '{name}'"):
        lade_jax.minimize(himmelblau, BOX, **{name: 1})
    assert main(["bench", "--preset", "plus", "--set", f"{name}=1", "--out", str(tmp_path)]) == 2
    assert f"Unknown option '{name}'" in capsys.readouterr().err


def test_a_half_finished_checkpoint_resumes(tmp_path):
    path, seen = shutil.copy(FILES / "checkpoint.npz", tmp_path), []
    options = {"budget": 4000, "jit": False, "checkpoint": path, "callback": seen.append}
    resumed, stored = lade_jax.minimize(himmelblau, BOX, **options), CONTENTS["checkpoint"]
    assert stored["nfev"] <= seen[0].nfev < stored["nfev"] + 100 and resumed.nfev == 4000
    assert seen[0].x.tolist() == stored["x"]
    assert_same_points(resumed.x, HIMMELBLAU_OPTIMA)


def test_a_finished_checkpoint_of_cases_gives_its_batch_again(tmp_path):
    path = shutil.copy(FILES / "cases-finished.npz", tmp_path)
    batch = lade_jax.solve_many(
        lambda x, a: x**2 - a, (-5, 5), [0.0, 1.0, 4.0], roots=True, checkpoint=path
    )
    assert [result.nfev for result in batch.results] == CONTENTS["cases-finished"]
    np.testing.assert_allclose(batch.x[..., 0], [[0, np.nan], [-1, 1], [-2, 2]], atol=1e-7)


@pytest.mark.slow
def test_a_half_finished_sweep_over_one_resumes_with_repeated_values(tmp_path):
    def counted(x):
        calls.append(x)
        return himmelblau(x)

    path, calls = shutil.copy(FILES / "checkpoint-of-sweep.npz", tmp_path), []
    config = lade_jax.Config(max_peaks=32, history_size=256)
    options = {"runs": 1, "budget": 4000, "jit": False, "config": config, "checkpoint": path}
    swept = lade_jax.sweep(counted, BOX, {"lam": [0.01, 0.01, 0.1, 0.1]}, **options)
    assert 5000 < len(calls) < 5100  # 10,999 of 16,000 were spent
    for result in swept.results:
        assert_same_points(result.x, HIMMELBLAU_OPTIMA)
        assert result.nfev == 4000


@pytest.mark.parametrize("flags", [[], ["--set", "restart_bonus=5"]])
def test_a_finished_folder_gives_its_solutions_again(flags, tmp_path):
    stored, out = FILES / "experiment-bench", tmp_path / "out"
    shutil.copytree(stored, out, ignore=shutil.ignore_patterns("solutions"))
    command = ["bench", "--preset", "plus", "--functions", "2", "--runs", "1", "--out", str(out)]
    assert main([*command, *flags]) == 0
    assert solutions(out) == solutions(stored)
    assert main([*command, *flags, "--set", "lam=0.5"]) == 2


@pytest.mark.slow
def test_a_half_finished_folder_of_a_sweep_over_one_is_reported_and_resumes(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(FILES)
    monkeypatch.setattr("lade_experiments._running.workers.prefers_processes", lambda: False)
    out = shutil.copytree(FILES / "experiment-sweep", tmp_path / "out")
    (piece,) = out.glob("runs/*.json")
    before, problems = piece.read_bytes(), ["--functions", "pinned:wells"]
    assert main(["report", str(out), *problems]) == 0
    assert "UNFINISHED: 4 of 8" in (out / "report.html").read_text()

    flags = "--preset plus --grid use_yield=on,off --set restart_bonus=5 --runs 2 --no-cache"
    assert main(["sweep", *problems, *flags.split(), "--out", str(out)]) == 0
    assert piece.read_bytes() == before
    rows = json.loads((out / "results.json").read_text())["results"]
    assert [row["found"] for row in rows] == [[2, 2], [1, 1]] * 2
    assert {name.split("/")[0] for name in solutions(out)} == {"use_yield=true", "use_yield=false"}
