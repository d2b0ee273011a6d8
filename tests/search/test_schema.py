"""The schema names all that the classes hold, so a change to a class cannot change a format unseen.

If a test here fails, a format has changed: edit the schema, and see if it needs a new version.
"""

import dataclasses

from objectives import BOX

from lade_jax import Optimizer, Result
from lade_jax._results.columns import Accounts, Optima
from lade_jax._storage import schema


def test_it_names_the_fields_of_a_result():
    stored = [*schema.RESULT_NUMBERS, *schema.RESULT_ARRAYS, "runs"]
    assert sorted(stored) == sorted(field.name for field in dataclasses.fields(Result))


def test_it_names_the_columns_of_a_batch():
    assert sorted(schema.ACCOUNTS) == sorted(Accounts._fields)
    assert sorted(schema.OPTIMA) == sorted(Optima._fields)


def test_it_names_the_leaves_of_a_run():
    run, leaves = Optimizer(BOX)._loop.search.runs[0], []
    for name in {field.name for field in dataclasses.fields(run)} - {"task", "random"}:
        columns = getattr(getattr(run, name), "_fields", ())
        leaves += [f"{name}.{column}" for column in columns] or [name]
    assert sorted(schema.RUN) == sorted(leaves)
