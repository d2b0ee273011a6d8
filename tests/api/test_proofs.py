"""`proved` and `undecided`, as a user meets them."""

import functools

import jax.numpy as jnp
import numpy as np
import pytest
import scipy
from jax.scipy import special, stats
from support import HIMMELBLAU_OPTIMA, assert_same_points, himmelblau

from lade_jax import Result, least_squares, maximize, minimize, roots
from lade_jax._ends import roots as local_roots
from lade_jax._proof import covering
from lade_jax._runs import prover

SQUARE, TURN = [(-6, 6)] * 2, (-np.pi, np.pi)


def needle(x, depth=2.0):
    return x @ x / 100 - depth * jnp.exp(-1e12 * jnp.sum((x - np.array([3.3, -4.1])) ** 2))


def holds(boxes, x):
    return np.all((boxes[..., 0] <= x) & (x <= boxes[..., 1]), axis=1).any()


def test_a_proof_ends_the_search_unless_a_budget_is_to_be_spent():
    ended, spent = minimize(himmelblau, SQUARE), minimize(himmelblau, SQUARE, budget=30_000)
    early = minimize(himmelblau, SQUARE, budget=30_000, until="settled")
    for result in (ended, spent, early):
        assert_same_points(result.x, HIMMELBLAU_OPTIMA, 1e-6)
        assert result.proved and result.success and result.settled and result.nboxes
        assert result.undecided.shape == (0, 2, 2) and "It is proved" in result.message
    assert max(ended.nfev, early.nfev) < 5000 and spent.nfev == 30_000


def test_without_a_proof_the_whole_box_is_undecided():
    for options in ({"prove": False}, {"jit": False}):
        result = minimize(himmelblau, SQUARE, until="settled", **options)
        assert not (result.proved or result.nboxes or "proof" in result.message)
        np.testing.assert_array_equal(result.undecided, [SQUARE])


def test_a_needle_is_found_that_sampling_misses():
    assert minimize(needle, SQUARE, prove=False, until="settled").fun[0] > -0.1
    for result in (minimize(needle, SQUARE), maximize(lambda x: -needle(x), SQUARE)):
        assert_same_points(result.x, [(3.3, -4.1)], 1e-9)
        assert result.proved


@pytest.mark.parametrize(
    ("function", "bounds", "expected"),
    [
        (lambda x: -(x @ x), SQUARE, [(6, 6), (6, -6), (-6, 6), (-6, -6)]),
        (lambda x: x[0] + (x[1] ** 2 - x[0] - 7) ** 2, SQUARE, [(-6, 1), (-6, -1)]),
        (lambda x: x @ x + x[0] * x[1], [(0, 1), (-1, 1)], [(0, 0)]),
        (lambda x: (x[0] ** 2 - x[1]) ** 2, [(-3, 3), (4, 4)], [(2, 4), (-2, 4)]),
        (lambda x: jnp.where(x[0] > 0, (x[0] - 1) ** 2, jnp.inf), [(-3, 3)], [(1,)]),
    ],
    ids=["corners", "a wall", "level at a wall", "a fixed variable", "a penalty"],
)
def test_minima_on_walls_are_proved(function, bounds, expected):
    result = minimize(function, bounds)
    assert_same_points(result.x, expected, 1e-6)
    assert result.proved


def test_a_root_on_a_wall_or_a_seam_counts_once():
    walls = roots(lambda x: x**3 - x, (-1, 1))
    seam = roots(lambda q: jnp.sin(q), [TURN] * 2, periodic=True)
    lowest = minimize(lambda q: jnp.cos(q).sum(), [TURN] * 2, periodic=True)
    assert [(len(own.x), own.proved) for own in (walls, seam, lowest)] == [(3, 1), (4, 1), (1, 1)]


def test_roots_on_a_log_scale_are_proved():
    result = roots(lambda x: jnp.sin(jnp.log(x)), (1e-30, 1e30), log_scale=True)
    np.testing.assert_allclose(np.log(result.x[:, 0]), np.pi * np.arange(-21, 22), atol=1e-12)
    assert result.proved


def test_more_equations_than_variables_and_no_root_at_all_are_proved():
    both = roots(lambda x: [x**2 - 2, x**4 - 4], (-3, 3))
    none = roots(lambda x: x @ x + 1e-9, SQUARE)
    assert both.proved and len(both.x) == 2
    assert none.proved and none.status == "no_root" and "holds no root" in none.message


