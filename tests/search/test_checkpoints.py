"""Checkpoints and stored results."""

import os

import numpy as np
import pytest
from objectives import BOX, UNIT, Counted, assert_same_result, solve
from support import himmelblau, python

from lade_jax import Config, Result, minimize, solve_many, sweep
from lade_jax._files import npz_files
from lade_jax._plus.preset import PLUS
from lade_jax._problem.presets import PRESETS
from lade_jax._storage import searches as storage


def test_a_killed_run_resumes_in_a_new_process_to_the_same_result(tmp_path):
    script = """
import os, sys, lade_jax, support
from lade_jax._problem.presets import PRESETS
from lade_jax._plus.preset import PLUS
from lade_jax._storage import checkpoint
checkpoint._SECONDS_BETWEEN_SAVES, checkpoint._MOST_TIME_SAVING = 0, 1
lade_jax.minimize(support.himmelblau, [(-6, 6)] * 2, budget=5000, checkpoint=sys.argv[1],
                  callback=lambda result: result.nfev >= 2000 and os.kill(os.getpid(), 9))
"""
    assert python("-c", script, tmp_path / "state", check=False).returncode == -9
    seen = []
    resumed = minimize(
        himmelblau, BOX, budget=5000, checkpoint=tmp_path / "state", callback=seen.append
    )
    assert 2000 < seen[0].nfev < 2100
    assert_same_result(resumed, minimize(himmelblau, BOX, budget=5000))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"bounds": UNIT}, "bounds"),
        ({"seed": 1}, "seed"),
        ({"budget": 600}, "budget"),
        ({"lam": 0.5}, "lam"),
        ({"preset": "paper"}, "preset"),
        ({"name": "sphere"}, "objective"),
        ({"scale": 2.0}, "objective or args"),
        ({"config": Config(max_peaks=8)}, "config"),
    ],
)
def test_another_problems_checkpoint_is_refused_and_untouched(change, message, tmp_path):
    call = {"name": "himmelblau", "bounds": BOX, "budget": 500, "checkpoint": tmp_path / "state"}
    solve(**call)
    before = call["checkpoint"].read_bytes()
    with pytest.raises(ValueError, match=f"another search: it differs in .*{message}"):
        solve(**call | change)
    assert call["checkpoint"].read_bytes() == before


def overwrite_an_array(data):
    """A fixed offset could fall on a zip entry's date, which does no harm."""
    start = data.index(b"\n", data.index(b"'shape'", 9000)) + 1
    return data[:start] + b"\x55" * 4 + data[start + 4 :]


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:-100], overwrite_an_array])
def test_a_damaged_checkpoint_is_refused_and_untouched(damage, tmp_path):
    path = tmp_path / "state"
    solve("himmelblau", BOX, budget=500, checkpoint=path)
    path.write_bytes(damaged := damage(path.read_bytes()))
    with pytest.raises(ValueError, match="damaged"):
        solve("himmelblau", BOX, budget=500, checkpoint=path)
    assert path.read_bytes() == damaged


def test_a_result_saves_and_loads_whole(tmp_path):
    result = solve("shubert", BOX, budget=5000)
    result.save(tmp_path / "result")
    assert_same_result(Result.load(tmp_path / "result"), result)
    with pytest.raises(ValueError, match="not a checkpoint"):
        solve("shubert", BOX, checkpoint=tmp_path / "result")


def test_a_pickle_is_never_loaded(tmp_path):
    np.savez(tmp_path / "result.npz", header=np.array([{}], object))
    with pytest.raises(ValueError, match="damaged"):
        Result.load(tmp_path / "result.npz")


def test_what_cannot_be_read_is_not_written(monkeypatch, tmp_path):
    result, path = solve("himmelblau", BOX, budget=500), tmp_path / "result"
    result.save(path)
    monkeypatch.setattr(npz_files, "MAX_BYTES", path.stat().st_size)
    result.save(path)
    monkeypatch.setattr(npz_files, "MAX_BYTES", path.stat().st_size - 1)
    with pytest.raises(ValueError, match="the most that can be read"):
        result.save(path)
    assert_same_result(Result.load(path), result)


def needle(x, depths):
    """No point that a search evaluates shows its second depth."""
    return (x - 1) ** 2 - depths[1] * (abs(x + 3) < 1e-9)


