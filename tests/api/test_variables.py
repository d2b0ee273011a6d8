"""Angles, log scales, whole numbers, names and guesses."""

import jax.numpy as jnp
import numpy as np
import pandas
import pytest
from objectives import BOX, Counted, assert_same_result
from support import HIMMELBLAU_OPTIMA, assert_same_points, himmelblau

from lade_jax import Result, minimize, plots

RATES = {"ke": (0.1, 5), "ka": (0.1, 5)}


def ur5(joints):
    """The pose of the flange, from the Denavit-Hartenberg parameters that Universal Robots give."""
    offsets, lengths = [0.089159, 0, 0, 0.10915, 0.09465, 0.0823], [0, -0.425, -0.39225, 0, 0, 0]
    pose = jnp.eye(4)
    for joint, d, a, twist in zip(joints, offsets, lengths, [1, 0, 0, 1, -1, 0], strict=True):
        c, s, level = jnp.cos(joint), jnp.sin(joint), 1 - abs(twist)
        pose @= jnp.array(
            [
                [c, -s * level, s * twist, a * c],
                [s, c * level, -c * twist, a * s],
                [0, twist, level, d],
                [0, 0, 0, 1],
            ]
        )
    return pose


def test_a_six_joint_arm_has_eight_poses_with_a_joint_on_the_seam(any_seed, float64):
    joints = np.array([np.pi, -1.2, 1.5, -0.8, 1.1, 0.4])
    target = np.asarray(ur5(joints))
    result = minimize(
        lambda x: jnp.sum((ur5(x) - target) ** 2),
        [(-np.pi, np.pi)] * 6,
        periodic=True,
        budget=30_000,
        seed=any_seed,
    )
    apart = np.abs(np.exp(1j * np.vstack([joints, result.x])[:, None]) - np.exp(1j * result.x)).max(
        axis=2
    )
    assert len(result.x) == 8 and result.fun.max() < 1e-20
    assert np.sum(apart < 1e-6, axis=1).tolist() == [1] * 9


def test_an_optimum_on_the_seam_counts_once_in_all_runs_and_a_wall_stays_a_wall():
    result = minimize(
        lambda x: jnp.cos(x[0]) - x[1] ** 2,
        [(-np.pi, np.pi)] * 2,
        periodic=[True, False],
        runs=4,
        budget=1500,
    )
    assert_same_points(np.abs(result.x[:, :1]).max(axis=0, keepdims=True), [[np.pi]], atol=1e-6)
    assert sorted(result.x[:, 1]) == [-np.pi, np.pi] and not len(result.local_x)


def test_a_log_scale_finds_optima_decades_apart_and_reaches_its_walls():
    def function(x):
        return (jnp.log10(x[0]) + 9) ** 2 * (jnp.log10(x[0]) - 2) ** 2 + x[1]

    result = minimize(function, [(1e-12, 1e6), (0.3, 7)], log_scale=True, budget=2000)
    np.testing.assert_allclose(sorted(result.x[:, 0]), [1e-9, 100], rtol=1e-6)
    assert result.x[:, 1].tolist() == [0.3, 0.3]


def test_the_gears_with_a_given_ratio(any_seed):
    gears = Counted(lambda z: (z[1] / z[0] - 3.9) ** 2)
    result = minimize(
        gears, [(1, 40), (1, 160)], integrality=True, jit=False, budget=25_000, seed=any_seed
    )
    assert sorted(result.x.tolist()) == [[10, 39], [20, 78], [30, 117], [40, 156]]
    assert not np.any(np.array(gears.points) % 1) and type(result.rows()[0]["x[0]"]) is int


def test_neighbouring_whole_numbers_stay_separate_and_large_values_do_not_tie():
    def function(z, tilt):
        return (z[0] - 2.5) ** 2 + (z[1] - 0.5) ** 2 + 1e6 + tilt * z[0]

    tied, tilted = (
        minimize(function, [(-99.5, 100)] * 2, args=t, integrality=True, until="settled")
        for t in (0.0, 0.5)
    )
    assert sorted(tied.x.tolist()) == [[2, 0], [2, 1], [3, 0], [3, 1]]
    assert sorted(tilted.x.tolist()) == [[2, 0], [2, 1]]


def test_whole_and_real_variables_along_one_valley(any_seed):
    def function(p):
        return 100 * (p["n"] - 10 * p["y"]) ** 2 + (p["y"] - 3.35) ** 2

    result = minimize(
        function,
        {"n": (-100, 100), "y": (-100, 100)},
        integrality=["n"],
        budget=10_000,
        seed=any_seed,
    )
    assert_same_points(result.x, [(n, (1000 * n + 3.35) / 10_001) for n in (33, 34)], atol=1e-8)


