"""The engine as a search runs it."""

import jax
import numpy as np
import pytest
from objectives import BOX, shubert
from support import himmelblau

import lade_jax
from lade_jax._search import engine, images


def lattice(x):
    """Its values are exact, so every way of calling it rounds alike."""
    cells = (x * 4096) // 1
    return (cells[0] % 9973 - 5000) ** 2 + abs(cells[1])


@pytest.fixture
def legs(monkeypatch):
    """The engine's batch after each leg."""
    leg, seen = engine.Engine.leg, []

    def watched(self, *given):
        yield from leg(self, *given)
        seen.append(self.states)

    monkeypatch.setattr(engine.Engine, "leg", watched)
    return seen


@pytest.mark.parametrize("way", ["from Python", "stepped", "fused"])
def test_minimize_runs_the_engine_of_the_pure_interface(way, legs, monkeypatch, float64):
    monkeypatch.setattr(engine, "_FUSED_ALONE", 0 if way == "fused" else 10**9)
    ties = {"tolerance": 1e-5, "refine_to": 0.1}
    lade_jax.minimize(
        lattice, BOX, budget=8000, jit=way != "from Python", use_descents=False, **ties,
        callback=lambda _: len(legs) == 40,
    )  # fmt: skip
    key, params = jax.random.fold_in(jax.random.key(0), 0), lade_jax.default_params(2, "plus")
    state = stepped(lade_jax.init(BOX, key, params, budget=8000), 40 * 80)
    assert legs[39].walker.evaluations == state.walker.evaluations > 2000
    np.testing.assert_array_equal(legs[39].peaks.obtained_at[0], state.peaks.obtained_at)
    np.testing.assert_array_equal(legs[39].peaks.value[0], state.peaks.value)


@jax.jit
def stepped(state, evaluations):
    return lade_jax.step(lambda x: -lattice(x), state, evaluations)


def test_it_takes_over_on_a_rugged_landscape_and_not_on_a_smooth_one(legs):
    assert len(lade_jax.minimize(himmelblau, BOX, budget=20_000).regions) == 0 and not legs
    result = lade_jax.minimize(shubert, [(-10, 10)] * 2, budget=20_000)
    assert legs[-1].walker.evaluations > 10_000 and len(result.x) == 18 and result.nfev == 20_000


def test_images_cross_solutions_where_variables_separate():
    """No sign, swap or step leads from one of these 36 minima to another."""
    first, second = np.array([[1, 2.1, 3.7, 4.6, 7.3, 9.2], [1.4, 1.9, 3.1, 5.9, 6.6, 8.3]])

    def needles(x):
        return -np.exp(-1e6 * (x[0] - first) ** 2).sum() - np.exp(-1e6 * (x[1] - second) ** 2).sum()

    diagonal = np.column_stack([first, second])
    found = lade_jax.minimize(needles, [(0.5, 10)] * 2, x0=diagonal, budget=20_000, jit=False)
    assert len(found.x) == 36


def test_images_swap_terms_in_either_layout_and_keep_an_offset():
    assert {(1, 0, 2, 4, 3, 5), (2, 3, 0, 1, 4, 5)} <= set(map(tuple, images.permutations(6)))
    assert (2, 3, 0, 1, 4) in set(map(tuple, images.permutations(5)))
