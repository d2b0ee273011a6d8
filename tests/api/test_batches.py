"""Fits, constraints and runs in the compiled queue, and cases that their neighbours cannot help."""

import jax.numpy as jnp
import numpy as np
import pytest
from everyday.batch_families import CONSTRAINED, FITS, cubic, cubic_cases, cubic_roots, shubert
from scipy import optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint
from support import HIMMELBLAU_OPTIMA, assert_same_points, himmelblau

from lade_jax import Batch, minimize, roots, solve_many
from lade_jax._calls import many, solving
from lade_jax._search import queueing


@pytest.fixture
def no_searches(monkeypatch):
    """Every case must end in the multistart."""
    monkeypatch.delattr(many, "Search")


@pytest.mark.parametrize("name", CONSTRAINED)
def test_each_case_has_its_own_constraint(name, no_searches):
    family = CONSTRAINED[name]
    cases = family.cases(200)
    batch = solve_many(family.objective, family.bounds, cases, case_constraints=family.constraint)
    np.testing.assert_allclose(batch.x, family.solutions(cases)[:, None], atol=1e-9)
    assert max(result.violation[0] for result in batch.results) < 1e-13


@pytest.mark.parametrize("jit", [True, False])
def test_both_kinds_of_constraint_hold_together_and_a_case_may_be_infeasible(jit):
    disc = NonlinearConstraint(lambda x, case, scale: scale * (x @ x) / case, 0, 1)
    batch = solve_many(
        lambda x, case, scale: x[1] - x[0],
        [(-3, 3)] * 2,
        [0.5, 1.25, 2.0],
        args=1.0,
        constraints=LinearConstraint([0, 1], 1, np.inf),
        case_constraints=[disc],
        jit=jit,
    )
    assert batch.status.tolist() == ["infeasible", "complete", "complete"]
    np.testing.assert_allclose(batch.x[1:, 0], [[0.5, 1], [1, 1]], atol=1e-9)


def test_a_bad_case_constraint_is_named():
    with pytest.raises(TypeError, match="Case constraint 0 is"):
        solve_many(cubic, (-3, 3), [1.0], case_constraints=abs)


def test_noisy_fits_are_those_that_scipy_finds_from_ours_with_its_error_bars(no_searches):
    family = FITS["overlapping peaks"]
    data = family.data(40)
    batch = solve_many(family.residuals, family.bounds, data, least_squares=True)
    assert set(batch.status) == {"complete"} and batch.fun.max() < 2 * 64 * 0.025**2
    for case in np.flatnonzero(np.isfinite(batch.stderr).all(axis=(1, 2)))[:5]:
        x, covariance = optimize.curve_fit(
            lambda _, *x: family.model(x, np), None, data[case], batch.x[case, 0]
        )
        np.testing.assert_allclose(batch.x[case, 0], x, atol=1e-6)
        np.testing.assert_allclose(batch.stderr[case, 0], np.diag(covariance) ** 0.5, 1e-3)


def test_a_large_batch_is_stored_as_columns(tmp_path, no_searches):
    cases = cubic_cases(5000)
    solve_many(cubic, (-3, 3), cases, roots=True).save(tmp_path / "batch")
    assert (tmp_path / "batch").stat().st_size < 300 * len(cases)
    batch = Batch.load(tmp_path / "batch")
    np.testing.assert_allclose(batch.x[..., 0], cubic_roots(cases), atol=1e-10)
    assert [len(result.x) for result in batch.results[-3:]] == batch.count[-3:].tolist()


def test_a_lone_case_with_a_narrow_well_gets_more_starts(any_seed):
    def well(x, depth):
        return 0.01 * (x - 1.3) ** 2 + 1 - depth * jnp.exp(-(((x + 3) / 0.05) ** 2))

    batch = solve_many(well, (-5, 5), 5.0 * (np.arange(1000) == 437), seed=any_seed)
    np.testing.assert_allclose(batch.fun[436:439, 0], [1, -3.8151, 1], 1e-4)


def phosphorylation(x, total):
    """The steady states of Markevich, Hoek and Kholodenko (2004)."""
    m, mp, mpp, k, f, mk, mpk, mppf, mpf = x
    v1, v2, v3, v4 = 0.02 * m * k - mk, 0.01 * mk, 0.032 * mp * k - mpk, 15 * mpk
    w1, w2, w3, w4 = 0.045 * mpp * f - mppf, 0.092 * mppf, 0.01 * mp * f - mpf, 0.5 * mpf
    rates = v2 - v3 + w2 - w3, v4 - w1, v1 - v2, v3 - v4, w1 - w2, w3 - w4
    masses = m + mp + mpp + mk + mpk + mppf + mpf - 1500, k + mk + mpk - total, f + mppf + mpf - 100
    return jnp.array([*rates, *masses])


@pytest.mark.slow
def test_a_branch_of_a_stiff_network_has_no_hole(any_seed):
    box, totals = [(1e-6, 1e4)] * 9, np.linspace(20, 70, 100)
    batch = solve_many(phosphorylation, box, totals, roots=True, log_scale=True, seed=any_seed)
    assert batch.count.tolist() == [1] * 15 + [3] * 85
    for case in (14, 15, 99):
        single = roots(phosphorylation, box, args=totals[case], log_scale=True, until="settled")
        np.testing.assert_allclose(batch.results[case].x, single.x, 1e-7)


def test_several_runs_descend_in_one_launch_and_keep_their_budgets(monkeypatch):
    launch, sizes = queueing.launch, []
    monkeypatch.setattr(solving, "_WORTH_COMPILING", 0)
    monkeypatch.setattr(queueing, "launch", lambda *a: sizes.append(len(a[2])) or launch(*a))
    result = minimize(himmelblau, [(-6, 6)] * 2, runs=5, budget=8000, prove=False)
    assert sizes[0] == 5
    for run in result.runs:
        assert_same_points(run.x, HIMMELBLAU_OPTIMA)
        assert run.nfev == 8000


def test_runs_share_a_proof():
    result = minimize(shubert, [(-10, 10)] * 2, runs=3)
    assert [(len(run.x), run.proved) for run in result.runs] == [(18, True)] * 3
    assert sorted(run.nboxes for run in result.runs) == [0, 0, result.nboxes]


def test_a_twin_with_a_tiny_basin_is_found_as_an_image(no_searches):
    def wells(x, centre):
        wide = jnp.sum((x - centre) ** 2)
        return jnp.where(abs(x - centre[::-1]).max() < 1e-3, jnp.sum((x[::-1] - centre) ** 2), wide)

    batch = solve_many(wells, [(0, 9)] * 2, [[1.0, 2.0], [7.0, 3.0]])
    assert_same_points(batch.x.reshape(-1, 2), [(1, 2), (2, 1), (7, 3), (3, 7)])
