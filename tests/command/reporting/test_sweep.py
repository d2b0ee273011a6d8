"""`lade sweep`, the named studies and their report."""

import csv
import re

import numpy as np
import pytest
from support import lade, solutions

import lade_experiments
import lade_functions
from lade_experiments._reporting import tables
from lade_experiments._reporting.formats import Table
from lade_experiments._running import studies
from lade_experiments._running.experiment import cut
from lade_experiments._scoring.verdicts import judge
from lade_experiments.cli import main


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    out = tmp_path_factory.mktemp("sweep") / "<b>&out"
    grid = ("--grid", "lam=0.02", "--grid", "sd=0.005,0.02")
    lade("sweep", "--functions", 2, *grid, "--runs", 2, "--seed", 7, "--out", out, "--workers", 1)
    return out


def test_a_setting_in_a_sweep_matches_it_alone(swept, bench):
    found, alone = solutions(swept), solutions(bench[0])
    for name in ("problem002run001.dat", "problem002run002.dat"):
        assert found[f"lam=0.02,sd=0.005/{name}"] == alone[name]
        assert found[f"lam=0.02,sd=0.02/{name}"] != alone[name]


def test_a_sweep_writes_a_tidy_csv_and_a_plot(swept):
    rows = list(csv.DictReader((swept / "sweep.csv").read_text().splitlines()))
    finest = [(row["problem"], row["sd"], row["pr"]) for row in rows if row["accuracy"] == "1e-05"]
    assert len(rows) == 10 and finest == [("2", "0.005", "1.0"), ("2", "0.02", "1.0")]
    assert (swept / "sweep.png").read_bytes().startswith(b"\x89PNG")


def test_python_describes_the_same_sweep(swept):
    grid = {"lam": [0.02], "sd": np.array([0.005, 0.02])}
    rows = lade_experiments.sweep([2], grid, out=swept, runs=2, seed=7)
    assert [row["found"] for row in rows] == [[5, 5], [5, 5]]


def test_a_report_needs_no_other_file_and_keeps_text_as_text(swept, bench):
    assert main(["report", str(swept), "--against", str(bench[0])]) == 0
    page = (swept / "report.html").read_text()
    assert "&lt;b&gt;&amp;out" in page and "<b>" not in page
    assert set(re.findall(r"(?:src|href)='(.{15})", page)) == {"data:image/png;"}
    assert all(name in page for name in ("NMMSO", "HillVallEA19", "Convergence", "0/1/0"))
    assert {file.suffix for file in swept.glob("tables/sweep.*")} == {".md", ".csv", ".tex"}


def test_each_form_of_a_table_escapes_its_text():
    table = Table("t", "50%", ["=a|b_c", "x"], [["<i>", 0.12345]])
    assert table.csv() == "'=a|b_c,x\n<i>,0.12345\n"
    assert r"| =a\|b_c | x |" in table.markdown() and r"| \<i> | 0.123 |" in table.markdown()
    assert r"=a\textbar{}b\_c & x" in table.latex() and r"50\%" in table.latex()
    assert "<td>&lt;i&gt;</td>" in table.html()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--grid lam=1,-1", "lam must be"),
        ("--grid lam=1 --set lam=2", "both swept and set"),
        ("--grid lam=1 --grid lam=2", "twice"),
        ("--grid use_jumps=on,off", "belongs to the preset 'plus'"),
    ],
)
def test_a_bad_grid_is_refused_before_any_work(flags, message, tmp_path, capsys):
    assert main(["sweep", "--out", str(tmp_path / "out"), *flags.split()]) == 2
    assert message in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_studies_share_their_common_runs_and_pieces_cover_each_once():
    experiment = studies.experiment(["table3", "table2", "figure4"], None, {}, 50, 0)
    ids = experiment.run_ids()
    assert len(ids) == 9 * 20 * 50
    pieces = cut(experiment, set(ids[:70]), workers=2, widest=56)
    assert [run_id for piece in pieces for run_id in piece.ids] == ids[70:]
    assert {piece.lanes for piece in pieces} == {50}


def test_a_study_names_the_cells_far_from_the_papers():
    experiment = studies.experiment(["table2"], (2,), {}, 1, 0)
    rows = [
        {"setting": name, "problem": 2, "pr": [0.8 if name == "NSD" else 1.0] * 5}
        for name in studies.ABLATIONS
    ]
    (table,) = tables.of_experiment(experiment, rows)
    assert table.note == "Over 0.1 from the paper: F2 NSD."


def test_verdicts_are_judged_by_the_true_optima():
    # On F1, 0 and 30 are global peaks, and 5 and 12.5 are local ones.
    decisions = [
        (0.0, 200, 1),  # right
        (0.001, 199.92, 0),  # right, as that optimum is filed
        (29.9, 192, 0),  # missed
        (5.0, 160, 1),  # false
        (12.5, 140, 0),  # right
        (np.nan, np.nan, np.nan),
    ]
    counts = judge(lade_functions.problem(1), np.array(decisions))
    assert counts == {"all": 5, "global_called_local": 1, "local_called_global": 1}
