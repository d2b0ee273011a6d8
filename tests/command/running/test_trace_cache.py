"""Traced programs that are kept between commands."""

import jax
import numpy as np
import pytest
from support import BENCH, lade, solutions

from lade_experiments._running import code_cache, trace_cache


@pytest.fixture
def traces(tmp_path, monkeypatch):
    """The factor of each program that has been traced."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    return []


def scaled(traces, factor, name="scale", size=2):
    def program(states, shift):
        traces.append(factor)
        return {"x": factor * states["x"] + shift}

    return jax.jit(trace_cache.Stored(name)(program))({"x": np.ones(size)}, 1)["x"].tolist()


def test_a_program_is_traced_once_for_each_name_shape_and_code(traces, monkeypatch):
    assert scaled(traces, 2) == scaled(traces, 2) == [3, 3]
    assert scaled(traces, 3, name="other") == [4, 4] and scaled(traces, 4, size=1) == [5]
    monkeypatch.setattr(trace_cache, "_makers", lambda: ["edited"])
    assert scaled(traces, 5) == [6, 6] and traces == [2, 3, 4, 5]


def test_a_damaged_entry_is_replaced(traces, tmp_path):
    scaled(traces, 2)
    (entry,) = tmp_path.glob("lade_jax/*-trace")
    entry.write_bytes(entry.read_bytes()[:-9])
    assert scaled(traces, 2) == scaled(traces, 2) == [3, 3] and traces == [2, 2]


def test_a_cache_that_cannot_be_made_costs_only_the_tracing(traces, tmp_path):
    (tmp_path / "lade_jax").touch()
    assert scaled(traces, 2) == scaled(traces, 2) == [3, 3] and traces == [2, 2]


def test_only_the_newest_entries_are_kept(traces, tmp_path, monkeypatch):
    monkeypatch.setattr(trace_cache, "_MOST_KEPT", 2)
    for name in "abc":
        scaled(traces, 2, name)
    assert len(list(tmp_path.glob("lade_jax/*-trace"))) == 2


@pytest.mark.slow
def test_the_cache_does_not_change_the_solutions(bench, tmp_path):
    for out, flags in {"warm": [], "uncached": ["--no-cache"]}.items():
        lade(*BENCH, "--out", tmp_path / out, "--workers", 1, *flags)
        assert solutions(tmp_path / out) == solutions(bench[0])
    assert list(code_cache.home().glob("*-trace"))
