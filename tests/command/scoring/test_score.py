"""`lade score`, on files whose scores can be worked out by hand."""

import itertools
import json
import math
import os
import shutil
import zipfile
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from support import DATA

from lade_experiments._scoring.comparison import compare, holm
from lade_experiments._scoring.seeds import Seeds
from lade_experiments.cli import main

# F2 has five optima, at 0.1, 0.3, … 0.9, and a budget of 50,000.
RUN = "0.1 = 1 @ 10000 0 1\n0.3 = 1 @ 20000 0 1\n0.2 = 1 @ 30000 0 1\n"
SCORES = [2 / 5, 2 * 2 / (5 + 3), (1 * 2 / 6 + 1 * 4 / 7 + 2 * 4 / 8) / 5]


@pytest.fixture
def score(tmp_path, capsys):
    def of(content, path=tmp_path):
        data = content.encode() if isinstance(content, str) else content
        (tmp_path / "problem002run001.dat").write_bytes(data)
        status = main(["score", str(path), "--json"])
        output = capsys.readouterr()
        return json.loads(output.out) if status == 0 else output.err

    return of


def figures(summary):
    return [summary[name] for name in ("mean_pr", "static_f1", "dynamic_f1")]


@pytest.mark.parametrize(
    "content",
    [
        RUN,
        RUN.strip(),
        RUN.replace("\n", "\t\r\n\r\n").replace(" ", "\t"),
        RUN.replace("\n", "\r").replace(" ", "\xa0"),
        "# a comment\n" + RUN.replace("10000", "1e4").replace(" = 1", "=nan"),
        *(f"\ufeff{RUN}".encode(encoding) for encoding in ("utf-8", "utf-16-le", "utf-16-be")),
        ("Résumé of run 1, version 1.2\n" + RUN).encode("cp1252"),
        "CEC 2013\n--------\nx1 = fitness @ evaluations time action\n" + RUN,
        RUN.replace(" 1\n", "\n"),
        RUN.replace(" 1\n", "\r 1\n"),
        RUN.replace(" =", "\r=").replace("\n", "\r\n"),
        "# a comment\r" + RUN.replace("\n", "\r", 1),
        RUN.replace("=", '"="').replace("@", '"@"'),
    ],
    ids=range(15),
)
def test_files_as_people_save_them_read_the_same(score, content):
    assert figures(score(content)) == pytest.approx(SCORES)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("0.2000001 = 1 @ 40000 0 -1", [2 / 5, 4 / 7]),
        ("0.1 = 1 @ 40000 0 -1", [1 / 5, 2 / 7]),
        ("0.9 = 1 @ 40000 0 0", [1 / 5, 2 / 6]),
        ("0.100001 = 1 @ 40000 0 1", [2 / 5, 4 / 9]),
        ("1.1 = 1 @ 40000 0 1", [2 / 5, 4 / 9]),
        ("0.9 = 1 @ 50001 0 1", SCORES[:2]),
    ],
    ids=["remove", "remove an optimum", "empty", "copy", "outside the box", "past the budget"],
)
def test_what_a_line_does_to_the_archive(score, line, expected):
    assert figures(score(RUN + line))[:2] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("0,5 = 1 @ 5 0 1", "use a decimal point"),
        ("0.5 0.5 = 1 @ 5 0 1", "2 coordinates"),
        ("0.5 = 1 @ 5", "three must follow"),
        ("0.5 = 1 @ 5 0 2", "the action"),
        ("nan = 1 @ 5 0 1", "not finite"),
        ("hello", "needs one '='"),
    ],
)
def test_a_broken_line_is_named_by_file_and_number(score, line, message):
    error = score(RUN + line)
    assert "problem002run001.dat, line 4" in error and message in error


@pytest.mark.parametrize(
    "content", ["about 0.5 = 1 @ 5 0 1\n" + RUN, "0.5 1 5 0 1\n" + RUN, "x=0.5, f=1", "0.5,1,5,0,1"]
)
def test_a_broken_first_line_is_no_title(score, content):
    assert "line 1" in score(content)


@pytest.mark.parametrize("encoding", ["utf-16-be", "utf-32"])
def test_a_rare_encoding_is_refused_with_the_remedy(score, encoding):
    assert "UTF-8. Save it again" in score(RUN.encode(encoding))


def test_the_folder_of_an_experiment_raises_no_doubt_about_its_own_files(score):
    folder = DATA / "experiment-v1"
    assert score("", folder)["warnings"] == score("", folder / "solutions")["warnings"]