@pytest.mark.parametrize(
    ("solve", "function", "place", "words"),
    [
        (roots, jnp.tan, np.pi / 2, "at (1.5708), where there is a pole"),
        (roots, lambda x: jnp.cbrt(x - 1), 1, "at (1), where the function stops being defined, or"),
        (roots, lambda x: x * (x - 1) ** 2, 1, "at (1), where a root is multiple"),
        (roots, lambda x: jnp.where(x > 1, 1, x - 2), 1, "at (1), where the function has a jump"),
        (minimize, lambda x: abs(x - 1), 1, "at (1), where the function has a jump or a kink"),
        (minimize, lambda x: (x - 1) ** 4, 1, "at (1), where the optimum is flat"),
    ],
)
def test_what_is_undecided_is_placed_and_explained(solve, function, place, words):
    result = solve(function, (-1, 2), until="settled", prove=True)
    assert not result.proved and words in result.message
    np.testing.assert_allclose(result.undecided, [[[place, place]]], atol=1e-6)


def test_two_roots_that_are_far_closer_than_the_box_is_wide_are_proved():
    result = roots(lambda x: (x - 1e-40) * (x - 2e-40), (-1, 1), until="settled", prove=True)
    np.testing.assert_allclose(result.x[:, 0], [1e-40, 2e-40], rtol=1e-14)
    assert result.proved


def test_a_minimum_that_rounding_ranks_second_is_not_ruled_out():
    def tilted(x):
        return (x**2 - 2) ** 2 * (x**2 - 3e6) ** 2 - 5e-10 * x

    result = minimize(tilted, (0, 2000), tolerance=1e-8, until="settled")
    assert not result.proved and np.isclose(result.undecided, 3e6**0.5).all()


def test_roots_on_either_side_of_a_seam_are_two():
    result = roots(lambda t: jnp.sin(t / 2) - 1e-13, (0, 2 * np.pi), periodic=True)
    np.testing.assert_allclose(result.x[:, 0], [2e-13, 2 * np.pi - 2e-13], rtol=1e-14)
    assert result.proved


def test_nan_in_one_branch_does_not_empty_the_other():
    def dip(x):
        return jnp.where(x > 0, 1 - 2 * jnp.exp(-1e12 * (x - 3.3) ** 2), jnp.nan)

    result = roots(dip, (-1, 10))
    np.testing.assert_allclose(result.x[:, 0] - 3.3, np.log(2) ** 0.5 * np.array([-1e-6, 1e-6]))
    assert result.proved


@pytest.mark.parametrize("size", [1e-12, 1e-18])
def test_a_proved_row_is_right_to_rounding(size):
    k = np.arange(1, 4)
    result = least_squares(lambda c: 1 / (1 + k * c / size) - 1 / (1 + k), (0, 1))
    np.testing.assert_allclose(result.x, [[size]], rtol=1e-13)
    assert result.proved


def test_an_enclosed_root_is_returned_though_the_search_rejects_it(monkeypatch):
    def reject(*given, examine=local_roots.examine):
        found, null_space = yield from examine(*given)
        return found._replace(is_met=found.is_met & False), null_space

    monkeypatch.setattr(local_roots, "examine", reject)
    result = roots(lambda x: 1e-4 / (x - 1) - x, (-3, 3), budget=6000)
    np.testing.assert_allclose(result.x[:, 0], np.sort(np.roots([1, -1, -1e-4])), rtol=1e-12)
    assert result.proved and result.nfev == 6000 and np.all(result.fun < 1e-11)


@pytest.mark.slow
@pytest.mark.parametrize("scales", [(1e-30, 1e30, 1e30), (1e30, 1e30, 1e-30), (1e-30, 1e-30, 1)])
def test_a_proof_assumes_no_scale(scales):
    def scaled(x, units, height):
        return height * himmelblau(x / units)

    units = np.array(scales[:2])
    result = minimize(scaled, SQUARE * units[:, None], args=(units, scales[2]))
    assert_same_points(result.x / units, HIMMELBLAU_OPTIMA, 1e-6)
    assert result.proved


def test_roots_far_smaller_than_the_box_are_proved():
    result = roots(lambda m: (m / 1.66e-27 - 1) * (m / 1.66e-27 - 4), (0, 1))
    np.testing.assert_allclose(result.x[:, 0], [1.66e-27, 6.64e-27], rtol=1e-13)
    assert result.proved


