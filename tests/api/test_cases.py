"""The cases of `solve_many` mean what they would in single calls."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from everyday.families import toggle

from lade_jax import solve_many

LINE = (-5, 5)
TABLE = jnp.array([1.0, 2.0, 3.0])


@pytest.mark.parametrize(
    ("root", "cases", "expected"),
    [
        (lambda n: n**10 / 1e20, [10, 50, 100], [1e-10, 2**-10, 1]),
        (lambda n: 10**-n, np.arange(3), [1, 0.1, 0.01]),
        (lambda n: TABLE[n] * 10**-n, range(3), [1, 0.2, 0.03]),
    ],
)
def test_whole_numbers_have_pythons_arithmetic(root, cases, expected):
    batch = solve_many(lambda x, n: x - root(n), LINE, cases, roots=True, until=1)
    np.testing.assert_allclose(batch.x.ravel(), expected, 1e-6)


@pytest.mark.parametrize("table", [TABLE, np.asarray(TABLE)])
def test_a_case_that_indexes_past_the_end_fails(table):
    batch = solve_many(lambda x, n, table: x - table[n], LINE, [0, 3, -1], args=table, roots=True)
    assert batch.status.tolist() == ["complete", "failed", "complete"]
    np.testing.assert_allclose(batch.x.ravel(), [1, np.nan, 3])
    assert "index 3 is out of bounds" in batch.results[1].message


@pytest.mark.slow
def test_a_solvers_loop_may_step_past_the_end():
    def residual(x, n):
        start = 0, TABLE
        sums = jax.lax.while_loop(
            lambda c: c[0] < 5, lambda c: (c[0] + 1, c[1].at[c[0]].set(1)), start
        )
        return x - sums[1].sum() + TABLE[n]

    batch = solve_many(residual, LINE, [0, 1], roots=True)
    np.testing.assert_allclose(batch.x.ravel(), [2, 1])


@pytest.mark.slow
def test_masked_numbers_are_never_used():
    batch = solve_many(lambda x, a: x - a, LINE, np.ma.array([1, 2], mask=[0, 1]), roots=True)
    assert batch.status.tolist() == ["complete", "no_finite_value"]
    data = [np.ma.array([1.0, 3.0, 2.0]), np.ma.array([1.0, 3.0, 99.0], mask=[0, 0, 1])]
    fits = solve_many(lambda x, y: x - y, LINE, data, least_squares=True, budget=300)
    np.testing.assert_allclose(fits.x.ravel(), [2, np.nan])
    assert "Leave those observations out" in fits.results[1].message


def test_a_table_may_have_a_column_of_names():
    table = pytest.importorskip("pandas").DataFrame({"name": ["one", "two"], "a": [1.0, 2.0]})
    batch = solve_many(lambda x, case: x - case["a"], LINE, table, roots=True, until=1)
    assert [(row["name"], row["x"]) for row in batch.rows()] == [("one", 1), ("two", 2)]


@pytest.mark.parametrize("cases", [range(10**9), {"n": range(10**12)}])
def test_too_many_cases_are_refused_before_they_are_made(cases):
    with pytest.raises(ValueError, match="more than 1,000,000"):
        solve_many(lambda x, n: x - n, LINE, cases)


def test_cases_that_are_given_twice_make_the_same_branches():
    up, down = np.linspace(1, 10, 60), np.linspace(10, 1, 60)
    batch = solve_many(toggle, [(0, 12), (0, 6)], np.concatenate([up, down]), roots=True)
    assert sorted(branch.stable.mean() for branch in batch.branches()) == [0, 1, 1]
    assert sum(len(branch.x) for branch in batch.branches()) == batch.count.sum()
