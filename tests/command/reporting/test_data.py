"""Results as data: `load`, the tables that compare, and `lade export`."""

import csv
import io
import json
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas
import pytest
from scipy import stats
from support import DATA, ROOT

import lade_functions
from lade_experiments import UserError, _problems, load
from lade_experiments._reporting import tables, tunable_tables
from lade_experiments._running import folder as folders
from lade_experiments._running import outputs, studies
from lade_experiments._running.experiment import Experiment, Setting
from lade_experiments.cli import main

STORED = sorted(str(file.parent.relative_to(DATA)) for file in DATA.rglob("experiment.json"))
OWN = DATA / "5d6f1df" / "experiment-own"
# The optima that each run finds, of the 5 of F2 and the 4 of F4.
VARIANT = {2: [5, 5, 4, 5, 5, 4, 5, 5], 4: [4, 3, 2, 4, 3, 1, 4, 2]}
PLAIN = {2: [3, 2, 4, 3, 1, 3, 0, 2], 4: [3, 3, 2, 4, 1, 1, 2, 2]}


def plant(path, experiment, found):
    """A folder whose runs report true optima, at the evaluations 1, 101, 201 and so on."""
    path.mkdir()
    folder = folders.Folder(path, experiment)
    folder.describe({})
    stored = json.loads(next(OWN.glob("runs/*.json")).read_text())
    for run_id in experiment.run_ids():
        task, count = lade_functions.problem(run_id.problem), found[run_id.problem][run_id.run - 1]
        optima = [
            {"x": x.tolist(), "value": task.peak_value, "evaluation": 1 + 100 * place}
            for place, x in enumerate(task.optima[:count])
        ]
        f1 = [2 * count / (count + len(task.optima))] * 5
        score = {"found": [count] * 5, "static_f1": f1, "dynamic_f1": f1}
        record = {**run_id._asdict(), "optima": optima, "evaluations": 700, "score": score}
        folder.add({"environment": stored["environment"], "runs": [stored["runs"][0] | record]})
    outputs.write_outputs(folder)
    return path


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """Holds the folders that the docs name."""
    home = tmp_path_factory.mktemp("data")
    for name, changes, found in [("variant", {"lam": 0.5}, VARIANT), ("plain", {}, PLAIN)]:
        plant(home / name, Experiment("bench", (Setting("LADE", changes, (2, 4)),), 8, 3), found)
    shutil.copytree(DATA / "sweep-v1-paper", home / "swept")
    return home


@pytest.fixture
def pinned(monkeypatch):
    """The module that a stored folder names can be imported, and has not been."""
    monkeypatch.syspath_prepend(OWN.parent)
    monkeypatch.delitem(sys.modules, "pinned", raising=False)
    monkeypatch.setattr(_problems, "_own", {})
    yield
    sys.modules.pop("pinned", None)


def read_ioh(path):
    manager = pytest.importorskip("iohinspector").DataManager()
    manager.add_folder(str(path))
    return manager, manager.load(monotonic=False, include_meta_data=True).to_pandas()


def assert_numbers_stand_alone(text):
    for row in list(csv.reader(io.StringIO(text)))[1:]:
        for cell in row:
            if re.match(r"['+−<-]*\d", cell):
                assert np.isfinite(float(cell))


def test_a_row_has_its_runs_setting_and_scores(home):
    rows = load(home / "variant").rows()
    assert [row["found"] for row in rows] == VARIANT[2] + VARIANT[4]
    assert rows[2] == {
        **{"method": "paper", "setting": "LADE", "lam": 0.5, "seed": 3, "run": 3},
        **{"problem": 2, "name": lade_functions.problem(2).name, "dim": 1, "optima": 5},
        **{"evaluations": 700, "reported": 4, "accuracy": 1e-5, "found": 4, "pr": 0.8, "sr": 0},
        **{"static_f1": 8 / 9, "dynamic_f1": 8 / 9},
    }


