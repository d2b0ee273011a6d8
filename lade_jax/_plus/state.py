"""What the `plus` preset adds to the state of a run."""

import enum

import jax.numpy as jnp

from lade_jax._core.evaluation import BLOCK
from lade_jax._core.records import Array, pytree
from lade_jax._paper.state import LadeState

LANDMARKS = 32


class PlusPhase(enum.IntEnum):
    """The phases that `plus` adds."""

    LAUNCH = 7
    EVOLVE = 8
    FILE = 9
    JUMP = 10


class Kind(enum.IntEnum):
    """The kinds of lifetime."""

    EXPLORE = 0
    RESTART = 1
    REVISIT = 2
    JUMP = 3


@pytree
class PointList:
    """A block's points, and their values."""

    points: Array  # (BLOCK, D)
    values: Array  # (BLOCK,)


@pytree
class Strategy:
    """An evolution strategy in progress."""

    mean: Array  # (D,)
    sigma: Array
    first_sigma: Array
    shape: Array  # (D, D), a square root of the covariance, with rows of unit length on average
    path: Array  # (D,)
    normals: Array  # (BLOCK, D), of its last draw
    recent_gain: Array
    stalls: Array
    give_up: Array  # it ends when it changes by less than this share of its gap to the best
    landmarks: Array  # (D, LANDMARKS), the known optima nearest to its start
    niche_factors: Array  # (LANDMARKS,), factors on the reach of their repulsion
    too_near: Array  # it ends within this distance of one
    was_dropped: Array
    is_mirrored: Array  # its samples come in opposite pairs


@pytree
class Incumbent:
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
    aversion: Array  # (P,), the logarithm of an optimum's niche
    is_converged: Array  # (P,)


@pytree
class Schedule:
    """The accounts by which kinds of lifetime take turns."""

    kind: Array
    focus: Array  # the peak being revisited, or −1
    clock: Array  # (kinds,), evaluations spent over the kind's weight
    novelty: Array  # (kinds,), the share of recent strategies that ended on a new peak
    evaluations: Array  # at the last reckoning
    optima: Array  # likewise
    spent: Array  # (kinds,)
    spent_at_find: Array  # (kinds,), what each had spent when it last found an optimum


@pytree
class PlusState(LadeState):
    """A run of the `plus` preset."""

    point_list: PointList
    strategy: Strategy
    incumbent: Incumbent
    jumps: Jumps
    notes: Notes
    schedule: Schedule


def extend(state: LadeState) -> PlusState:
    """Add the parts of `plus` to a run that has just begun."""
    dim, capacity = state.peaks.x.shape
    zero, count, no, point = jnp.float64(0), jnp.int32(0), jnp.array(False), jnp.zeros(dim)
    column, accounts = jnp.zeros(capacity, jnp.float32), jnp.zeros(len(Kind))
    return PlusState(
        **vars(state),
        point_list=PointList(points=jnp.zeros((BLOCK, dim)), values=jnp.zeros(BLOCK)),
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
            landmarks=jnp.zeros((dim, LANDMARKS)),
            niche_factors=jnp.ones(LANDMARKS),
            too_near=zero,
            was_dropped=no,
            is_mirrored=no,
        ),
        incumbent=Incumbent(x=point, value=zero, obtained_at=count),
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
            novelty=accounts + 1,
            evaluations=count,
            optima=count,
            spent=accounts,
            spent_at_find=accounts,
        ),
    )
