"""What results claim of their proofs is true of roots and narrow wells that were planted."""

import jax.numpy as jnp
import numpy as np
import pytest

from lade_jax import least_squares, minimize, roots
from lade_jax._runs import prover

COUNT, TURN = 3, 2 * np.pi


def crossings(x, places, widths, depths, height, units):
    """Each root has a pole beside it, or none."""
    steps = (x - places) / widths
    factors = jnp.where(depths[:, None] < 1, jnp.tanh(steps), steps / (steps - 1))
    return height * jnp.prod(factors)


def waves(x, places, widths, depths, height, units):
    return height * jnp.prod(jnp.sin((x - places) / 2))


def bumps(x, places, widths, depths, height, units):
    """In several variables. The wells of depth 1 are the lowest, and reach 0."""
    squares = jnp.sum(((x - places) / widths) ** 2, axis=1)
    bowl = 1 + jnp.sum((x / units - 0.3) ** 2)
    return height * bowl * jnp.prod(1 - depths * jnp.exp(-squares))


def misfits(x, places, widths, depths, height, units):
    steps = (x - places) / widths
    return height * jnp.prod(steps / jnp.sqrt(1 + steps**2), axis=0)


FAMILIES = [(roots, crossings, 1), (roots, waves, 1), (minimize, bumps, 1), (minimize, bumps, 2)]
FAMILIES += [(least_squares, misfits, 1)]


def check(seed):
    """Return whether the problem was proved."""
    random = np.random.default_rng(seed)
    solve, function, dim = FAMILIES[seed % len(FAMILIES)]
    # Each solution lies anywhere, on a wall, very near to 0, or close to the first.
    widths = 10 ** random.uniform(-9, -1, (COUNT, 1)) * np.ones(dim)
    places, kinds = random.random((COUNT, dim)), random.integers(6, size=COUNT)
    places[kinds == 0] = np.array([[0.0], [1.0], [0.5]])[kinds == 0]
    places[kinds == 1] *= (shrink := 10 ** random.uniform(-20, -3, (COUNT, 1)))[kinds == 1]
    widths[kinds == 1] *= shrink[kinds == 1]
    if kinds[2] == 2:
        places[2] = abs(places[0] - 5 * widths.max(axis=0))
    depths = np.append(1.0, random.choice([0.5, 1 - 1e-6, 1], COUNT - 1))
    units, height = 10 ** random.uniform(-30, 30, dim), 10 ** random.uniform(-30, 30)
    options = {"budget": 6000, "until": "settled", "prove": True, "seed": seed}
    if function is waves:
        units, options["periodic"] = np.array([TURN]), True
        places[1] = 1 - 10 ** random.uniform(-13, -1)
    places, widths = places * units, widths * units
    bounds = np.column_stack([0 * units, units])
    result = solve(function, bounds, args=(places, widths, depths, height, units), **options)

    planted = places[depths == 1] if function is bumps else places
    error = 1e-12 * planted + 1e-12 * widths.min(axis=0)
    apart = abs(result.x[:, None] - planted)
    if function is waves:
        apart, error = np.minimum(apart, TURN - apart), error + 4 * np.spacing(TURN)
    is_at = np.all(apart <= error, axis=2)
    low, high = result.undecided[:, None, :, 0], result.undecided[:, None, :, 1]
    is_undecided = np.all((low - error <= planted) & (planted <= high + error), axis=2)
    assert np.all(is_at.any(axis=0) | is_undecided.any(axis=0)), seed
    if result.proved:
        assert is_at.any(axis=1).all() and len(result.x) <= len(planted), seed
    return result.proved


@pytest.mark.slow
def test_planted_solutions_are_rows_or_undecided_and_proved_rows_are_planted(any_seed, monkeypatch):
    monkeypatch.setattr(prover, "MOST_BOXES", 20_000)
    assert np.mean([check(seed + 15 * any_seed) for seed in range(15)]) > 0.5
