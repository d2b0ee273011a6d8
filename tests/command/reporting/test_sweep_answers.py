"""The settings of a sweep, and what it says of them. Runs are drawn from known responses."""

import csv
import json
import re
import shutil
import sys

import numpy as np
import pytest
from scipy import stats
from support import DATA

from lade_experiments import _completion
from lade_experiments import _problems as problems
from lade_experiments._cli import setting_files
from lade_experiments._reporting import effects
from lade_experiments._reporting.sweep_scores import Scores
from lade_experiments._running import confirmation, sampling, solving, studies
from lade_experiments._running.experiment import Experiment, Setting
from lade_experiments._scoring.paired import lead
from lade_experiments.cli import main

RANGES = {
    "lam": sampling.Range(1e-4, 1, is_log=True),
    "mu": sampling.Range(1.05, 1.6),
    "sd": sampling.Range(1e-3, 0.05, is_log=True),
}


def drawn_record(experiment, run_id):
    """Each optimum is found with a chance that peaks at lam = 0.1, whatever else is set."""
    lam = experiment.settings[run_id.setting].changes.get("lam", 0.01)
    chance = 0.95 - 0.25 * abs(np.log10(lam) + 1)
    rng = np.random.default_rng([experiment.seed, run_id.problem, run_id.run, int(lam * 1e9)])
    if experiment.is_tunable:
        score = dict.fromkeys(["rpr", "f1", "score"], rng.binomial(20, chance) / 20)
    else:
        found = int(rng.binomial(len(problems.get(run_id.problem).optima), chance))
        score = {"found": [found] * 5, "static_f1": [1.0] * 5, "dynamic_f1": [1.0] * 5}
    optimum = {"x": [0.1] * problems.dim(run_id.problem), "value": 0.0, "evaluation": 1}
    counts = dict.fromkeys(["idle_ticks", "dropped_peaks", "dropped_optima"], 0)
    counts["evaluations"] = problems.budget(run_id.problem)
    return run_id._asdict() | counts | {"optima": [optimum], "score": score}


@pytest.fixture
def made(monkeypatch, tmp_path):
    """The folders in which runs have been made. No engine makes them, and no plot is saved."""
    paths = []

    def solve_rest(folder, *_):
        paths.append(str(folder.path))
        ids = [run_id for run_id in folder.experiment.run_ids() if run_id not in folder.records]
        runs = [drawn_record(folder.experiment, run_id) for run_id in ids]
        yield {"environment": solving.environment(), "runs": runs}

    monkeypatch.setattr(_completion, "_solve_rest", solve_rest)
    monkeypatch.setattr("lade_experiments._reporting.figures.of_parameters", lambda *_: [])
    monkeypatch.chdir(tmp_path)
    return paths


@pytest.fixture
def sweep(made, capsys):
    def run(flags):
        assert main(["sweep", "--functions", "2,3", "--runs", "20", *flags.split()]) == 0
        return capsys.readouterr().out

    return run


