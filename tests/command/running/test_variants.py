"""--mechanisms, --budget and --run."""

import json
import shutil
import sys

import jax
import numpy as np
import pytest
from support import DATA, solutions

from lade_experiments._running import folder as folders
from lade_experiments._running import pieces
from lade_experiments._running.experiment import Experiment, Setting
from lade_experiments._running.solving import run_keys
from lade_experiments.cli import main

MINE = """
import lade_jax

def pulled(key, view, answer):
    return answer + view.params.own["gain"] * (0.3 - answer)

def shifted(key, view, answer):
    return answer + 0.1

idea = lade_jax.Mechanisms(offspring=pulled)
"""
BENCH = "bench --functions 2 --budget 600 --mechanisms mine:idea"


@pytest.fixture(autouse=True)
def mine(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("lade_experiments._running.workers.prefers_processes", lambda: False)
    (tmp_path / "mine.py").write_text(MINE)
    monkeypatch.delitem(sys.modules, "mine", raising=False)


def lade(line):
    return main([*line.split(), "--no-cache"])


@pytest.mark.slow
def test_a_variant_is_run_named_fingerprinted_and_repeated_run_by_run(tmp_path, capsys):
    for out, flags in {"all": "gain=0", "one": "own.gain=0 --run 2", "held": "gain=1"}.items():
        assert lade(f"{BENCH} --runs 2 --out {out} --set {flags}") == 0
    ((name, text),) = solutions(tmp_path / "one").items()
    assert name == "problem002run002.dat" and text == solutions(tmp_path / "all")[name]
    assert text != solutions(tmp_path / "all")["problem002run001.dat"]
    (row,) = json.loads((tmp_path / "held/results.json").read_text())["results"]
    assert (row["setting"], row["evaluations"]) == ("LADE with mine:idea", 1200)
    # With a gain of 1 every offspring is the second of F2's five optima.
    assert row["found"] == [1, 1]
    assert all(text.startswith("0.3") for text in solutions(tmp_path / "held").values())
    for old, new in {"0.3 -": "0.50 -", "=pulled": "=pulled, start=shifted"}.items():
        (tmp_path / "mine.py").write_text(MINE.replace(old, new))
        del sys.modules["mine"]
        assert lade(f"{BENCH} --runs 2 --out all --set gain=0") == 2
        assert "the variant differs in" in capsys.readouterr().err
    assert lade(f"{BENCH} --runs 2") == 2
    error = capsys.readouterr().err
    assert "KeyError in line 5: 'gain'" in error and "`offspring`" in error


def test_a_stored_folder_is_taken_up_only_by_its_own_command(tmp_path, capsys):
    shutil.copytree(DATA / "experiment-v4", tmp_path / "results")
    assert folders.load(tmp_path / "results").experiment.method == "LADE with mine:idea"
    command = f"{BENCH} --set own.gain=0.5 --run 17"
    assert lade(command) == 0 and list(solutions(tmp_path / "results")) == ["problem002run017.dat"]
    for other, words in {
        f"{command} --budget 700": "other budget",
        f"{command} --run 18": "other runs",
        "bench --functions 2 --budget 600 --run 17": "other mechanisms",
    }.items():
        assert lade(other) == 2 and words in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--mechanisms mine:pulled", "is a function. Name a lade_jax.Mechanisms"),
        ("--mechanisms mine:idea --algorithm crowding-de", "belong to LADE"),
        ("--mechanisms mine:idea --set lamb=1", "Did you mean 'lam'? For a number of your own"),
        ("--mechanisms mine:idea --set gain=1 --set own.gain=2", "the same number"),
        ("--mechanisms mine:idea --set gain=inf", "must be a finite number"),
        ("--set own.gain=1", "Add --mechanisms"),
        ("--budget 0", "not a whole number"),
        ("--budget 2.5", "not a whole number"),
        ("--run 5 --runs 4", "not among"),
    ],
)
def test_a_bad_flag_gets_one_line_before_any_work(flags, words, tmp_path, capsys):
    assert lade(f"bench {flags}") == 2 and not (tmp_path / "results").exists()
    assert words in (error := capsys.readouterr().err) and error.count("\n") == 1


def test_settings_share_a_piece_if_they_have_the_same_numbers():
    changes = {"own.gain": 1.0}, {"gain": 2.0, "lam": 0.1}, {}
    settings = tuple(Setting("", setting, (2,)) for setting in changes)
    experiment = Experiment("sweep", settings, runs=2, seed=0, mechanisms="mine:idea")
    assert [[*piece.changes] for piece in pieces.cut(experiment, (), pieces.Room(1))] == [[0, 1], [2]]


def test_the_key_of_a_run_is_that_of_the_docs(float64):
    seed, problem, run = 2**40, 13, 17
    key = jax.random.fold_in(jax.random.fold_in(jax.random.key(seed), problem), run)
    assert run_keys(seed, problem, np.array([run]))[0] == key
