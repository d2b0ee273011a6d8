"""A researcher's own problems: what is refused, and the files of runs that were made elsewhere."""

import dataclasses
import json
import sys
from types import SimpleNamespace

import pytest

from lade_experiments import UserError, write_solutions
from lade_experiments.cli import main
from lade_functions import Problem

WELLS = Problem(
    0, "Wells at ±1", 1, [(-2, 2)], 3000, 0.1, 0.0, [[-1], [1]], lambda x: -((x[0] ** 2 - 1) ** 2)
)
BOWL = Problem(4, "Wells at 1", 1, [(-2, 2)], 3000, 0.1, 0.0, [[0]], lambda x: -(x[0] ** 2))


@pytest.fixture
def lade(monkeypatch, capsys):
    def command(problems, *arguments):
        monkeypatch.setitem(sys.modules, "theirs", SimpleNamespace(problems=problems))
        status = main([*map(str, arguments), "--functions", "theirs:problems"])
        output = capsys.readouterr()
        return json.loads(output.out) if status == 0 else output.err

    return command


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        *(({"radius": radius}, "radius must be") for radius in (None, -0.1, 0, float("nan"))),
        ({"radius": 3}, "would count as one"),
        *(({"peak_value": peak}, "its function is -0.0 at [-1.0]") for peak in (None, 1e-3, -1)),
        ({"optima": [[-1], [0.5]]}, "its function is -0.5625 at [0.5]"),
        ({"bounds": [(0, 2)]}, "within its bounds"),
    ],
)
def test_a_faulty_problem_is_refused_before_any_run(lade, changes, message, tmp_path):
    out = tmp_path / "out"
    assert message in lade(dataclasses.replace(WELLS, **changes), "bench", "--out", out)
    assert not out.exists()


def test_written_runs_are_matched_to_the_problems_by_name(lade, tmp_path):
    write_solutions(tmp_path, WELLS, WELLS.optima)
    write_solutions(tmp_path, WELLS, [], run=2)
    write_solutions(tmp_path, BOWL, BOWL.optima)
    rows = lade([BOWL, WELLS], "score", tmp_path, "--json")["problems"]
    assert {row["problem"]: row["found"] for row in rows} == {901: [1], 902: [2, 0]}
    for others in WELLS, [BOWL, WELLS, dataclasses.replace(BOWL, budget=10)]:
        assert "just one problem of that name" in lade(others, "score", tmp_path)


@pytest.mark.parametrize("found_at", [[1, 2, 3], [1, -2], float("nan")])
def test_bad_times_are_refused(found_at, tmp_path):
    with pytest.raises(UserError, match="found_at"):
        write_solutions(tmp_path, WELLS, WELLS.optima, found_at=found_at)
