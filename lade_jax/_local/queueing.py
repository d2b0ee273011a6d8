"""Many descents in one compiled loop. A lane that ends takes the next start from a queue."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from lade_jax._local import levenberg
from lade_jax._local.lanes import choose
from lade_jax._local.space import ROOT_FLOOR, Space

LEAST_STEPS = 30  # with fewer, a descent is not worth starting
_CRAWL = 1e-3  # of the way down to the ceiling, in one step
_LAST_STEP = 1e-9  # of each coordinate

# points (L, D), and their places in the queue → outputs with derivatives, (L, M, 1 + D)
Evaluate = Callable[[Any, Any], Any]


class Queue(NamedTuple):
    """Starts. Those with no steps are padding, and come last."""

    x: Any  # (Q, D)
    scale: Any  # (Q, D), the lengths of the first step
    steps: Any  # the most evaluations
    bold_steps: Any  # toward a root, so many are Newton's own and are taken whatever they bring
    ceiling: Any  # a descent that crawls at a value above this is given up


class Ends(NamedTuple):
    """Where each descent stopped."""

    x: Any  # (Q, D)
    merit: Any  # the value; or for roots the squared distance to them, as the slopes suggest
    spent: Any
    is_far: Any  # from meeting the limits, or from any value


def drain(space: Space, solver: Any, evaluate: Evaluate, queue: Queue, width: int) -> Ends:
    """Run every descent, `width` at a time. An end does not depend on the other lanes."""
    size, count = len(queue.x), jnp.sum(queue.steps > 0)

    def rows(places: Any) -> Queue:
        return Queue(*(column.at[places].get(mode="clip") for column in queue))

    def begun(places: Any) -> Any:
        start = rows(places)
        lanes = solver.begin(space, start.x, start.scale, start.steps - 1)
        return lanes._replace(bold_steps=start.bold_steps) if solver is levenberg else lanes

    def advance(carry: tuple[Any, Any, Any, Any]) -> tuple[Any, Any, Any, Any]:
        lanes, places, taken, ends = carry
        answer = evaluate(space.confine(lanes.trial), jnp.minimum(places, size - 1))
        outputs, slopes = answer[..., 0], answer[..., 1:]
        accepted, slopes = (
            solver.accepts(lanes, outputs),
            jnp.where(jnp.isfinite(slopes), slopes, 0),
        )
        lanes = solver.step(space, lanes, accepted, outputs, slopes)
        # Once Newton's steps are so short, the next point is exact and needs no evaluation.
        is_short = abs(lanes.trial - lanes.x) < _LAST_STEP * space.size(lanes.x, ROOT_FLOOR)
        has_arrived = lanes.is_closing_in & is_short.all(axis=1) & ~lanes.has_ended
        has_ended = lanes.has_ended | has_arrived
        if space.is_fit:
            has_ended |= -lanes.slope < _CRAWL * (lanes.merit - rows(places).ceiling)
        lanes = lanes._replace(x=choose(has_arrived, lanes.trial, lanes.x), has_ended=has_ended)
        record = jnp.column_stack([lanes.x, lanes.merit, lanes.steps_left])
        ends = ends.at[places].set(record, mode="drop", unique_indices=True)
        places = jnp.where(lanes.has_ended, taken + jnp.cumsum(lanes.has_ended) - 1, places)
        refilled = jax.tree.map(lambda *own: choose(lanes.has_ended, *own), begun(places), lanes)
        return refilled, places, taken + lanes.has_ended.sum(), ends

    places, ends = jnp.arange(width), jnp.zeros((size, queue.x.shape[1] + 2))
    first = begun(places), places, jnp.asarray(width, places.dtype), ends
    # Under `shard_map` the state must start as it ends, varying wherever the function does.
    either = jnp.isnan(evaluate(queue.x[:width], places).sum()) | (count < 0)
    first = jax.tree.map(lambda leaf: jnp.where(either, leaf, leaf), first)
    ends = jax.lax.while_loop(lambda carry: carry[1].min() < count, advance, first)[-1]
    spent = (queue.steps - 1 - ends[:, -1]).astype(int)
    return Ends(space.confine(ends[:, :-2]), ends[:, -2], spent, ~(ends[:, -2] < jnp.inf))
