"""`within`, and complex roots."""

import jax.numpy as jnp
import numpy as np
import pytest
from support import assert_same_points

from lade_jax import Result, maximize, minimize, plots, roots, solve_many

SQUARE = (-2 - 2j, 2 + 2j)


def tilted(x):
    return jnp.cos(2 * np.pi * x) + x / 10


@pytest.mark.parametrize("prove", [None, False])
def test_only_the_optima_within_reach_are_returned_and_none_is_merged(prove):
    result = minimize(tilted, (0, 10.2), within=0.35, prove=prove, until="settled")
    assert result.x.round(1).tolist() == [[0.5]] and result.proved == (prove is None)
    assert result.local_x.round(1).tolist() == [[1.5], [2.5], [3.5]]
    highest = maximize(tilted, (0, 10.2), within=np.inf, prove=prove, until="settled")
    assert highest.local_x[:, 0].round(1).tolist() == [*range(9, -1, -1)]


def test_stopping_and_the_warning_count_them():
    assert len(minimize(tilted, (0, 30), within=np.inf, until=25, prove=False).local_x) >= 24
    short = minimize(tilted, (0, 300), within=np.inf, budget=3000, prove=False)
    assert "may be missing" in short.message or short.status == "unconverged"


def test_the_seam_of_an_angle_is_no_minimum():
    turn = {"bounds": (-3, 2 * np.pi - 3), "periodic": True, "within": np.inf}
    result = minimize(lambda q: jnp.cos(3 * q) + jnp.cos(q - 1) / 2, **turn)
    assert result.proved and len(result.local_x) == 2


def test_each_case_has_those_within_its_own_reach():
    batch = solve_many(
        lambda x, a: jnp.cos(2 * np.pi * x) + a * x, (0, 5.2), [0.1, 0.3], within=0.35
    )
    assert [len(result.local_x) for result in batch.results] == [3, 1]


@pytest.mark.parametrize("within", [-1, np.nan, "all"])
def test_a_bad_distance_is_refused(within):
    with pytest.raises(ValueError, match="within must be a number"):
        minimize(tilted, (0, 1), within=within)


@pytest.mark.parametrize("jit", [None, False])
def test_the_roots_of_unity(jit, tmp_path):
    result = roots(lambda z: z**5 - 1, SQUARE, jit=jit, until="settled", x0=1j)
    result.save(tmp_path / "roots.npz")
    loaded = Result.load(tmp_path / "roots.npz")
    assert loaded.x.shape == (5, 1) and loaded.proved == (jit is None)
    assert np.sort(np.angle(loaded.x[:, 0]) * 5 / (2 * np.pi)).round(12).tolist() == [
        -2,
        -1,
        0,
        1,
        2,
    ]
    assert loaded.points()[0] == loaded.rows()[0]["x"] == result.x[0, 0] and "j]" in repr(loaded)
    assert plots.landscape(loaded, lambda z: z**5 - 1, resolution=30).get_ylabel() == "Im x"


def test_complex_systems_have_names_and_cases():
    def equations(p, a):
        return [p["z"] ** 2 - a, p["w"] - 1j * p["z"]]

    batch = solve_many(equations, {"z": SQUARE, "w": SQUARE}, [-1.0, 1.0], roots=True)
    for result, z in zip(batch.results, (1j, 1), strict=True):
        assert_same_points(result.x.view(float), np.outer([1, -1], [z, 1j * z]).view(float), 1e-12)
    assert batch.x.dtype == complex


def test_an_error_says_what_to_write_instead():
    with pytest.raises(ValueError, match=r"give complex bounds, such as \(-2-2j, 2\+2j\)"):
        roots(lambda x: x**2 + 1j, (-2, 2))
    with pytest.raises(ValueError, match="lower left and the upper right"):
        roots(lambda z: z, (-2 + 2j, 2 - 2j))
    with pytest.raises(ValueError, match="Complex bounds are for roots"):
        minimize(abs, SQUARE)
    for bounds in ((0, np.inf), [(0, None)]):
        with pytest.raises(ValueError, match=r"such as \(-1e6, 1e6\)"):
            roots(lambda x: x, bounds)
