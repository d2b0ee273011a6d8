"""What editors and type checkers see of the front doors."""

import dataclasses
import re
import typing

import pytest
from support import ROOT, python

import lade_jax
from lade_jax._problem.options import Parameters

PROGRAM = """\
import lade_experiments
import lade_jax

count: int = lade_jax.minimize(sum, [(0, 1)], budget=1e3, lam=0.1, use_jumps=False).nfev
lade_jax.sweep(sum, [(0, 1)], {"lam": [0.1]}, mu=2).rows()
lade_experiments.sweep("1-3", {"lam": [0.1]}, out="swept", halvings=5)
lade_jax.minimize(sum, [(0, 1)], budgit=10)  # wrong
lade_jax.minimize(sum, [(0, 1)]).optima  # wrong
lade_jax.maximize(sum, [(0, 1)], runs="3")  # wrong
lade_jax.maximize(sum)  # wrong
lade_jax.sweep(sum, [(0, 1)], {"lam": [0.1]}, mu="large")  # wrong
lade_experiments.sweep("1-3", {"lam": [0.1]})  # wrong
"""


def test_the_keywords_are_the_parameters():
    fields = dataclasses.fields(lade_jax.PlusParams)
    assert typing.get_type_hints(Parameters) == {
        f.name: f.metadata["type"] for f in fields if f.name != "own"
    }


@pytest.mark.slow
def test_mypy_flags_the_wrong_calls_and_no_others():
    pytest.importorskip("mypy")
    flags = "--config-file=", "--ignore-missing-imports", "--follow-imports=silent"
    report = python("-m", "mypy", *flags, "-c", PROGRAM, check=False, cwd=ROOT).stdout
    wrong = {str(n) for n, line in enumerate(PROGRAM.splitlines(), 1) if "# wrong" in line}
    assert set(re.findall(r"<string>:(\d+): error", report)) == wrong
