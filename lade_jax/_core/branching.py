"""A branch that each run takes for itself. Under plain `vmap`, a `cond` runs both sides for all."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import jaxpr_as_fun

from lade_jax._batching import platforms
from lade_jax._batching.records import WRITE, Array, read
from lade_jax._batching.vmap_rules import Leaves, Tree, materialise, select
from lade_jax._core.state import Run, has_ended

# An action on flat leaves. It gives the changed leaves as they are if it is due, the same leaves as
# they are if it is not, and for each the indices written, or none if more of it may have changed.
Edit = Callable[..., tuple[Leaves, Leaves, list[Leaves]]]


def when(
    due: Array,
    action: Callable[[Tree], Tree],
    state: Tree,
    prepare: Callable[[Tree], Tree] = lambda state: state,
) -> Tree:
    """Return `action(prepare(state))` if `due`, else `state`.

    On a CPU only the runs that are due pay. An accelerator acts on all runs, and keeps the results
    of those that are due. It would copy any table that a loop changes, so such a loop belongs in
    `prepare`, which must itself leave a run as it is unless that is due. Neither function may close
    over traced values.
    """
    leaves, structure = jax.tree.flatten(state)
    edit, changed, only_read = _as_edit(
        lambda state: (action(ready := prepare(state)), ready), state
    )
    operands = [leaves[place] for place in changed + only_read]
    edited = _when.bind(due, *operands, edit=edit, changes=len(changed))
    for place, leaf in zip(changed, edited, strict=True):
        leaves[place] = leaf
    return jax.tree.unflatten(structure, leaves)


def after(phase: int, action: Callable[[Run], Run], state: Run) -> Run:
    """Return `action(state)` if the run has ended `phase`, else `state`."""
    return when(has_ended(state, phase), action, state)


def holds(due: Array, test: Callable[..., Array], *given: Any) -> Array:
    """`due & test(*given)`, for a test that reads tables."""
    return when(due, lambda pair: (pair[0], test(*pair[0])), (given, due))[1]


def _as_edit(
    outcomes: Callable[[Tree], tuple[Tree, Tree]], state: Tree
) -> tuple[Edit, list[int], list[int]]:
    """Trace `state` → the state if an action is due, and the state if it is not.

    Returns:
        The edit, the places of the leaves that it changes, and of those that it only reads. It
        takes those leaves in that order, and no others.
    """
    traced = jax.make_jaxpr(outcomes)(state)
    inputs, outputs, steps = traced.jaxpr.invars, traced.jaxpr.outvars, traced.jaxpr.eqns
    changed = [place for place, var in enumerate(inputs) if var is not outputs[place]]
    writes = {id(step.outvars[0]): step.invars for step in steps if step.primitive is WRITE}

    def indices_written(place: int) -> list[Any]:
        column, indices = outputs[place], []
        while id(column) in writes:
            column, index, _ = writes[id(column)]
            indices.append(index)
        return indices if column is inputs[place] else []

    results, structure = jax.tree.flatten(
        (
            [outputs[place] for place in changed],
            [outputs[len(inputs) + place] for place in changed],
            [indices_written(place) for place in changed],
        )
    )
    used = {id(var) for step in steps for var in step.invars} | set(map(id, results))
    only_read = [
        place for place, var in enumerate(inputs) if id(var) in used and place not in changed
    ]
    operands = [inputs[place] for place in changed + only_read]
    flat = jaxpr_as_fun(
        traced.replace(jaxpr=traced.jaxpr.replace(invars=operands, outvars=results))
    )
    return lambda *leaves: jax.tree.unflatten(structure, flat(*leaves)), changed, only_read


def _in_turn(due: Array, *leaves: Array, edit: Edit, changes: int) -> Leaves:
    """Edit the runs that are due, one after another. The first `changes` leaves may change."""
    changed, only_read = list(leaves[:changes]), leaves[changes:]
    if not due.ndim:
        # A loop works in place, where a branch not taken would copy its outputs.
        return jax.lax.while_loop(
            lambda carry: carry[0],
            lambda carry: (jnp.array(False), edit(*carry[1], *only_read)[0]),
            (due, changed),
        )[1]

    def serve_one(carry: tuple[Array, Leaves]) -> tuple[Array, Leaves]:
        run, edited = carry
        rows, _, written = edit(*(read(leaf, run, axis=0) for leaf in (*edited, *only_read)))
        # Store the entries that were written, or else the whole row, and say where each starts.
        patches: list[list[Any]] = [
            [(read(row, index)[..., None], index) for index in indices] or [(row, np.int32(0))]
            for row, indices in zip(rows, written, strict=True)
        ]
        # If XLA fused reading with writing, it would copy the arrays of the whole batch.
        pairs = zip(edited, materialise(patches), strict=True)
        return next_due(run), [_patched(leaf, run, parts) for leaf, parts in pairs]

    def next_due(run: Any) -> Array:
        return jax.lax.while_loop(
            lambda run: (run < len(due)) & ~read(due, run), lambda run: run + 1, run + 1
        )

    start = next_due(np.int32(-1)), changed
    return jax.lax.while_loop(lambda carry: carry[0] < len(due), serve_one, start)[1]


def _patched(leaf: Array, run: Array, parts: list[tuple[Array, Array]]) -> Array:
    """Set parts of one run's row. Each starts at an index of the last axis."""
    for part, index in parts:
        corner: Any = (run, *[np.int32(0)] * (part.ndim - 1), index)[: leaf.ndim]
        leaf = jax.lax.dynamic_update_slice(leaf, part[None], corner, allow_negative_indices=False)
    return leaf


def _together(due: Array, *leaves: Array, edit: Edit, changes: int) -> Leaves:
    """Edit all the runs, and keep the results of those that are due."""

    def one_run(due: Array, *rows: Array) -> Leaves:
        return select(due, *edit(*rows)[:2])

    # Without a barrier XLA moves a read of a table past a later write, and copies it for that.
    return jax.lax.optimization_barrier((jax.vmap(one_run) if due.ndim else one_run)(due, *leaves))


def _vmapped_when(arrays: Any, axes: Any, **params: Any) -> tuple[Leaves, Any]:
    # This gives every array the batch as its first axis. Nested batches are then merged into one.
    arrays = jax.vmap(lambda *rows: rows, tuple(axes))(*arrays)
    batch = arrays[0].shape
    edited = _when.bind(*(jax.lax.collapse(array, 0, len(batch)) for array in arrays), **params)
    return [leaf.reshape(batch + leaf.shape[1:]) for leaf in edited], [0] * len(edited)


_when = platforms.operation(
    "when",
    on_cpu=_in_turn,
    on_accelerator=_together,
    types=lambda due, *leaves, edit, changes: leaves[:changes],
    vmapped=_vmapped_when,
)
