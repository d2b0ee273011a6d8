"""The table of peaks."""

import jax
import numpy as np
import pytest

import lade_jax
from lade_jax._batching.records import amend, update
from lade_jax._core import peaks as table

pytestmark = pytest.mark.usefixtures("float64")
CAPACITY = 8
admit = jax.jit(table.admit)


@pytest.mark.parametrize(
    ("others", "value", "is_global", "replaces"),
    [
        ([(-3.0, False), (-2.0, False), (-9.0, True)], -1.0, False, 0),
        ([(-3.0, False), (-2.0, False), (-9.0, True)], -4.0, False, -1),
        ([(-9.0, True)], -1.0, False, -1),
        ([(-9.0, True)], 0.0, True, 0),
        ([], 0.0, True, -1),
    ],
)
def test_in_a_full_table_the_weakest_gives_way_and_is_counted(others, value, is_global, replaces):
    entries = others + [(0.0, True)] * (CAPACITY - len(others))
    values, flags = np.transpose(entries)
    config = lade_jax.Config(max_peaks=CAPACITY)
    state = lade_jax.init([(0, 1)], jax.random.key(0), budget=100, config=config)
    state = amend(state, "peaks", used=True, value=values, is_global=flags)
    state = amend(state, "ledger", best=0.0, worst=-100.0)
    state = update(state, walker=update(state.walker, value=value))
    state, index = admit(state, np.True_, np.bool_(is_global))
    assert (index, state.peaks.dropped, state.peaks.dropped_optima) == (replaces, 1, not others)


@pytest.mark.parametrize("dim", [2, 30])
def test_the_nearest_flagged_points_come_in_order(each_platform, dim):
    points, among = np.random.default_rng(dim).random((dim, 40)), np.arange(40) % 8 == 3
    squares = table.squared_distances(jax.numpy.asarray(points), points[:, 0])
    np.testing.assert_allclose(squares, np.sum((points.T - points[:, 0]) ** 2, axis=1))
    expected = [index for index in np.argsort(squares) if among[index]]
    assert table.least_few(squares, among, 7).tolist() == [*expected, -1, -1]


@pytest.mark.parametrize("size", [7, 96])
def test_a_fold_meets_each_member_once_wherever_the_last_one_is(each_platform, size):
    def add(total, members, points):
        return total + (points * members).sum(axis=1)

    points = np.arange(2.0 * size).reshape(2, size)
    fold = jax.jit(lambda members: table.fold(add, np.zeros(2), members, points))
    for end in 0, 1, 32, 33, size:
        members = (np.arange(size) < end) & (np.arange(size) != 2)
        np.testing.assert_array_equal(fold(members), points[:, members].sum(axis=1))