@pytest.mark.parametrize("jit", [None, False])
@pytest.mark.parametrize(
    "call",
    [
        lambda f, **options: minimize(f, (-5, 5), **options),
        pytest.param(
            lambda f, **options: sweep(f, (-5, 5), {"lam": [0.1]}, runs=1, **options),
            marks=pytest.mark.slow,
        ),
        lambda f, **options: solve_many(
            lambda x, case, *args: f(x, *args) + case, (-5, 5), [0.0], prove=True, **options
        ),
    ],
    ids=["minimize", "sweep", "solve_many"],
)
def test_data_that_no_value_shows_are_named_and_refused(call, jit, tmp_path):
    depths, options = np.zeros(2), {"budget": 60, "jit": jit}
    ways = {
        r"args\[0\]": lambda path: call(needle, args=(depths,), checkpoint=path, **options),
        r"objective.*depths": lambda path: call(
            lambda x: needle(x, depths), checkpoint=path, **options
        ),
    }
    for number, (name, way) in enumerate(ways.items()):
        depths[1], path = 0, tmp_path / str(number)
        np.testing.assert_array_equal(way(path).x, way(path).x)
        depths[1], before = 99, path.read_bytes()
        with pytest.raises(ValueError, match=f"differs in objective or args: {name}"):
            way(path)
        assert path.read_bytes() == before


def test_a_change_in_a_file_that_is_read_shows_at_an_optimum(any_seed, tmp_path):
    def read(x):
        return himmelblau(x) + float(file.stat().st_size * (abs(x[0] - 3) < 1e-3))

    (file := tmp_path / "data").touch()
    options = {"until": 4, "checkpoint": tmp_path / "state", "jit": False, "seed": any_seed}
    minimize(read, BOX, **options)
    file.write_text("1")
    with pytest.raises(ValueError, match=r"objective or args\."):
        minimize(read, BOX, **options)


def test_a_function_that_failed_at_once_may_be_mended(tmp_path):
    options = {"budget": 60, "checkpoint": tmp_path / "state", "jit": False}
    with pytest.raises(ZeroDivisionError):
        minimize(lambda x: 1 / 0, BOX, **options)
    assert minimize(himmelblau, BOX, **options).nfev == 60


def test_a_noisy_objective_resumes_its_own_checkpoint(tmp_path):
    random = np.random.default_rng(0)
    options = {"budget": 2000, "checkpoint": tmp_path / "state", "jit": False}
    for callback, status in [(lambda result: result.nfev > 1500, "stopped"), (None, "complete")]:
        result = minimize(
            lambda x: x @ x + 1e-3 * random.normal(), BOX, callback=callback, **options
        )
        assert result.status == status


@pytest.mark.parametrize("jit", [None, False])
@pytest.mark.parametrize("stop", [700, 2600, 3900])
def test_a_search_with_the_engine_resumes_to_the_same_result(jit, stop, tmp_path):
    options = {"budget": 4000, "lam": 0.01, "jit": jit}
    path = tmp_path / "state"
    minimize(himmelblau, BOX, checkpoint=path, callback=lambda r: r.nfev >= stop, **options)
    assert_same_result(
        minimize(himmelblau, BOX, checkpoint=path, **options), minimize(himmelblau, BOX, **options)
    )


def test_a_search_that_cannot_be_replayed_keeps_its_solutions_and_accounts(monkeypatch, tmp_path):
    options, f = {"budget": 3000, "checkpoint": tmp_path / "state", "jit": False}, Counted()
    before = minimize(Counted(), BOX, callback=lambda result: result.nfev > 2000, **options)
    monkeypatch.setattr(storage, "METHOD", storage.METHOD + 1)
    after = minimize(f, BOX, **options)
    assert len(f.points) - after.nfev_checks == 3000 - before.nfev
    assert sorted(after.found_at) == sorted(before.found_at) and len(after.x) == 4


def test_a_default_may_change_but_not_a_parameter_that_the_call_has_set(monkeypatch, tmp_path):
    options = {"budget": 600, "checkpoint": tmp_path / "state"}
    minimize(himmelblau, BOX, **options)
    with pytest.raises(ValueError, match="optimism"):
        minimize(himmelblau, BOX, optimism=0.7, **options)
    later = PLUS._replace(defaults=lambda d: PLUS.defaults(d) | {"optimism": 0.7})
    monkeypatch.setitem(PRESETS, "plus", later)
    assert minimize(himmelblau, BOX, **options).nfev == 600


def test_a_checkpoint_made_with_a_fresh_seed_resumes(tmp_path):
    options = {"budget": 900, "checkpoint": tmp_path / "state", "seed": None}
    first = minimize(himmelblau, BOX, **options)
    assert_same_result(minimize(himmelblau, BOX, **options), first)


def test_a_save_outlasts_a_file_that_is_held_and_removes_what_a_kill_left(monkeypatch, tmp_path):
    replace, refusals = os.replace, [PermissionError(13, "held")]

    def held_once(*paths):
        if refusals:
            raise refusals.pop()
        replace(*paths)

    monkeypatch.setattr(os, "replace", held_once)
    (tmp_path / ".state[1].0123abcd.partial").touch()
    assert minimize(himmelblau, BOX, budget=600, checkpoint=tmp_path / "state[1]").nfev == 600
    assert [path.name for path in tmp_path.iterdir()] == ["state[1]"] and not refusals
