"""CEC 2026 through the command: running, and scoring files as people make them."""

import json
import os
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
from support import DATA, UNOPTIMISED, lade

from lade_experiments.cli import main
from lade_functions import cec2026

OFFICIAL = Path(os.environ.get("CEC2026_DATA", "nowhere"))
TASK, NAME = cec2026(9, 1, 2), "pid09 pin01 dim2.csv"
FLAGS = ["--functions", "cec2026", "--dims", "2", "--problems", "1,9", "--instances", "1,15"]


@pytest.fixture
def scored(capsys):
    def score(*arguments):
        status = main(["score", "--json", *map(str, arguments)])
        out, err = capsys.readouterr()
        return json.loads(out) if status == 0 else err

    return score


def rows(points, separator=","):
    return [separator.join(map(repr, [*x.tolist(), -TASK.peak_value])) for x in points]


def test_credit_falls_with_the_error_and_precision_with_each_extra_point(scored, tmp_path, float64):
    rough = TASK.optima[5] + 1e-2
    credit = -np.log10(TASK.peak_value - float(TASK.function(rough))) / 5
    (tmp_path / NAME).write_text(
        "\n".join(rows([*TASK.optima[:5], TASK.optima[0], rough, np.array([9.0, 9])]))
    )
    summary = scored(tmp_path)
    recall, precision = (5 + credit) / 10, (5 + credit) / 8
    f1 = 2 * recall * precision / (recall + precision)
    assert 0.1 < credit < 0.9 and not summary["official"]
    np.testing.assert_allclose(
        [summary["rpr"], summary["f1"], summary["score"]], [recall, f1, (recall + f1) / 2]
    )
    assert (
        "outside the box" in " ".join(summary["warnings"]) and "959 of" in summary["warnings"][-1]
    )


SAVED = {
    "Windows": lambda: "\r\n".join(rows(TASK.optima)).encode("utf-8-sig"),
    "headings": lambda: "\n".join(['"x1","x2","f"', *rows(TASK.optima), "", ",,"]).encode(),
    "a title, and the columns in another order": lambda: "\n".join(
        [
            "Results of run 1 of 1",
            "f,x2,x1",
            *(",".join(r.split(",")[::-1]) for r in rows(TASK.optima)),
        ]
    ).encode(),
    "regional": lambda: "\n".join(["sep=;", *rows(TASK.optima, ";")]).replace(".", ",").encode(),
    "UTF-16 with tabs": lambda: "\n".join(rows(TASK.optima, "\t")).encode("utf-16"),
    "no values": lambda: "\n".join(
        line.rpartition(" ")[0] for line in rows(TASK.optima, " ")
    ).encode(),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_zip_as_people_make_it(way, scored, tmp_path):
    with zipfile.ZipFile(tmp_path / "entry.zip", "w") as entry:
        entry.writestr("Our Files/Results/PID9_pin1_dim02.CSV", SAVED[way]())
        entry.writestr(f"__MACOSX/Our Files/._{NAME}", b"\0\5")
    assert scored(tmp_path / "entry.zip")["score"] == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2,3\n1,2,3,4", "line 2: there are 4 cells"),
        ("1,nan,3", "not finite"),
        (",2,3", "'' is not a number"),
        ("#REF!,2,3\n1,2,3", "line 1"),
        ("1,2,3", "add --data"),
    ],
)
def test_a_broken_file_or_one_for_other_instances_is_named(text, message, scored, tmp_path):
    (tmp_path / NAME).write_text(text)
    assert message in scored(tmp_path)


@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_a_damaged_zip_is_named(method, scored, tmp_path):
    with zipfile.ZipFile(path := tmp_path / "entry.zip", "w", method) as entry:
        entry.writestr(NAME, "\n".join(rows(TASK.optima)))
    path.write_bytes(path.read_bytes()[:70] + b"\xff" * 30 + path.read_bytes()[100:])
    assert f"entry.zip is not a readable zip, at {NAME}" in scored(path)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--functions", "4", "--dims", "2"], "--dims belongs to"),
        (["--functions", "cec2026", "--instances", "16"], "not within 1-15"),
        (["--functions", "cec2026,4"], "cec2026 alone"),
        (["--functions", "cec2026", "--data", "nowhere"], "num-uniform.csv"),
    ],
)
def test_a_bad_choice_is_named_before_any_work(flags, message, capsys, tmp_path):
    assert main(["bench", *flags, "--out", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err and not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_stored_sweep_resumes_and_its_files_score_as_it_says(scored, tmp_path):
    out = shutil.copytree(DATA / "sweep-v2", tmp_path / "out")
    shown = lade(
        "sweep", *FLAGS, "--grid", "lam=0.01,0.1", "--out", out, "--workers", 1, **UNOPTIMISED
    ).stdout
    results = json.loads((out / "results.json").read_text())["results"]
    assert "UNOFFICIAL" in shown and len(results) == 8 and min(row["rpr"] for row in results) > 0.5
    summary = scored(out / "solutions" / "lam=0.1")
    np.testing.assert_allclose(
        [row["score"] for row in summary["problems"]], [row["score"] for row in results[4:]]
    )
    assert main(["report", str(out), "--against", str(out / "solutions" / "lam=0.1")]) == 0
    assert "lead over" in (out / "report.html").read_text()
    assert (out / "sweep.csv").read_text().startswith("pid,instance,dim,setting,lam,runs,rpr")


@pytest.mark.skipif(not OFFICIAL.is_dir(), reason="set CEC2026_DATA")
@pytest.mark.slow
def test_a_real_entry_gets_its_known_score(scored):
    summary = scored(OFFICIAL / "S-CARD-CMSA.zip", "--data", OFFICIAL)
    assert round(summary["score"], 3) == 0.821 and not summary["warnings"]
    assert [round(own["score"], 3) for own in summary["dimensions"].values()] == [
        0.949,
        0.943,
        0.832,
        0.56,
    ]
