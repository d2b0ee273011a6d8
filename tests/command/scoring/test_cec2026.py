"""CEC 2026 through the command: running, and scoring files as people make them."""

import io
import json
import os
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import DATA, UNOPTIMISED, lade

from lade_experiments import write_solutions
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


def rows(points):
    return [",".join(map(repr, [*x.tolist(), -TASK.peak_value])) for x in points]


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


def table(heading, order="012", separator=","):
    """The optima under a heading. In `order`, 0 and 1 are x, 2 the value and i the row's number."""
    lines = [
        separator.join(dict(zip("i012", [str(n), *row.split(",")], strict=True))[c] for c in order)
        for n, row in enumerate(rows(TASK.optima), start=1)
    ]
    return "\n".join([heading, *lines, ""])


def by_numpy(header, order, **options):
    np.savetxt(file := io.StringIO(), FRAME.to_numpy()[:, order], header=header, **options)
    return file.getvalue()


FRAME = pd.DataFrame(TASK.optima).assign(f=-TASK.peak_value)
SAVED = {
    "Windows": table("").replace("\n", "\r\n").encode("utf-8-sig"),
    "Windows, in its code page": table("Résumé").encode("cp1252"),
    "PowerShell": table("", separator="\t").encode("utf-16"),
    "an old Mac": table("x1,x2,f").replace("\n", "\r"),
    "a spreadsheet": table('Run 1,,\n,,\n"x1","x2","f"') + ",,\n",
    "a regional one": table("sep=;", separator=";").replace(".", ","),
    "decimal commas in quotes": FRAME.to_csv(index=False, decimal=","),
    "pandas": FRAME[[0, 1]].to_csv(index=False),
    "pandas, with values": pd.DataFrame(FRAME.to_numpy()).to_csv(index=False),
    "pandas, with its index": FRAME[[0, 1]].to_csv(),
    "pandas, sorted and with no headings": FRAME[[0, 1]].sort_values(0).to_csv(header=False),
    "pandas, with tabs": FRAME.to_csv(sep="\t"),
    "pandas, with other columns": FRAME.assign(run=7, note="good, really").to_csv(index=False),
    "pandas, appending": FRAME[:4].to_csv(index=False) + FRAME[4:].to_csv(index=False),
    "R's write.csv": table('"","V1","V2","V3"', "i012"),
    "R's write.csv2": table('"";"X1";"X2"', "i01", ";").replace(".", ","),
    "R's write.table": table('"value" "x.1" "x.2"', "i201", " "),
    "NumPy": by_numpy("f,x1,x2", [2, 0, 1]),
    "NumPy, with commas": by_numpy("f x[0] x[1]", [2, 0, 1], delimiter=","),
    "a comment that is no heading": table("# columns: x1 x2 f"),
    "headings that count from 1": table("1,2", "01"),
    "x and y": table("f,y,x", "210"),
    "y as the value": table("y,x2,x1", "210"),
    "a heading of two words": table("function value,x1,x2", "201"),
    "names of one's own": table("cost,length,width", "201"),
    "numbered rows": table("id,length,width", "i01"),
    "a title": table("Run 1", "01"),
    "a title as long as a row": table("CEC 2026 results", separator="  "),
    "details above the headings": table("Version 1.2\nSeed,42\n\nf,x2,x1", "210"),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_zip_as_people_make_it(way, scored, tmp_path):
    with zipfile.ZipFile(tmp_path / "entry.zip", "w") as entry:
        entry.writestr("Our Files/Results/PID9_pin1_dim02.CSV", SAVED[way])
        entry.writestr(f"__MACOSX/Our Files/._{NAME}", b"\0\5")
    summary = scored(tmp_path / "entry.zip")
    assert summary["score"] == 1 and len(summary["warnings"]) == 1  # of the missing runs


@pytest.mark.parametrize("text", ["", "f,x1,x2\n", FRAME[:0].to_csv(), "Run 1\n"])
def test_a_file_with_no_points_finds_none(text, scored, tmp_path):
    (tmp_path / NAME).write_text(text)
    summary = scored(tmp_path)
    assert summary["score"] == 0 and "no points" in summary["warnings"][0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2,3\n1,2,3,4", "line 2: there are 4 cells"),
        ("1,nan,3", "not finite"),
        (",2,3", "'' is not a number"),
        ("#REF!,2,3\n1,2,3", "line 1"),
        (table("about 0.42,1.5,3.5"), "line 1: 'about 0.42' is not a number"),
        (table("about 0.42,1.5", "01"), "line 1"),
        (table("about 0.42 1.5", "01", " "), "line 1"),
        (table("f,x2", "21"), "line 1"),
        (table("NA,NA,NA"), "line 1"),
        (table("x1,x2,f\n(0.5),(1.5),(3.5)"), "line 2"),
        (table("x1,x2,f") + "mean,0.5,1.5", "line 12"),
        ("array([0.5 1.5])", "line 1"),
        ("x" * 200_000, "not a table"),
        (table("").replace("", "\0"), "Save it again"),
        (table("", "201"), "Put the variables first"),
        ("1,2,3", "add --data"),
    ],
    ids=range(16),
)
def test_a_broken_file_or_one_for_other_instances_is_named(text, message, scored, tmp_path):
    (tmp_path / NAME).write_text(text)
    assert message in scored(tmp_path)


def test_each_run_that_is_written_counts(scored, tmp_path):
    reports = TASK.optima, TASK.optima[:5], []
    files = {write_solutions(tmp_path, TASK, x, run=run) for run, x in enumerate(reports, start=1)}
    (row,) = scored(tmp_path)["problems"]
    assert len(files) == row["runs"] == 3 and row["rpr"] == pytest.approx(0.5)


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
        "sweep",
        *FLAGS,
        "--grid",
        "lam=0.01,0.1",
        "--confirm-runs",
        0,
        "--out",
        out,
        "--workers",
        1,
        **UNOPTIMISED,
    ).stdout
    results = json.loads((out / "results.json").read_text())["results"]
    assert "UNOFFICIAL" in shown and len(results) == 8 and min(row["rpr"] for row in results) > 0.5
    summary = scored(out / "solutions" / "lam=0.1")
    np.testing.assert_allclose(
        [row["score"] for row in summary["problems"]], [row["score"] for row in results[4:]]
    )
    assert main(["report", str(out), "--against", str(out / "solutions" / "lam=0.1")]) == 0
    assert "<th>lead</th>" in (out / "report.html").read_text()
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
