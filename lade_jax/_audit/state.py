"""What the audit adds to the state of a run."""

import enum
from typing import Any

import jax.numpy as jnp

from lade_jax._core.records import Array, pytree
from lade_jax._core.state import Walker
from lade_jax._local.solver import Request, SolverState


class AuditPhase(enum.IntEnum):
    """The phases that the audit adds."""

    CHOOSE = 20
    VALLEY = 21
    PROBE = 22


@pytree
class Suspended:
    """The search, while the audit has the run."""

    walker: Walker
    points: Array  # (BLOCK, D), of its list
    request: Request


@pytree
class Probe:
    """A search for jumps in the objective's values."""

    ends: Array  # (2, D), of the window
    depth: Array  # how often the window has been narrowed
    jump: Array  # the size of the suspected jump, halfway down
    windows_left: Array


@pytree
class Audit:
    """The audit's accounts. Its columns belong to the table of peaks, or to that of optima."""

    suspended: Suspended
    until: Array  # what ends the run early, as in `settling`
    has_enough: Array
    is_active: Array
    lifetime: Array  # the number of the lifetime in which it last looked for work
    looked_at: Array  # and the evaluations then
    spent: Array  # (2,), on lesser tasks and on urgent ones
    is_urgent: Array  # the task in hand
    peak: Array  # the peak in hand, or −1
    pair: Array  # (2,), the optima in hand
    probe: Probe
    best_at: Array  # `ledger.best_at` when the best point was last converged
    examined_at: Array  # (P,), a peak's `obtained_at` when it was examined
    is_unfinished: Array  # (P,), and whether that came to nothing
    compared: Array  # (P,), an optimum's `serial` when it was compared
    probed: Array  # (P,), and when it was probed
    barrier: Array  # (P,), the typical depth of the valley between it and its neighbour, or 0


@pytree
class AuditedState(SolverState):
    """A run that is audited."""

    audit: Audit


def empty(state: Any, solver_parts: dict[str, Any]) -> Audit:
    """No work done."""
    dim, capacity = state.peaks.x.shape
    count, counts, no = jnp.int32(0), jnp.zeros(capacity, jnp.int32), jnp.array(False)
    return Audit(
        suspended=Suspended(
            walker=state.walker,
            points=solver_parts["point_list"].points,
            request=solver_parts["request"],
        ),
        until=count,
        has_enough=no,
        is_active=no,
        lifetime=count,
        looked_at=count,
        spent=jnp.zeros(2, jnp.int32),
        is_urgent=no,
        peak=count - 1,
        pair=jnp.zeros(2, jnp.int32),
        probe=Probe(ends=jnp.zeros((2, dim)), depth=count, jump=jnp.float64(0), windows_left=count),
        best_at=count,
        examined_at=counts,
        is_unfinished=counts > 0,
        compared=counts,
        probed=counts,
        barrier=jnp.zeros(capacity),
    )
