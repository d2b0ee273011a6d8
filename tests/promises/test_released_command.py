"""Command lines written against the release 517163d. Add to them; never change them."""

import json
import shlex

import pytest
from support import lade

from lade_experiments.cli import main

FLAGS = "--functions F2 --runs 1 --seed 3 --set mu=1.2 --set use_regions=on --workers 1 --no-cache"


@pytest.mark.parametrize(
    "line",
    [
        "bench --preset paper",
        "bench --preset plus --functions cec2013,tuning,validation,held-out,1-5,F9",
        "sweep --grid lam=0.1,1 --grid use_jumps=true,off --preset plus",
        "study table2 table3 figure4 mu-sd",
        "study plus --scheduler ''",
    ],
)
def test_every_flag_of_an_experiment_is_accepted(line, tmp_path, capsys):
    """The folder is the last thing checked before the work starts."""
    (tmp_path / "file").touch()
    command, *rest = shlex.split(line)
    assert main([command, *FLAGS.split(), *rest, "--out", str(tmp_path / "file")]) == 2
    assert "is a file" in capsys.readouterr().err


def test_score_and_report(bench, tmp_path, capsys):
    folder = str(bench[0])
    assert main(["score", folder, folder, "--json"]) == 0
    first, second = json.loads(capsys.readouterr().out)["entries"]
    assert first["mean_pr"] == first["mean_sr"] == first["static_f1"] == 1
    assert {"dynamic_f1", "missing_runs", "warnings", "problems"} <= set(first)
    assert second["first_against_this"]["2"]["sign"] == "="
    assert main(["report", str(tmp_path), "--against", folder, "--against", folder]) == 2
    assert f"{tmp_path} has no file named like" in capsys.readouterr().err


def test_version_and_help():
    assert lade("--version").stdout[0].isdigit()
    assert "--scheduler" in lade("bench", "--help").stdout