def test_a_study_has_the_default_where_a_setting_leaves_a_parameter(tmp_path):
    study = plant(tmp_path / "study", studies.experiment(["table3"], (2,), {}, 1, 0), PLAIN)
    assert [row["lam"] for row in load(study).rows()] == [0.01, 1e-4, 1e-3, 0.1, 1]
    assert [row["lam"] for row in load(study).only("lam=0.1").rows()] == [0.1]


@pytest.mark.parametrize("name", STORED)
def test_folders_of_earlier_releases_load_as_plain_data_and_import_nothing(name, pinned):
    rows = load(DATA / name).rows()
    stored = json.loads(next((DATA / name).glob("runs/*.json")).read_text())["runs"]
    assert len(rows) == len(stored) and "pinned" not in sys.modules
    assert {type(cell) for row in rows for cell in row.values()} <= {
        *(str, int, float, bool, type(None))
    }
    assert len({tuple(row) for row in rows}) == 1


def test_rows_know_own_problems_retired_parameters_and_cec2026(pinned):
    row = load(OWN).rows()[0]
    assert [row[key] for key in ("method", "dim", "optima", "pr")] == ["pinned:grid", 1, 2, 1]
    assert load(OWN.with_name("experiment-sweep")).rows()[0]["use_yield"] is True
    row = load(DATA / "sweep-v2").rows()[0]
    assert [row[key] for key in ("pid", "instance", "dim", "lam")] == [1, 1, 2, 0.01]
    assert row["score"] == pytest.approx((row["rpr"] + row["f1"]) / 2) and not row["official"]
    assert "1.000 ± 0.000" in load(OWN).compare(OWN, names=["a", "b"]).text()
    assert "pinned" not in sys.modules


def test_own_problems_have_the_names_that_their_folder_stores(tmp_path):
    manifest = shutil.copytree(OWN, tmp_path / "own") / "experiment.json"
    names = {"problem_names": {901: "two wells", 902: "one well"}}
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | names))
    results = load(manifest.parent)
    assert results.rows()[0]["name"] == results.compare(OWN).rows[0][0] == "two wells"


def test_a_comparison_has_scipys_figures_in_every_form(home):
    table = load(home / "variant").compare(home / "plain")
    frame = pandas.read_csv(io.StringIO(table.csv()))
    small, large = (stats.mannwhitneyu(VARIANT[n], PLAIN[n]).pvalue for n in (2, 4))
    np.testing.assert_allclose(frame["p_holm"], [2 * small, large])
    for prefix, found in {"": VARIANT, "rival_": PLAIN}.items():
        ratios = np.array([found[2], found[4]]) / [[5], [4]]
        np.testing.assert_allclose(frame[f"{prefix}pr"], ratios.mean(axis=1))
        np.testing.assert_allclose(frame[f"{prefix}pr_std"], stats.tstd(ratios, axis=1))
    assert frame["outcome"].tolist() == ["win", "tie"]
    assert (frame["method"][0], frame["rival"][0]) == ("LADE (lam=0.5)", "LADE")
    for form in (table.text(), table.markdown(), table.html(), table.latex()):
        assert "0.950 ± 0.093" in form.replace(r"$\pm$", "±") and f"{2 * small:.3f} (+)" in form
        assert "over 8 runs" in form and "1/1/0" in form


def test_one_run_has_no_deviation_and_a_rival_may_lack_problems():
    ours = [{"problem": n, "runs": 1, "found": [2], "pr": [0.5] * 5} for n in (1, 2)]
    table = tables.comparison({"a": ours, "b": ours[1:], "c": []})
    assert table.rows[:3] == [
        ["F1", "0.500", None, None],
        ["F2", "0.500", "0.500", "1.000 (=)"],
        ["mean", 0.5, None, None],
    ]
    assert table.csv().splitlines()[1:] == ["2,a,1,0.5,,b,1,0.5,,1.0,tie"]