@pytest.mark.parametrize(
    ("solve", "function", "expected"),
    [
        (roots, lambda x: stats.norm.cdf(x - 2) - scipy.stats.norm.cdf(1), [3]),
        (roots, lambda x: special.erfc(x) - 1e-20, [scipy.special.erfcinv(1e-20)]),
        (minimize, special.gammaln, [1.4616321449683622]),
        (roots, lambda x: jnp.interp(x, np.arange(4), np.array([0, 2, 3, 1])) - 2, [1, 2.5]),
        (minimize, lambda x: jnp.where(x > 3, 2, 1) * ((x - 1) * (x - 5)) ** 2, [1, 5]),
    ],
    ids=["norm.cdf", "erfc", "gammaln", "interp", "whole numbers"],
)
def test_proofs_pass_through_what_statisticians_write(solve, function, expected):
    result = solve(function, (0, 9))
    np.testing.assert_allclose(np.sort(result.x[:, 0]), expected, rtol=1e-12)
    assert result.proved


@pytest.mark.slow
def test_a_fit_on_a_bound_is_not_said_to_be_missing():
    t, y = np.linspace(0.9916, 1, 6), np.array([6.77, 6.83, 6.61, 6.82, 6.81, 6.77])

    def misfits(p, y):
        return p[0] * jnp.exp(p[1] * t) + p[2] - y

    for seed in (0, 2):
        result = least_squares(
            misfits, [(0, 224), (0, 3), (0, 10)], args=(y,), budget=8000, seed=seed
        )
        assert result.x[0, 1] == 3 and result.nboxes and "could not confirm" not in result.message


def test_a_proof_by_earlier_rules_is_not_believed(tmp_path, monkeypatch):
    call = functools.partial(
        roots, jnp.cos, (0, 3), budget=1000, prove=True, checkpoint=tmp_path / "run.npz"
    )
    assert call().proved
    monkeypatch.setattr(prover, "_EDITION", prover._EDITION + 1)
    assert not call().proved


def test_work_is_limited_and_repeats():
    def rugged(x):
        return jnp.sin(jnp.cumsum(x) * jnp.cumsum(x[::-1])) - x / 3

    first, second = (roots(rugged, [(-2, 2)] * 6, budget=10_000) for _ in range(2))
    assert not first.proved and "limit of work" in first.message and first.nboxes == second.nboxes
    np.testing.assert_array_equal(first.undecided, second.undecided)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "the operation `sort` has no interval rule"),
        ({"prove": True, "jit": False}, "called from Python"),
        ({"prove": True, "integrality": True}, "whole numbers"),
    ],
)
def test_what_stands_in_the_way_of_a_proof_is_named(options, words):
    result = minimize(lambda x: jnp.sort(x**2)[1], SQUARE, budget=1000, **options)
    assert not result.proved and words in result.message


def test_prove_is_a_flag():
    with pytest.raises(TypeError, match="Pass True, False or None"):
        minimize(himmelblau, SQUARE, prove="yes")


def test_ctrl_c_keeps_what_the_proof_has_shown(monkeypatch, capsys):
    def interrupted(cover, advance=covering.Cover.advance):
        if cover.backlog > 1:
            raise KeyboardInterrupt
        advance(cover)

    monkeypatch.setattr(covering.Cover, "advance", interrupted)
    with pytest.raises(KeyboardInterrupt) as caught:
        minimize(himmelblau, [(-60, 60)] * 2, prove=True, progress=True)
    result = caught.value.partial_result
    assert result.status == "interrupted" and not result.proved and result.nboxes
    assert np.ptp(result.undecided, axis=2).prod(axis=1).sum() < 120**2
    assert "boxes" in capsys.readouterr().err


def test_the_proof_is_stored_with_the_result(tmp_path):
    for result in (minimize(himmelblau, SQUARE, runs=2), roots(jnp.tan, (1, 4), until="settled")):
        result.save(tmp_path / "result.npz")
        loaded = Result.load(tmp_path / "result.npz")
        assert (loaded.proved, loaded.nboxes) == (result.sought_roots is False, result.nboxes)
        np.testing.assert_array_equal(loaded.undecided, result.undecided)


def test_a_checkpoint_lends_its_proof_to_no_other_function(monkeypatch, tmp_path):
    path = tmp_path / "search.npz"
    assert minimize(needle, SQUARE, args=0.0, checkpoint=path).proved
    assert minimize(needle, SQUARE, args=0.0, checkpoint=path).proved
    monkeypatch.setenv("LADE_JAX_RESUME_EDITED", "1")  # as with a file that has no fingerprint
    other = minimize(needle, SQUARE, args=2.0, checkpoint=path)
    assert not other.proved or other.fun[0] < -1