def scores_of(settings, values, problem_count=1):
    columns = np.repeat(np.arange(problem_count), values.shape[1] // problem_count)
    return Scores("score", list(settings), values, columns)


def test_a_sample_has_one_setting_in_each_slice_of_each_range():
    sample = sampling.sobol(RANGES | {"halvings": sampling.Range(1, 4, is_whole=True)}, 32)
    lam, mu, _, halvings = np.array([[*setting.values()] for setting in sample]).T
    assert np.histogram(np.log10(lam), 32, (-4, 0))[0].tolist() == [1] * 32
    assert np.histogram(mu, 32, (1.05, 1.6))[0].tolist() == [1] * 32
    assert sorted(halvings) == sorted([1, 2, 3, 4] * 8)
    assert len(sampling.sobol({"x": sampling.Range(1000.001, 1000.002)}, 20)) == 20


@pytest.mark.parametrize(
    "content",
    [
        b"lam,use_regions\n0.5,true\n0.01,false\n",
        b"\xef\xbb\xbflam;use_regions\r\n\r\n0,5;TRUE\r\n0,01;FALSE\r\n;\r\n",
        "lam\tuse_regions\r\n0.5\ton\r\n1e-2\toff".encode("utf-16"),
        b",lam,use_regions\n0,0.5,True\n1,0.01,False\n",
        b'# from irace\n".ID." "lam"  "use_regions" ".PARENT."\n1 0.5 1 NA\n2 0.01 0 1\n',
        b'[{"lam": 0.5, "use_regions": true}, {"use_regions": false, "lam": 1e-2}]',
    ],
)
def test_a_file_of_settings_is_read_as_people_save_it(content, tmp_path):
    (tmp_path / "file").write_bytes(content)
    expected = [{"lam": 0.5, "use_regions": True}, {"lam": 0.01, "use_regions": False}]
    assert setting_files.read(tmp_path / "file") == expected


@pytest.mark.parametrize(
    ("flags", "content", "message"),
    [
        ("", "", "--grid, --range or --settings"),
        ("--range lam=1", "", "NAME=LOW:HIGH"),
        ("--range lam=0:inf", "", "NAME=LOW:HIGH"),
        ("--range lam=1:0", "", "below the second"),
        ("--range lam=0:1:log", "", "above 0"),
        ("--range halvings=1.5:4", "", "whole ends"),
        ("--range lamb=0:1", "", "Did you mean 'lam'"),
        ("--range lam=0:1 --grid lam=1", "", "two ways"),
        ("--range lam=0:1 --samples 99999999999", "", "from 1 to 10,000"),
        ("--grid lam=1 --samples 4", "", "belongs to --range"),
        ("--grid lam=1 --confirm-runs 1000", "", "from 0 to 999"),
        ("--settings other", "", "does not exist"),
        ("--settings file", "lam\n", "has 0 settings"),
        ("--settings file", "0.1,1.2\n", "not headings"),
        ("--settings file", "lam,mu\n\n0.1,\n", "line 3: mu has no value"),
        ("--settings file", "lam,mu\n0,1,1,2\n", "line 2 has 4 cells"),
        ("--settings file", "lam\nmuch\n", "line 2: lam=much"),
        ("--settings file", '[{"lam": 1}, {"mu": 2}]', "setting 1: mu has no value"),
        ("--settings file", '[{"lam": 1}', "or JSON such as"),
    ],
)
def test_bad_settings_are_refused_before_any_work(flags, content, message, made, tmp_path, capsys):
    (tmp_path / "file").write_text(content)
    assert main(["sweep", *flags.split()]) == 2
    assert message in capsys.readouterr().err and not (tmp_path / "results").exists()


def test_a_name_that_no_folder_can_bear_gives_way_to_a_number():
    listed = [{"a" * 300: 1.0}], [{"own.a/b": 1.0}]
    assert [studies.swept({}, {}, (1,), [one])[0].name for one in listed] == ["setting-1"] * 2


def test_the_paired_test_is_the_sign_test_when_all_gaps_have_one_size():
    gaps = np.array([1] * 9 + [-1] * 2 + [0] * 39) / 6
    found = lead(gaps)
    assert found.p_value == pytest.approx(stats.binomtest(9, 11).pvalue)
    assert found[1:3] == pytest.approx(stats.ttest_1samp(gaps, 0).confidence_interval())
    assert lead(np.zeros(50)) == (0, 0, 0, 1)


def test_an_effect_on_a_grid_has_the_interval_of_a_paired_t_test():
    settings = studies.swept({"a": [0.0, 1.0], "b": [1.0, 2.0, 3.0]}, {}, (1,))
    values = np.random.default_rng(0).normal(np.repeat([[0], [3]], 3, axis=0), 1, (6, 12))
    first, second = effects.of(scores_of(settings, values))
    test = stats.ttest_rel(values[3:].mean(axis=0), values[:3].mean(axis=0))
    assert (first.low, first.high) == pytest.approx(test.confidence_interval())
    assert second.curve == pytest.approx(values.reshape(2, 3, 12).mean(axis=(0, 2)))


@pytest.mark.parametrize("count", [18, 32])
def test_a_samples_intervals_hold_the_true_effects(count):
    settings = studies.swept({}, {}, (1,), [sampling.sobol(RANGES, count)])
    truth = np.array([[0.1 * np.log10(setting.changes["lam"])] for setting in settings])
    rng, held, clear = np.random.default_rng(0), [], []
    for _ in range(100):
        values = truth + rng.normal(0, 0.1, (count, 8)) + rng.normal(0, 1, 8)
        for effect in effects.of(scores_of(settings, values, problem_count=2)):
            size = np.ptp(truth) if effect.axis.name == "lam" else 0
            held.append(effect.low <= size <= effect.high)
            clear += [effect.is_clear] if size else []
    assert np.mean(held) >= 0.95 and clear == [True] * 100


def test_parameters_that_move_together_get_no_effects():
    listed = [{"a": float(n), "b": 2.0 * n} for n in range(20)]
    settings = studies.swept({}, {}, (1,), [listed])
    assert effects.of(scores_of(settings, np.arange(80.0).reshape(20, 4))) == []


def test_a_sweep_and_its_report_open_with_the_confirmed_winner(sweep, made, tmp_path, capsys):
    flags = "--range lam=1e-4:1:log --range halvings=5:20 --set mu=1.3"
    shown = sweep(flags)
    winner = re.match(r"The best of 32 .* lam=(.*),halvings=\d+,mu=1.3, really beats the", shown)
    assert 0.03 < float(winner[1]) < 0.3 and "(LADE with mu=1.3)" in shown
    assert "lam matters most" in shown and "No effect is shown for halvings" in shown
    assert main(["report", "results"]) == 0
    page = (tmp_path / "results/report.html").read_text()
    marks = winner[0], "95% intervals", "lam matters", "against each", "each pair", "Contents"
    assert (places := [page.index(mark) for mark in marks]) == sorted(places)

    shutil.rmtree(tmp_path / "results/confirmation-20/default/runs")
    made.clear()
    capsys.readouterr()
    assert sweep(flags) == shown and made == ["results/confirmation-20/default"]


@pytest.mark.parametrize(
    ("flags", "headline", "experiments"),
    [
        ("--grid lam=1e-4", "The one setting of LADE, lam=0.0001, is worse than the default.", 3),
        ("--grid mu=1.2,1.3", "mu=1.2, is not shown to beat the default.", 3),
        ("--grid lam=0.1 --confirm-runs 1", "is not shown to beat the default.", 3),
        ("--grid lam=1e-4,0.01", "lam=0.01, is the default itself.", 1),
        ("--grid lam=0.1 --confirm-runs 0", "is not confirmed.", 1),
        (
            "--grid lam=1e-3,0.1 --functions cec2026 --dims 2,5 --instances 1 --runs 1",
            "lam=0.1, really beats the default.",
            3,
        ),
    ],
)
def test_the_headline_says_what_was_shown(flags, headline, experiments, sweep, made):
    assert sweep(flags).splitlines()[0].endswith(headline) and len(made) == experiments


def test_a_tuner_gets_a_score_for_each_row_in_order(sweep, tmp_path):
    (tmp_path / "batch.csv").write_text("lam\n0.1\n0.001\n0.1\n")
    sweep("--settings batch.csv --confirm-runs 0")
    rows = list(csv.DictReader((tmp_path / "results/scores.csv").read_text().splitlines()))
    results = json.loads((tmp_path / "results/results.json").read_text())["results"]
    expected = np.reshape([row["pr"][-1] for row in results], (3, 2)).mean(axis=1)
    assert [row["lam"] for row in rows] == ["0.1", "0.001", "0.1"]
    assert [float(row["score"]) for row in rows] == pytest.approx(expected)


def test_an_algorithm_is_compared_with_its_defaults_or_else_with_lade(tmp_path, monkeypatch):
    source = "def method(objective, bounds, budget, key, *, gain, size=10): ..."
    (tmp_path / "swept_method.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "swept_method", raising=False)
    best = Setting("best", {"gain": 2.0, "size": 20.0}, (2,))
    experiment = Experiment("sweep", (best,), 5, 0, algorithm="swept_method:method")
    usual, plain = (
        confirmation.plan(experiment, best, [n], 9)["default"] for n in ("size", "gain")
    )
    assert (usual.algorithm, usual.settings[0].changes) == ("swept_method:method", {"gain": 2})
    assert (plain.algorithm, plain.settings[0].changes, plain.runs) == ("", {}, 9)


def test_a_variant_is_compared_with_lade_if_its_own_number_is_swept():
    best = Setting("best", {"own.gain": 2.0, "own.floor": 1.0, "mu": 1.3}, (2,))
    experiment = Experiment("sweep", (best,), 5, 0, mechanisms="mine:variant")
    usual, plain = (
        confirmation.plan(experiment, best, [n], 9)["default"] for n in ("mu", "own.gain")
    )
    assert usual.mechanisms and usual.settings[0].changes == {"own.gain": 2, "own.floor": 1}
    assert (plain.mechanisms, plain.settings[0].changes) == ("", {"mu": 1.3})


def test_the_report_of_an_earlier_release_says_how_to_confirm_it(sweep, made, tmp_path):
    page = shutil.copytree(DATA / "sweep-v1-paper", tmp_path / "results") / "report.html"
    assert main(["report", "results"]) == 0
    assert "Repeat its command to finish and confirm it" in page.read_text()
    flags = "--grid lam=0.01,0.1 --runs 2"
    assert "repeat the `lade sweep` command" in sweep(f"{flags} --confirm-runs 0")
    assert "not confirmed" not in sweep(flags) and made.count("results") == 1