def test_a_comparison_on_cec2026_is_paired_over_the_shared_problems():
    ours = np.random.default_rng(0).uniform(0.5, 1, 20)
    theirs = ours - np.r_[np.linspace(0.1, 0.2, 10), np.linspace(-0.11, 0.1, 10)]
    first, second = (
        [
            {"problem": n, "dim": 2 + 3 * (n >= 10), "score": value, "rpr": value, "f1": value}
            for n, value in enumerate(values)
        ]
        for values in (ours, theirs[:18])
    )
    table = tunable_tables.comparison({"a": first, "b": second})
    frame = pandas.read_csv(io.StringIO(table.csv())).query("measure == 'score'")
    spans = slice(10), slice(10, 18), slice(18)
    tests = [stats.wilcoxon(ours[span], theirs[span]).pvalue for span in spans]
    np.testing.assert_allclose(frame["p_holm"], np.multiply(tests, [3, 1, 2]))
    np.testing.assert_allclose(frame["std"], [stats.tstd(ours[span]) for span in spans])
    np.testing.assert_allclose(frame["lead"], frame["mean"] - frame["rival_mean"], atol=1e-8)
    assert frame["outcome"].tolist() == ["win", "tie", "win"]
    assert_numbers_stand_alone(table.csv())


def test_the_csv_of_figure_4_is_not_rounded():
    verdicts = {"all": 3, "global_called_local": 1, "local_called_global": 0}
    rows = [{"setting": "LADE", "problem": 13, "pr": [1.0] * 5, "verdicts": verdicts}]
    (table,) = tables.of_experiment(studies.experiment(["figure4"], None, {}, 1, 0), rows)
    assert pandas.read_csv(io.StringIO(table.csv()))["TNR %"][0] == pytest.approx(100 / 3)


def test_a_report_tests_against_an_experiments_folder_and_its_csv_has_bare_numbers(home):
    assert main(["report", str(home / "variant"), "--against", str(home / "plain")]) == 0
    written = pandas.read_csv(home / "variant/tables/comparison.csv")
    direct = pandas.read_csv(io.StringIO(load(home / "variant").compare(home / "plain").csv()))
    pandas.testing.assert_frame_equal(written, direct)
    for file in home.glob("variant/tables/*.csv"):
        assert_numbers_stand_alone(file.read_text())


def test_another_budget_is_refused_or_said(home, tmp_path):
    experiment = Experiment("bench", (Setting("LADE", {}, (2,)),), 8, 3, budget=700)
    short = plant(tmp_path / "short", experiment, PLAIN)
    with pytest.raises(UserError, match="different budgets"):
        load(home / "variant").compare(short)
    assert main(["report", str(short), "--against", str(home / "variant")]) == 0
    assert "ANOTHER BUDGET" in (short / "report.html").read_text()


def test_a_split_latex_table_keeps_each_rival_beside_its_p_values(home):
    names = ["ours", *(f"rival{n}" for n in range(5))]
    text = load(home / "variant").compare(*[home / "plain"] * 5, names=names).latex()
    headers = re.findall("^problem.*", text, re.MULTILINE)
    assert len(headers) > 1 and sum(len(re.findall(r"rival\d & p ", h)) for h in headers) == 5
    assert text.count(r"\label{tab:comparison}") == 1 and "$10^{-5}$" in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_comparisons_fit_an_articles_page(home, tmp_path):
    tunable, names = load(DATA / "sweep-v2").only("lam=0.01"), ["mine:cauchy_1", "a", "b", "c"]
    body = load(home / "variant").compare(*[home / "plain"] * 3, names=names).latex()
    body += tunable.compare(*[tunable] * 3, names=names).latex()
    (tmp_path / "t.tex").write_text(
        r"\documentclass{article}\begin{document}" + body + r"\end{document}"
    )
    command = "pdflatex", "-halt-on-error", "-interaction=nonstopmode", "t.tex"
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    assert "Output written" in log and "Overfull" not in log, log