def test_missing_runs_are_reported_and_not_counted_as_zeros(score, tmp_path):
    (tmp_path / "problem002run004.dat").write_text(RUN)
    summary = score(RUN)
    assert summary["missing_runs"]["2"] == [2, 3] and figures(summary) == pytest.approx(SCORES)
    assert summary["warnings"][0] == "missing problems, left out of the means: 1,3-20"


def test_a_zip_with_a_folder_level_and_stray_files(score, tmp_path):
    (tmp_path / "entry").mkdir()
    (tmp_path / "entry" / "problem002run001.dat").write_text(RUN)
    (tmp_path / "entry" / "._problem002run001.dat").write_bytes(b"\0\5")
    archive = Path(shutil.make_archive(tmp_path / "packed", "zip", tmp_path, "entry"))
    assert figures(score("", archive)) == pytest.approx(SCORES)
    archive.write_bytes(archive.read_bytes()[:-30])
    assert "not a readable zip" in score("", archive)


def test_points_outside_the_box_are_warned_of(score):
    assert "outside the box" in score(RUN + "1.1 = 1 @ 40000 0 1")["warnings"][-1]


@pytest.mark.parametrize("packing", [zipfile.ZIP_LZMA, zipfile.ZIP_BZIP2, zipfile.ZIP_DEFLATED])
def test_a_damaged_member_of_a_zip_is_named(score, tmp_path, packing):
    with zipfile.ZipFile(path := tmp_path / "entry.zip", "w", packing) as archive:
        archive.writestr("problem002run001.dat", RUN * 9)
    path.write_bytes(path.read_bytes()[:62] + b"\xff" * 8 + path.read_bytes()[70:])
    assert "entry.zip is not a readable zip, at problem002run001.dat" in score("", path)


@pytest.mark.parametrize("dim", [1, 2, 5])
def test_the_seeds_are_those_chosen_afresh_after_every_change(dim):
    random, present, kept = np.random.default_rng(dim), set(), Counter()
    points = (random.random((150, dim)) * 6 / dim).tolist()
    seeds = Seeds(points, 1.0, lambda rank, change: kept.update({rank: change}))
    for rank in [*range(149, -1, -1), *range(40), *random.integers(150, size=500).tolist()]:
        (seeds.remove if rank in present else seeds.add)(rank)
        present, expected = present ^ {rank}, []
        for own in sorted(present):
            expected += [own] * all(math.dist(points[own], points[s]) > 1 for s in expected)
        assert sorted(kept.elements()) == expected


@pytest.mark.parametrize("turn", [0.0, 2.4])
def test_an_improving_log_costs_a_few_distances_a_line(turn, monkeypatch):
    steps, calls, dist = np.arange(5000), itertools.count(), math.dist
    points = (steps * 1e-3 * np.array([np.cos(turn * steps), np.sin(turn * steps)])).T.tolist()
    monkeypatch.setattr(math, "dist", lambda *ends: (next(calls), dist(*ends))[1])
    seeds = Seeds(points, 1.0 if turn == 0 else 20.0, lambda rank, change: None)
    for rank in reversed(range(len(points))):
        seeds.add(rank)
    assert next(calls) < 100 * len(points)


def test_holms_correction_can_turn_a_win_into_a_tie():
    np.testing.assert_allclose(holm(np.array([0.04, 0.01, 0.03])), [0.06, 0.03, 0.06])
    ours = [[5] * 9, [1] * 9, [3] * 9, [4] * 5 + [3] * 4]
    first = [{"problem": number, "found": found} for number, found in enumerate(ours)]
    second = [{"problem": number, "found": [3] * 6} for number in range(4)]
    assert [verdict.sign for verdict in compare(first, second).values()] == list("+−==")
    assert compare(first[3:], second)[3].sign == "+"


@pytest.mark.skipif("CEC2013_ENTRIES" not in os.environ, reason="needs the competition's entries")
@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("HillVallEA19", [0.8916219, 0.9335203, 0.8827127]),
        ("RS-CMSA-ESII", [0.9063179, 0.9452874, 0.8976355]),
    ],
)
def test_the_organisers_own_figures(score, name, expected):
    summary = score("", Path(os.environ["CEC2013_ENTRIES"]) / f"{name}.zip")
    assert figures(summary) == pytest.approx(expected, abs=1e-4)
