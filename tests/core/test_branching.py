"""`when`, against the plain choice that it stands for."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from lade_jax._batching.records import Array, pytree, read, update, write
from lade_jax._batching.vmap_rules import select
from lade_jax._core.branching import holds, when

pytestmark = pytest.mark.usefixtures("float64")


@pytree
class Table:
    first: Array
    second: Array
    points: Array
    values: Array
    others: Array
    ranks: Array


def edit(table):
    """Entries are written once, twice, into another column, and before all are changed."""
    table = write(table, table.first, points=read(table.points, table.second), values=7, ranks=1)
    table = write(table, table.second, values=table.values.sum())
    others = write(table, table.first, values=0).values
    return update(table, others=others, ranks=table.ranks * 2, first=table.second)


@pytest.mark.parametrize("shape", [(), (40,), (4, 5)])
def test_only_the_runs_that_are_due_change_and_as_they_would_alone(shape):
    rng = np.random.default_rng(1)
    first, second = rng.integers(-1, 3, (2, *shape), np.int32)
    points, values, others, ranks = (
        rng.integers(9, size=(*shape, *own)).astype(float) for own in ((2, 3), (3,), (3,), (3,))
    )
    table = Table(
        first=first, second=second, points=points, values=values, others=others, ranks=ranks
    )

    def both(due, table):
        return when(due, edit, table), select(due, edit(table), table)

    for _ in shape:
        both = jax.vmap(both)
    both = jax.jit(both)
    for share in 0, 0.5, 1:
        jax.tree.map(np.testing.assert_array_equal, *both(rng.random(shape) < share, table))


def test_a_test_holds_only_for_the_runs_that_are_due():
    due, rows = np.array([True, False, True, False]), np.array([[1, 2], [1, 2], [0, 0], [0, 0]])
    answers = jax.jit(jax.vmap(lambda due, row: holds(due, jnp.any, row)))(due, rows)
    assert answers.tolist() == [True, False, False, False]