@pytest.mark.parametrize("preset", ["plus", "paper"])
def test_a_guess_leads_to_a_needle_that_no_search_would_find(preset):
    def needle(x):
        near = jnp.sum((x - 1.234) ** 2)
        return jnp.where(near < 1e-6, near - 1, x @ x)

    assert_same_points(
        minimize(needle, BOX, x0=[1.2341, 1.2339], budget=600, preset=preset).x,
        [(1.234, 1.234)],
        1e-6,
    )


def test_an_earlier_result_starts_the_next(tmp_path):
    earlier = minimize(himmelblau, BOX, until=4, jit=False)
    options = {"until": 4, "seed": 1, "jit": False, "checkpoint": tmp_path / "state"}
    again = minimize(himmelblau, BOX, x0=earlier.x, **options)
    assert_same_points(again.x, HIMMELBLAU_OPTIMA)
    assert again.nfev < earlier.nfev * 0.7
    with pytest.raises(ValueError, match="differs in x0"):
        minimize(himmelblau, BOX, x0=earlier.x[:2], **options)


def misfit(p):
    return (p["ka"] * p["ke"] - 1) ** 2 + (p["ka"] + p["ke"] - 2.5) ** 2


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"jit": False},
        {"jit": False, "vectorized": True},
        {"workers": map, "log_scale": {"ka": True}},
    ],
)
def test_named_bounds_give_the_objective_a_dict(options):
    result = minimize(
        misfit, RATES | {"dose": (3, 3)}, until=2, x0={"ka": 1, "ke": 2, "dose": 3}, **options
    )
    assert_same_points(result.x, [(2, 0.5, 3), (0.5, 2, 3)], atol=1e-6)


def test_nested_bounds_may_mix_arrays_and_single_numbers():
    def loss(p):
        return ((p["layer"]["weights"] - 0.25) ** 2).sum() + (p["layer"]["bias"] - 0.5) ** 2

    bounds = {"layer": {"weights": (-np.ones((2, 1)), 1), "bias": (0, 1)}}
    (best,) = minimize(loss, bounds, until=1).points()
    np.testing.assert_allclose(best["layer"]["weights"], [[0.25], [0.25]], atol=1e-6)
    assert best["layer"]["bias"] == pytest.approx(0.5)


def test_names_reach_the_rows_the_printout_the_plots_and_the_file(tmp_path):
    odd = "<b>$k_$"
    result = minimize(
        lambda p: misfit({"ka": p[odd], "ke": p["fun"]}),
        {odd: (0.1, 5), "fun": (0.1, 5)},
        log_scale="fun",
        until=2,
    )
    frame = pandas.DataFrame(result.rows())
    assert (
        list(frame)[:3] == [odd, "fun", "fun_"] and frame[odd].tolist() == result.x[:, 0].tolist()
    )
    assert odd in repr(result) and "<th>&lt;b&gt;$k_$</th>" in result._repr_html_()
    ax = plots.landscape(result, lambda p: p[odd] + p["fun"], resolution=5)
    ax.figure.canvas.draw()
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_yscale()) == (odd, "fun", "log")
    result.save(tmp_path / "result")
    assert_same_result(Result.load(tmp_path / "result"), result)


def test_one_bare_pair_passes_a_number():
    function = Counted(lambda x: (x * x - 4) ** 2)
    assert_same_points(minimize(function, (-5, 5), x0=1, until=2, jit=False).x, [[-2], [2]])
    assert function.points[0].shape == ()


@pytest.mark.parametrize(
    ("bounds", "options", "message"),
    [
        (
            {"k": (1, 2), "h": (0, 1)},
            {"log_scale": True},
            r"h, with bounds \(0, 1\), cannot be on a log",
        ),
        ([(1, 2), (-1, 1)], {"log_scale": [False, True]}, r"x\[1\].*log scale"),
        (
            {"a": (1, 9)},
            {"periodic": True, "integrality": True},
            "a, .*both periodic and integrality",
        ),
        ({"a": (0.2, 0.8)}, {"integrality": True}, "a, .*no whole number"),
        ({"a": (0, 1e15)}, {"integrality": True}, "a, .*too large"),
        ({"a": (1, 1)}, {"periodic": True}, "a, .*one period"),
        ({"a": (2, 1)}, {}, "'a' are reversed"),
        ({1: (0, 1)}, {}, "with a string"),
        ({"a": (0, 1)}, {"periodic": ["b"]}, "periodic names 'b'"),
        (BOX, {"periodic": [True] * 3}, "each of the 2"),
        (BOX, {"integrality": [0, 2]}, "each of the 2"),
        (BOX, {"x0": [0, 7]}, r"x\[1\] = 7, outside"),
        (BOX, {"x0": [0, np.nan]}, r"x\[1\] = nan"),
        (BOX, {"x0": [1, 2, 3]}, "shape"),
        (BOX, {"x0": np.zeros((2000, 2))}, "limit is 1,024"),
        (RATES, {"x0": {"ka": 1}}, "lacks 'ke'"),
    ],
)
def test_a_bad_statement_names_the_variable(bounds, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        minimize(himmelblau, bounds, **options)
