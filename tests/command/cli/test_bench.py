"""`lade bench`, as a user runs it."""

import json

import ioh
import numpy as np
import pytest
from support import BENCH, lade, python, solutions

from lade_experiments import _problems as problems
from lade_experiments._reporting import tables
from lade_experiments.cli import main

STRICT = {
    "JAX_NUMPY_RANK_PROMOTION": "raise",
    "JAX_NUMPY_DTYPE_PROMOTION": "strict",
    "JAX_TRANSFER_GUARD": "disallow",
    "JAX_DEBUG_NANS": "1",
    "JAX_DEBUG_INFS": "1",
    "JAX_DISABLE_JIT": "1",
    "JAX_DEFAULT_PRNG_IMPL": "rbg",
    "JAX_THREEFRY_PARTITIONABLE": "0",
}


def test_the_table_stands_beside_the_papers(bench):
    lines = bench[1].stdout.splitlines()
    assert "PR 1e-3" in lines[1] and "SR 1e-5" in lines[1] and "paper PR" in lines[1]
    assert lines[3].split() == ["F2", *["1.000"] * 8]
    assert bench[1].stderr == ""


def test_the_result_records_what_made_it(bench):
    result = json.loads((bench[0] / "results.json").read_text())
    assert (result["format_version"], result["seed"], result["runs"]) == (1, 7, 4)
    assert result["environments"][0]["device"]["platform"] == "cpu"
    assert {"jax", "lade-jax"} <= set(result["environments"][0]["versions"])
    assert [row["parameters"]["lam"] for row in result["results"]] == [0.02] * 3
    assert [row["evaluations"] for row in result["results"]] == [4 * 50_000] * 3


def test_solutions_are_distinct_optima_in_the_competitions_format(bench):
    files = solutions(bench[0])
    assert len(files) == 12 and len(set(files.values())) == 12
    lines = [line.split() for line in files["problem002run004.dat"].splitlines()]
    assert sorted(round(float(line[0]), 3) for line in lines) == [0.1, 0.3, 0.5, 0.7, 0.9]
    oracle = ioh.iohcpp.problem.CEC2013.create(1102, 1, 1)
    for x, equals, value, at, _, _, action in lines:
        assert (equals, at, action) == ("=", "@", "1")
        assert float(value) == pytest.approx(oracle([float(x)]), abs=1e-12)
    counts = [int(line[4]) for line in lines]
    assert np.all(np.diff([0, *counts, 50_001]) > 0)


@pytest.mark.slow
def test_another_batch_under_strict_settings_of_jax_gives_the_same_solutions(bench, tmp_path):
    flags = "--functions", 2, "--runs", 3, *BENCH[5:], "--out", tmp_path, "--workers", 1
    lade("bench", *flags, **STRICT)
    again = solutions(tmp_path)
    assert len(again) == 3 and again.items() <= solutions(bench[0]).items()


@pytest.mark.slow
def test_runs_sharded_unevenly_over_three_devices_give_the_same_solutions(bench, tmp_path):
    lade(*BENCH, "--out", tmp_path, JAX_NUM_CPU_DEVICES="3")
    assert solutions(tmp_path) == solutions(bench[0])


@pytest.mark.slow
def test_workers_do_not_change_the_solutions_of_plus(tmp_path):
    for workers in "12":
        flags = f"--preset plus --functions 4 --runs 2 --workers {workers}"
        lade("bench", *flags.split(), "--out", tmp_path / workers)
    assert len(list(tmp_path.glob("2/runs/*"))) == 2
    assert solutions(tmp_path / "1") == solutions(tmp_path / "2")


@pytest.mark.slow
def test_a_module_in_the_current_folder_does_not_reach_the_workers(bench, tmp_path):
    (tmp_path / "chex.py").write_text("raise SystemExit('the wrong module')")
    flags = "bench", "--functions", 2, *BENCH[3:], "--workers", 1
    script = tmp_path / "bin" / "lade.py"
    script.parent.mkdir()
    script.write_text("from lade_experiments.cli import main\nif __name__ == '__main__': main()")
    assert python(script, *flags, cwd=tmp_path).stderr == ""
    assert solutions(tmp_path / "results").items() < solutions(bench[0]).items()


CACHED = """
import jax, os
from lade_experiments._running import code_cache
code_cache.enable()
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
print(jax.jit(lambda: 6 * 7)())
"""


def test_a_cache_entry_cut_short_is_replaced_in_silence(tmp_path):
    python("-c", CACHED, XDG_CACHE_HOME=str(tmp_path))
    (entry,) = tmp_path.glob("lade_jax/*-cache")
    entry.write_bytes(entry.read_bytes()[:40])
    again = python("-c", CACHED, XDG_CACHE_HOME=str(tmp_path))
    assert (again.stdout, again.stderr) == ("42\n", "") and entry.stat().st_size > 40


def test_a_cache_that_cannot_be_written_is_left_alone(tmp_path):
    # Permissions would not stop root.
    refuse = "import tempfile; tempfile.TemporaryFile = lambda dir: open(dir, 'w')"
    result = python("-c", refuse + CACHED, XDG_CACHE_HOME=str(tmp_path))
    assert (result.stdout, result.stderr) == ("42\n", "") and not list(tmp_path.glob("*/*"))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--functions 21", "'21' is not within 1-20"),
        ("--functions 5-1", "'5-1' is not within"),
        ("--functions 1,,2", "'' is not within"),
        ("--runs 0", "not a whole number from 1 to 999"),
        ("--seed -1", "--seed"),
        ("--set lamb=1", "Did you mean 'lam'"),
        ("--set dim=3", "Unknown option 'dim'"),
        ("--set preset=1", "Unknown option 'preset'"),
        ("--set lam=-1", "lam must be a number of at least 0"),
        ("--set lam=nan", "lam must be"),
        ("--set lam=0,1", "several values"),
        ("--set lam", "NAME=VALUE"),
        ("--set lam=big", "'big' is not a number"),
        ("--function 1", "did you mean --functions"),
    ],
)
def test_a_bad_flag_gets_one_line_before_any_work(flags, message, tmp_path, capsys):
    assert main(["bench", "--out", str(tmp_path / "out"), *flags.split()]) == 2
    error = capsys.readouterr().err
    assert message in error and error.count("\n") == 1
    assert not (tmp_path / "out").exists()


def test_lists_of_problems():
    assert problems.parse("1-5,8") == (1, 2, 3, 4, 5, 8)
    assert problems.parse(" F9, f2-F3,9") == (2, 3, 9)
    assert problems.parse("held-out") == tuple(range(301, 317))
    assert problems.parse("held-out-2") == tuple(range(401, 417))


def test_a_table_of_seeded_problems_does_not_cite_the_paper():
    row = {"runs": 1, "pr": [1.0] * 5, "sr": [1.0] * 5, "dropped_peaks": 0}
    seeded, published = (tables.bench([row | {"problem": number}]).text() for number in (301, 1))
    assert "paper" in published and "paper" not in seeded
