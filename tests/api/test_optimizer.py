"""Ask and tell."""

import numpy as np
import pytest
from objectives import BOX, assert_same_result
from scipy.optimize import NonlinearConstraint
from support import himmelblau

from lade_jax import Optimizer, minimize
from lade_jax._search import minima
from lade_jax._storage import searches as storage


def drive(optimizer, rounds=10**6):
    for _ in range(rounds):
        if not optimizer.done:
            optimizer.tell([himmelblau(x) for x in optimizer.ask()])
    return optimizer


@pytest.mark.parametrize(
    "options",
    [
        {"budget": 300, "preset": "paper"},
        {"until": 4, "runs": 2, "seed": 3, "x0": [1, 1], "periodic": [True, False]},
    ],
)
def test_it_gives_the_result_of_minimize(options):
    assert_same_result(
        drive(Optimizer(BOX, **options), 500).result,
        minimize(himmelblau, BOX, jit=False, **options),
    )


def test_it_can_be_saved_between_any_two_calls(tmp_path):
    path, told = tmp_path / "optimizer", 0
    options = {"constraints": NonlinearConstraint(lambda x: x @ x, 0, 4)}
    optimizer = Optimizer(BOX, budget=150, lam=0.2, **options)
    while not optimizer.done:
        points = optimizer.ask()
        optimizer.save(path)
        optimizer = Optimizer.load(path, **options)
        optimizer.tell(himmelblau(points.T))
        optimizer.save(path)
        optimizer = Optimizer.load(path, **options)
        assert optimizer.result.nfev == (told := told + len(points))
    whole = minimize(
        lambda x: himmelblau(x.T), BOX, budget=150, lam=0.2, jit=False, vectorized=True, **options
    )
    assert_same_result(optimizer.result, whole)
    with pytest.raises(ValueError, match="other constraints"):
        Optimizer.load(path)
    with pytest.raises(ValueError, match="other constraints"):
        Optimizer.load(path, constraints=NonlinearConstraint(lambda x: 2 * x @ x, 0, 4))


def test_a_search_for_a_few_optima_goes_on_as_it_would_have(tmp_path):
    bounds = {"x": (-6, 6), "rest": {"y": [(-6, 6)]}}
    optimizer = drive(Optimizer(bounds, until=4), 5)
    optimizer.save(path := tmp_path / "optimizer")
    loaded = drive(Optimizer.load(path)).result
    assert_same_result(loaded, drive(optimizer).result)
    assert loaded.points()[0]["rest"]["y"].shape == (1,)


def test_constraints_are_known_by_their_data(tmp_path):
    def hole(radius):
        return {"type": "ineq", "fun": lambda x: 1.0 - 2 * (x @ x < radius)}

    drive(Optimizer(BOX, constraints=hole(1e-9)), 9).save(path := tmp_path / "optimizer")
    assert Optimizer.load(path, constraints=hole(1e-9)).result.nfev
    with pytest.raises(ValueError, match="other constraints"):
        Optimizer.load(path, constraints=hole(2e-9))


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_an_equation_is_recognised_at_the_stored_optima(dtype, tmp_path):
    circle = {"type": "eq", "fun": lambda x: dtype(x @ x - 9)}
    optimizer = drive(Optimizer(BOX, budget=np.int64(1500), constraints=circle))
    optimizer.save(path := tmp_path / "optimizer")
    assert len(optimizer.result.x)
    assert_same_result(Optimizer.load(path, constraints=circle).result, optimizer.result)


def test_a_later_search_asks_for_the_points_that_were_out(monkeypatch, tmp_path):
    optimizer = drive(Optimizer(BOX, budget=900, runs=2), 60)
    out = optimizer.ask()
    optimizer.save(tmp_path / "optimizer")
    monkeypatch.setattr(storage, "METHOD", storage.METHOD + 1)
    loaded = Optimizer.load(tmp_path / "optimizer")
    np.testing.assert_array_equal(loaded.ask(), out)
    assert loaded.result.nfev == optimizer.result.nfev and drive(loaded, 1800).result.nfev == 1800


def test_a_wrong_tell_is_refused_and_loses_nothing():
    optimizer = Optimizer(BOX, budget=100)
    with pytest.raises(ValueError, match=r"Call ask\(\)"):
        optimizer.tell(np.zeros(16))
    points = optimizer.ask()
    count = len(points)
    for wrong in (
        np.zeros(count - 1),
        np.zeros((2, count // 2)),
        [None] * count,
        ["1"] * count,
        points,
    ):
        with pytest.raises(ValueError, match=f"each of the {count} point"):
            optimizer.tell(wrong)
    points[:] = 0
    assert optimizer.ask().all() and optimizer.result.status == "running"
    assert_same_result(
        drive(optimizer, 100).result, minimize(himmelblau, BOX, budget=100, jit=False)
    )
    assert optimizer.ask().shape == (0, 2)
    with pytest.raises(ValueError, match="is done"):
        optimizer.tell([1.0])


def test_an_error_in_a_constraint_loses_nothing():
    fails = False
    constraint = {"type": "ineq", "fun": lambda x: 1 / 0 if fails and x[0] > 0 else x[1]}
    optimizer = Optimizer(BOX, budget=60, constraints=constraint)
    values, fails = [himmelblau(x) for x in optimizer.ask()], True
    with pytest.raises(ZeroDivisionError):
        optimizer.tell(values)
    fails = False
    optimizer.tell(values)
    assert_same_result(
        drive(optimizer, 60).result,
        minimize(himmelblau, BOX, budget=60, constraints=constraint, jit=False),
    )


def test_ctrl_c_in_a_tell_loses_nothing(monkeypatch):
    examine, interrupts = minima.examine, [KeyboardInterrupt()]

    def interrupted(run):
        if interrupts:
            raise interrupts.pop()
        return examine(run)

    monkeypatch.setattr(minima, "examine", interrupted)
    optimizer = Optimizer(BOX, budget=400)
    with pytest.raises(KeyboardInterrupt):
        drive(optimizer, 400)
    assert_same_result(
        drive(optimizer, 400).result, minimize(himmelblau, BOX, budget=400, jit=False)
    )


def test_a_damaged_file_is_named(tmp_path):
    Optimizer(BOX).save(path := tmp_path / "optimizer")
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(ValueError, match="damaged"):
        Optimizer.load(path)
