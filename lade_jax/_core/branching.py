"""A branch that each run takes for itself. Under plain `vmap`, a `cond` runs both sides for all."""

import dataclasses
import functools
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
    edit = _Edit.of(lambda state: (action(ready := prepare(state)), ready), state)
    edited = _when.bind(due, *(leaves[i] for i in edit.touched), edit=edit)
    return jax.tree.unflatten(structure, _replaced(leaves, edit.kept(edit.touched), edited))


def after(phase: int, action: Callable[[Run], Run], state: Run) -> Run:
    """Return `action(state)` if the run has ended `phase`, else `state`."""
    return when(has_ended(state, phase), action, state)


def holds(due: Array, test: Callable[..., Array], *given: Any) -> Array:
    """`due & test(*given)`, for a test that reads tables."""
    return when(due, lambda pair: (pair[0], test(*pair[0])), (given, due))[1]


@dataclasses.dataclass(frozen=True, eq=False)
class _Edit:
    """An action, as a function from the leaves that it touches to those that it changes."""

    # Gives those leaves if it is due, the same if it is not, and for each the indices of the
    # entries that were written, if nothing else in it has changed.
    outcomes: Callable[..., tuple[Leaves, Leaves, list[Leaves]]]
    touched: list[int]  # among the leaves of the state
    changed: list[int]  # among those touched

    @classmethod
    def of(cls, both: Callable[[Tree], tuple[Tree, Tree]], state: Tree) -> "_Edit":
        traced = jax.make_jaxpr(both)(state)
        inputs, outputs = traced.jaxpr.invars, traced.jaxpr.outvars
        changed = [i for i, var in enumerate(inputs) if var is not outputs[i]]
        writes = {id(s.outvars[0]): s.invars for s in traced.jaxpr.eqns if s.primitive is WRITE}

        def indices(old: Any, new: Any) -> list[Any]:
            found = []
            while id(new) in writes:
                new, index, _ = writes[id(new)]
                found.append(index)
            return found if new is old else []

        results, structure = jax.tree.flatten(
            (
                [outputs[i] for i in changed],
                [outputs[len(inputs) + i] for i in changed],
                [indices(inputs[i], outputs[i]) for i in changed],
            )
        )
        needed = {id(var) for step in traced.jaxpr.eqns for var in step.invars}
        needed |= {*map(id, results), *(id(inputs[i]) for i in changed)}
        touched = [i for i, var in enumerate(inputs) if id(var) in needed]
        narrow = traced.jaxpr.replace(invars=[inputs[i] for i in touched], outvars=results)
        flat = jaxpr_as_fun(traced.replace(jaxpr=narrow))
        return cls(
            lambda *leaves: jax.tree.unflatten(structure, flat(*leaves)),
            touched,
            list(map(touched.index, changed)),
        )

    def kept(self, leaves: Any) -> Leaves:
        return [leaves[i] for i in self.changed]


def _in_turn(due: Array, *leaves: Array, edit: _Edit) -> Leaves:
    if not due.ndim:
        # A loop works in place, where a branch not taken would copy its outputs.
        return jax.lax.while_loop(
            lambda carry: carry[0],
            lambda carry: (
                jnp.array(False),
                edit.outcomes(*_replaced(leaves, edit.changed, carry[1]))[0],
            ),
            (due, edit.kept(leaves)),
        )[1]

    def serve_one(carry: tuple[Array, Leaves]) -> tuple[Array, Leaves]:
        run, edited = carry
        rows, _, indices = edit.outcomes(
            *(_row(leaf, run) for leaf in _replaced(leaves, edit.changed, edited))
        )
        patches: list[list[Any]] = [
            [(read(row, i)[..., None], i) for i in own] or [(row, np.int32(0))]
            for row, own in zip(rows, indices, strict=True)
        ]
        # If XLA fused reading with writing, it would copy the arrays of the whole batch.
        pairs = zip(materialise(patches), edited, strict=True)
        return following(run), [functools.reduce(functools.partial(_patch, run), *p) for p in pairs]

    def following(run: Any) -> Array:
        return jax.lax.while_loop(
            lambda run: (run < len(due)) & ~_row(due, run), lambda run: run + 1, run + 1
        )

    start = following(np.int32(-1)), edit.kept(leaves)
    return jax.lax.while_loop(lambda carry: carry[0] < len(due), serve_one, start)[1]


def _together(due: Array, *leaves: Array, edit: _Edit) -> Leaves:
    def one_run(due: Array, *own: Array) -> Leaves:
        return select(due, *edit.outcomes(*own)[:2])

    # Without a barrier XLA moves a read of a table past a later write, and copies it for that.
    return jax.lax.optimization_barrier((jax.vmap(one_run) if due.ndim else one_run)(due, *leaves))


def _vmapped_when(arrays: Any, axes: Any, *, edit: _Edit) -> tuple[Leaves, Any]:
    # This gives every array the batch as its first axis.
    whole = jax.vmap(lambda *rows: rows, tuple(axes))(*arrays)
    if whole[0].ndim == 1:
        return _when.bind(*whole, edit=edit), [0] * len(edit.changed)
    merged = _when.bind(*(jax.lax.collapse(array, 0, 2) for array in whole), edit=edit)
    return [leaf.reshape(whole[0].shape + leaf.shape[1:]) for leaf in merged], [0] * len(merged)


_when = platforms.operation(
    "when",
    on_cpu=_in_turn,
    on_accelerator=_together,
    types=lambda due, *leaves, edit: edit.kept(leaves),
    vmapped=_vmapped_when,
)


def _replaced(leaves: Any, places: Any, new: Leaves) -> Leaves:
    replacements = dict(zip(places, new, strict=True))
    return [replacements.get(*pair) for pair in enumerate(leaves)]


def _row(array: Array, run: Array) -> Array:
    return jax.lax.dynamic_index_in_dim(array, run, keepdims=False, allow_negative_indices=False)


def _patch(run: Array, array: Array, patch: tuple[Array, Array]) -> Array:
    """Set a part of one run's row, which starts at an index of the last axis."""
    part, index = patch
    corner: Any = (run, *[np.int32(0)] * (part.ndim - 1), index)[: array.ndim]
    return jax.lax.dynamic_update_slice(array, part[None], corner, allow_negative_indices=False)
