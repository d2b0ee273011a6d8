"""What the `plus` preset adds to the state of a run."""

import enum
from typing import Any

import jax.numpy as jnp

from lade_jax._evaluation import BLOCK
from lade_jax._pytree import pytree
from lade_jax._state import Array, State, update

LANDMARKS = 8


class Kind(enum.IntEnum):
    """The kinds of lifetime."""

    EXPLORE = 0
    RESTART = 1
    REVISIT = 2
    JUMP = 3


@pytree
class Strategy:
    """An evolution strategy in progress."""

    mean: Array  # (D,)
    sigma: Array
    first_sigma: Array
    shape: Array  # (D, D), a square root of the covariance, with rows of unit length on average
    path: Array  # (D,)
    normals: Array  # (BLOCK, D)
    recent_gain: Array
    stalls: Array
    give_up: Array  # it ends when it changes by less than this share of its gap to the best
    landmarks: Array  # (LANDMARKS, D), the known optima nearest to its start
    berths: Array  # (LANDMARKS,), factors on the reach of their repulsion
    too_near: Array  # it ends within this distance of one
    was_dropped: Array


@pytree
class Lead:
    """The best point of the lifetime."""

    x: Array  # (D,)
    value: Array
    obtained_at: Array


@pytree
class Jumps:
    """A series of jumps in progress."""

    pool: Array  # (size, D), the peaks whose differences are tried, best first
    members: Array
    base_value: Array
    bar: Array  # the value to beat
    rounds_left: Array
    moves: Array
    next_base: Array  # the local peak to jump from, now or when this lifetime ends; or −1


@pytree
class Notes:
    """More columns for the table of peaks."""

    isolation: Array  # (P,), the squared distance to the nearest better peak
    visits: Array  # (P,)
    blur: Array  # (P,), how far the true summit may be
    aversion: Array  # (P,), the logarithm of an optimum's berth
    is_converged: Array  # (P,)


@pytree
class Schedule:
    """The accounts by which kinds of lifetime take turns."""

    kind: Array
    focus: Array  # the peak being revisited, or −1
    clock: Array  # (kinds,), evaluations spent over the kind's weight
    finds: Array  # (kinds,), new optima, fading with time
    novelty: Array  # (kinds,), the share of recent strategies that ended on a new peak
    evaluations: Array  # at the last reckoning
    optima: Array  # likewise


@pytree
class Plus:
    """All of the above."""

    strategy: Strategy
    lead: Lead
    jumps: Jumps
    notes: Notes
    schedule: Schedule


def empty(dim: int, capacity: int) -> Plus:
    """The start of a run."""
    zero, count, no, point = jnp.float64(0), jnp.int32(0), jnp.array(False), jnp.zeros(dim)
    column, accounts = jnp.zeros(capacity, jnp.float32), jnp.zeros(len(Kind))
    return Plus(
        strategy=Strategy(
            mean=point,
            sigma=zero,
            first_sigma=zero,
            shape=jnp.eye(dim),
            path=point,
            normals=jnp.zeros((BLOCK, dim)),
            recent_gain=zero,
            stalls=count,
            give_up=zero,
            landmarks=jnp.zeros((LANDMARKS, dim)),
            berths=jnp.ones(LANDMARKS),
            too_near=zero,
            was_dropped=no,
        ),
        lead=Lead(x=point, value=zero, obtained_at=count),
        jumps=Jumps(
            pool=jnp.zeros((min(2 * dim + 10, capacity), dim)),
            members=count,
            base_value=zero,
            bar=zero,
            rounds_left=count,
            moves=count,
            next_base=count - 1,
        ),
        notes=Notes(
            isolation=column, visits=column, blur=column, aversion=column, is_converged=column > 0
        ),
        schedule=Schedule(
            kind=count,
            focus=count - 1,
            clock=accounts,
            finds=accounts,
            novelty=accounts + 1,
            evaluations=count,
            optima=count,
        ),
    )


def amend(state: State, part: str, **changes: Any) -> State:
    """Change fields of one part of `state.plus`."""
    amended = update(getattr(state.plus, part), **changes)
    return update(state, plus=update(state.plus, **{part: amended}))
