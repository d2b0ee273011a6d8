"""`lade sweep`, the named studies and their report."""

import csv
import pickle
import re
import shutil
import subprocess
from types import SimpleNamespace

import numpy as np
import pytest
from support import DATA, lade, solutions

import lade_experiments
import lade_functions
from lade_experiments._reporting import tables
from lade_experiments._reporting.formats import Table
from lade_experiments._running import studies
from lade_experiments._running.experiment import Experiment, Setting
from lade_experiments._running.pieces import Room, cut
from lade_experiments._running.solving import solve
from lade_experiments._scoring.verdicts import judge
from lade_experiments.cli import main


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    out = tmp_path_factory.mktemp("sweep") / "<b>&out"
    grid = ("--grid", "lam=0.02", "--grid", "sd=0.005,0.02", "--confirm-runs", 4)
    lade("sweep", "--functions", 2, *grid, "--runs", 2, "--seed", 7, "--out", out, "--workers", 1)
    return out


def test_a_setting_in_a_sweep_matches_it_alone(swept, bench):
    found, alone = solutions(swept), solutions(bench[0])
    for name in ("problem002run001.dat", "problem002run002.dat"):
        assert found[f"lam=0.02,sd=0.005/{name}"] == alone[name]
        assert found[f"lam=0.02,sd=0.02/{name}"] != alone[name]


def test_the_winner_and_the_default_are_run_again_on_another_seed(swept):
    best, default = (solutions(swept / "confirmation-4" / name) for name in ("best", "default"))
    name = "problem002run001.dat"
    assert len(best) == len(default) == 4
    assert solutions(swept)[f"lam=0.02,sd=0.005/{name}"] not in (best[name], default[name])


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
    assert set(re.findall(r"(?:src|href)='(#|.{15})", page)) == {"data:image/png;", "#"}
    assert all(name in page for name in ("NMMSO", "HillVallEA19", "Convergence", "0/1/0"))
    assert {file.suffix for file in swept.glob("tables/sweep.*")} == {".md", ".csv", ".tex"}


def test_a_report_opens_with_its_verdict_and_folds_what_all_solve(bench, tmp_path):
    out = shutil.copytree(bench[0], tmp_path / "out")
    assert main(["report", str(out), str(shutil.copytree(DATA / "sweep-v2", tmp_path / "b"))]) == 0
    page = (out / "report.html").read_text()
    marks = "LADE finds 100.0%", "<img", "CEC 2026: b", "UNOFFICIAL", "Contents", "<table"
    assert (places := [page.index(mark) for mark in marks]) == sorted(places)
    assert "1.000 throughout: F1, F2, F3" in page


def test_the_best_of_a_row_is_marked_unless_all_tie():
    rows = [["F1", 0.5, "0.750 (+)", 0.9], ["F2", 0.5, 0.5, 0.9]]
    table = Table("t", "", ["", "a", "b", "c"], rows, rivals=(1, 2))
    assert re.findall("<strong>(.*?)<", table.html()) == ["0.750 (+)"]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_wide_and_long_tables_with_any_names_fit_an_articles_page(tmp_path):
    names = ["Ω", "中文 é", "[a]*", "WM_" * 30, *(f"HillVallEA{n}" for n in range(20))]
    rows = [[name, *np.linspace(0, 1, len(names)).tolist()] for name in names * 4]
    table = Table("t", " ".join(names), ["", *names], rows, rivals=tuple(range(1, len(names))))
    text = r"\documentclass{article}\begin{document}" + table.latex() + r"\end{document}"
    (tmp_path / "t.tex").write_text(text)
    command = "pdflatex", "-halt-on-error", "-interaction=nonstopmode", "t.tex"
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    assert "Output written" in log and "Overfull" not in log and "too large" not in log, log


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
    pieces = cut(experiment, set(ids[:70]), Room(2, lambda dim: 56))
    assert [run_id for piece in pieces for run_id in piece.ids] == ids[70:]
    assert {piece.lanes for piece in pieces} == {50}


def test_a_piece_carries_only_its_own_settings():
    settings = studies.swept({"lam": list(np.linspace(0, 1, 10_000))}, {}, (4,))
    piece = cut(Experiment("sweep", settings, 2, 0), (), Room(2))[-1]
    assert len(piece.changes) == 25 and len(pickle.dumps(piece)) < 5000


def test_an_accelerator_gets_a_piece_for_each_dimension_if_its_memory_allows():
    experiment = studies.experiment(["table2"], None, {}, 50, 0)
    pieces = cut(experiment, (), Room(1, lambda dim: 100 if dim == 20 else 4096, mixes=True))
    assert [piece.lanes for piece in pieces] == [750, 2000, 1000, 500, 500, *[50] * 5]
    assert sorted(run_id for piece in pieces for run_id in piece.ids) == experiment.run_ids()


@pytest.mark.slow
def test_problems_that_share_a_piece_keep_their_own_boxes_and_optima():
    experiment = Experiment("bench", (Setting("LADE", {}, (1, 2, 3)),), 1, 0)
    (piece,) = cut(experiment, (), Room(1, mixes=True))
    assert [run["score"]["found"][-1] for run in solve(piece)["runs"]] == [2, 5, 1]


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
    x, value, verdict = np.transpose(decisions)
    trace = SimpleNamespace(end=x[:, None], value=value, is_global=verdict == 1)
    counts = judge(lade_functions.problem(1), trace)
    assert counts == {"all": 5, "global_called_local": 1, "local_called_global": 1}