def test_what_cannot_be_loaded_or_compared_is_refused(home, tmp_path):
    variant, study = load(home / "variant"), studies.experiment(["table3"], (2,), {}, 1, 0)
    study = plant(tmp_path / "study", study, PLAIN)
    edited = shutil.copytree(OWN, tmp_path / "edited") / "experiment.json"
    edited.write_text(edited.read_text().replace("4e2a", "0000"))
    empty = shutil.copytree(OWN, tmp_path / "empty", ignore=shutil.ignore_patterns("runs"))
    for message, call in {
        "has no experiment.json": lambda: load(home),
        "no finished run": lambda: load(empty),
        "Choose from": lambda: variant.rows(accuracy=0.5),
        "It has 'LADE'": lambda: variant.only("lam=1"),
        "at least one": variant.compare,
        "several settings": lambda: variant.compare(study),
        "share no problem": lambda: variant.compare(OWN),
        "problems differently": lambda: load(OWN).compare(edited.parent),
        "2 distinct": lambda: variant.compare(home / "plain", names=["a", "a"]),
    }.items():
        with pytest.raises(UserError, match=message):
            call()


def test_iohinspector_reads_back_each_runs_optima_so_far(home, tmp_path):
    words = ["export", str(home / "variant"), str(home / "plain"), "--ioh", str(tmp_path)]
    assert main(words) == main(words) == 0
    manager, curves = read_ioh(tmp_path)
    assert manager.n_runs == 32 and all(function.maximization for function in manager.functions)
    for (name, number, run), curve in curves.groupby(["algorithm_name", "function_id", "run_id"]):
        count = {"LADE (lam=0.5)": VARIANT, "LADE": PLAIN}[name][number][run - 1]
        steps = [[1 + 100 * place, place + 1] for place in range(count)] or [[1, 0]]
        assert curve[["evaluations", "raw_y"]].to_numpy().tolist() == [*steps, [700, count]]
        assert set(curve["best_y"]) == {count} and set(curve["evals"]) == {700}
    assert curves["data_id"].nunique() == 32 and set(curves["lam"].dropna()) == {0.5}


def test_an_export_of_cec2026_ends_at_the_credit_of_its_score(tmp_path, capsys):
    assert main(["export", str(DATA / "sweep-v2"), "--ioh", str(tmp_path)]) == 0
    assert "unfinished" in capsys.readouterr().err
    curves = read_ioh(tmp_path)[1]
    for row in load(DATA / "sweep-v2").rows():
        place = "function_id == {pid} and instance == {instance} and lam == {lam}".format_map(row)
        values = curves.query(place)["raw_y"].tolist()
        assert values[0] == 0 and values == sorted(values)
        assert values[-1] == pytest.approx(row["rpr"] * (20 if row["pid"] <= 8 else 10))


def test_an_export_imports_own_problems_only_if_the_user_names_them(pinned, tmp_path, capsys):
    words = ["export", str(OWN), "--ioh", str(tmp_path / "out")]
    assert main(words) == 2 and "Add --functions pinned:wells" in capsys.readouterr().err
    assert "pinned" not in sys.modules and not (tmp_path / "out").exists()
    assert main([*words, "--functions", "pinned:wells"]) == 0
    curve = read_ioh(tmp_path / "out")[1].query("run_id == 1")
    assert curve["evaluations"].tolist() == [1, 101, 301, 401]
    assert curve["raw_y"].tolist() == [0, 1, 2, 2] and set(curve["function_name"]) == {"two wells"}
    sys.modules["pinned"].wells.pop()
    assert main([*words, "--functions", "pinned:wells"]) == 2
    assert "has been edited" in capsys.readouterr().err


def test_an_export_leaves_other_files_alone(home, tmp_path, capsys):
    (tmp_path / "notes.txt").write_text("mine")
    for out, message in {tmp_path: "holds other files", tmp_path / "notes.txt": "a file"}.items():
        assert main(["export", str(home / "plain"), "--ioh", str(out)]) == 2
        assert message in capsys.readouterr().err
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


def test_the_programs_of_the_page_run(home, monkeypatch, capsys):
    pytest.importorskip("iohinspector")
    monkeypatch.chdir(home)
    assert main("export variant plain --ioh ioh-data".split()) == 0
    page, names = (ROOT / "docs/data.md").read_text(encoding="utf-8"), {}
    for program in re.findall(r"```py\n(.*?)```", page, re.DOTALL):
        exec(program, names)
    assert "Peak ratio of ours against LADE" in capsys.readouterr().out
    assert set(names["runs"]["pr"]) == {1} and names["curves"]["data_id"].n_unique() == 32
