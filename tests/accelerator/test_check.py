"""The command for a rented card: its deadline, its verdicts, and a rehearsal on the CPU."""

import json
import os
from types import SimpleNamespace

import pytest
from gpu import measuring, reporting
from support import ROOT, UNOPTIMISED, python

JOBS = """
import json, os, time
from experiments.gpu import supervising

def timed(turn):
    turn()
    began = time.monotonic()
    time.sleep(0.2)
    return {"span": [began, time.monotonic()]}

def hangs(turn): time.sleep(600)
def dies(turn): os._exit(1)
def raises(turn): raise MemoryError("too wide")

if __name__ == "__main__":
    rows = dict(supervising.run([dies, timed, raises, timed], time.monotonic() + 60, 3))
    began = time.monotonic()
    late = dict(supervising.run([hangs, timed], began + 0.5, 1))
    print(json.dumps([rows, late, time.monotonic() - began]))
"""


def test_jobs_take_turns_and_none_spoils_the_others_or_the_deadline(tmp_path):
    (script := tmp_path / "jobs.py").write_text(JOBS)
    rows, late, seconds = json.loads(python(script, PYTHONPATH=str(ROOT)).stdout)
    assert "died" in rows["0"]["error"] and rows["2"]["error"] == "MemoryError: too wide"
    earlier, later = sorted(rows[number]["span"] for number in "13")
    assert earlier[1] <= later[0]
    assert [row["error"] for row in late.values()] == ["out of time"] * 2 and seconds < 5


def test_a_card_fails_if_it_finds_less_or_is_unsound():
    def verdict(card, cpu):
        case = {"preset": "paper", "function": 6}
        rows = [case | {"on": "card"} | card, case | {"on": "cpu"} | cpu]
        return reporting.verdicts(rows)[0]["verdict"]

    usual, lost = {"found": [17, 18] * 25, "is_sound": True}, {"error": "out of time"}
    assert verdict(usual, usual) == "agrees"
    assert verdict(usual | {"found": [16, 17] * 25}, usual) == "FAILS"
    assert verdict(usual | {"is_sound": False}, lost) == "FAILS"
    assert verdict(usual, lost) == verdict(lost, usual) == "unknown"


def test_a_table_that_is_cut_short_is_extrapolated_by_its_longest_runs(monkeypatch):
    """F4 has a budget of 50,000 and F6 of 200,000. Each lane gets as far as 100,000 in 10 s."""
    clock = SimpleNamespace(now=0, perf_counter=lambda: clock.now)

    def solve(piece, progress):
        assert piece.is_mixed and piece.lanes == 6
        for clock.now, evaluations in (30, 0), (40, 3 * 150_000), (99, 3 * 100_000):
            progress(evaluations)

    monkeypatch.setattr(measuring, "time", clock)
    monkeypatch.setattr(measuring.solving, "solve", solve)
    row = measuring.table(lambda: 5, [1, 4, 6], dim=2, runs=3)
    assert (row["compile_seconds"], row["share"], row["run_seconds"]) == (30, 0.5, 20)
    assert "estimate" in reporting._table([row | {"dim": 2}]).text()


@pytest.mark.slow
def test_a_rehearsal_needs_nothing_but_jax(tmp_path):
    absent = "chex", "tqdm", "cloudpickle", "optax", "filelock", "evosax", "loky", "webencodings"
    for name in absent:
        (tmp_path / f"{name}.py").write_text("raise ImportError")
    path = os.pathsep.join(map(str, [tmp_path, ROOT, ROOT / "functions", ROOT / "experiments"]))
    flags = "--rehearse", "--small", "--parts", "rates", "--out", tmp_path / "gpu.json"
    ended = python("-m", "experiments.gpu.check", *flags, PYTHONPATH=path, **UNOPTIMISED)
    results = json.loads((tmp_path / "gpu.json").read_text())
    (row,) = results["parts"]["rates"]
    assert row["rate"] > 0 and row["lanes"] == 4 and results["device"]["name"] in ended.stdout
