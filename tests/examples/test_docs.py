"""Every example in the docs runs, and gives what its comments say."""

import re
import shlex
import subprocess
import sys
from unittest import mock

import pytest
from support import HIMMELBLAU_OPTIMA, ROOT, assert_same_points, lade

from lade_experiments._cli.arguments import parse
from lade_experiments.cli import main

PAGES = [
    ROOT / "README.md",
    *sorted(ROOT.glob("docs/*.md")),
    ROOT / "experiments/results/README.md",
]
TEXTS = {str(page.relative_to(ROOT)): page.read_text(encoding="utf-8") for page in PAGES}
TUTORIAL = TEXTS.pop("docs/research.md")  # whose parts need each other
PROGRAMS = {
    f"{page}-{index}": program
    for page, text in TEXTS.items()
    for index, program in enumerate(re.findall(r"```python\n(.*?)```", text, re.DOTALL))
}
COMMANDS = re.findall(
    r"(?:^    |bin/|`)lade (\w+ [^`\n]+)", "\n".join(TEXTS.values()), re.MULTILINE
)
OPTIMA = {"README.md-1": HIMMELBLAU_OPTIMA}  # the other examples hold their own assertions


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] * ("lade_jax.sweep(" in PROGRAMS.get(name, "")))
        for name in sorted({*PROGRAMS, *OPTIMA})
    ],
)
def test_a_program(name, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    if "SLURMCluster" in PROGRAMS[name]:  # no queue to submit to: check the command alone
        queue = mock.MagicMock()
        queue.SLURMCluster().__enter__().scheduler_address = "tcp://127.0.0.1:1"
        monkeypatch.setitem(sys.modules, "dask_jobqueue", queue)
        monkeypatch.setattr(subprocess, "run", lambda words: parse(words[1:]))
    names = {}
    exec(PROGRAMS[name], names)
    if name in OPTIMA:
        assert_same_points(names["result"].x, OPTIMA[name], atol=1e-3)


@pytest.mark.parametrize("command", sorted(set(COMMANDS) - {"bench --set"}))
def test_a_command_passes_its_checks(command, monkeypatch, tmp_path, capsys):
    """Most take minutes. Each is stopped by the last check before its work: that of its paths."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    (tmp_path / "mine.py").write_text("def restarted_cma(objective, bounds, budget, key): ...")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "mine", raising=False)
    words = shlex.split(command.replace("PRESET", "plus"))
    assert main(words + ["--out", "file"] * (words[0] not in ("score", "report", "export"))) == 2
    assert re.search(
        "is a file|does not exist|has no experiment|No such file", capsys.readouterr().err
    )


@pytest.mark.slow
def test_the_way_from_an_idea_to_a_table(monkeypatch, tmp_path, capsys):
    monkeypatch.chdir(tmp_path)
    idea, table = re.findall(r"```python\n(.*?)```", TUTORIAL, re.DOTALL)
    commands = re.findall(r"^    lade (.+)", TUTORIAL, re.MULTILINE)
    assert len(commands) + len((idea + table).splitlines()) < 30
    (tmp_path / "mine.py").write_text(idea)
    swept, *_ = [lade(*shlex.split(command), "--workers", 1).stdout for command in commands]
    assert "own.gain" in swept and "the default" in swept
    exec(table, {})
    assert re.search(r"begin{tabular}.*Cauchy.*LADE.*F13.*pm", capsys.readouterr().out, re.DOTALL)
