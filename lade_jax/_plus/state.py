"""What the `plus` preset adds to the state of a run."""

import enum
from typing import Annotated

import jax.numpy as jnp

from lade_jax._batching.records import Array, Count, Flag, Flags, Point, Real, pytree
from lade_jax._core.evaluation import BLOCK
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


class Arm(enum.IntEnum):
    """The ways to begin a lifetime, among which the schedule chooses."""

    WIDE_LIFETIME = 0
    LOCAL_LIFETIME = 1
    REMOTE_RESTART = 2
    CLOSE_RESTART = 3
    NARROW_REVISIT = 4
    WIDE_REVISIT = 5
    UPHILL_JUMP = 6
    EXACT_JUMP = 7
    ROUGH_JUMP = 8


Singles = Annotated[Array, jnp.float32, "P"]  # a column in single precision
Accounts = Annotated[Array, float, len(Arm)]  # a number for each arm


@pytree
class PointList:
    """A block's points, and their values."""

    points: Annotated[Array, float, BLOCK, "D"]
    values: Annotated[Array, float, BLOCK]


@pytree
class Strategy:
    """An evolution strategy in progress."""

    mean: Point
    sigma: Real
    first_sigma: Real
    shape: Annotated[Array, float, "D", "D"]  # a square root of the covariance
    path: Point
    normals: Annotated[Array, float, BLOCK, "D"]  # of its last draw
    recent_gain: Real
    stalls: Count
    give_up: Real  # it ends when it changes by less than this share of its gap to the best
    landmarks: Annotated[Array, float, "D", LANDMARKS]  # the known optima nearest to its start
    niche_factors: Annotated[Array, float, LANDMARKS]  # factors on the reach of their repulsion
    too_near: Real  # it ends within this distance of one
    was_dropped: Flag
    is_mirrored: Flag  # its samples come in opposite pairs


@pytree
class Incumbent:
    """The best point of the lifetime."""

    x: Point
    value: Real
    obtained_at: Count


@pytree
class Jumps:
    """A series of jumps in progress."""

    pool: Annotated[Array, float, "pool", "D"]  # the peaks whose differences are tried, best first
    members: Count
    base_value: Real
    spacing: Real  # from an optimum to its nearest neighbour; 0 for a local peak
    bar: Real  # the value to beat
    rounds_left: Count
    moves: Count
    next_base: Count  # the local peak to jump from, now or when this lifetime ends; or −1


@pytree
class Notes:
    """More columns for the table of peaks."""

    isolation: Singles  # the squared distance to the nearest better peak
    visits: Singles
    blur: Singles  # how far the true summit may be
    aversion: Singles  # the logarithm of an optimum's niche
    is_converged: Flags


@pytree
class Schedule:
    """The accounts by which the arms take turns."""

    arm: Count
    kind: Count
    focus: Count  # the peak being revisited, or −1
    evaluations: Count  # at the last reckoning
    optima: Count  # likewise
    best: Real  # likewise
    costs: Accounts
    finds: Accounts  # new optima and new best values
    novelty: Accounts  # the share of recent strategies that ended on a new peak


@pytree
class PlusState(LadeState):
    """A run of the `plus` preset."""

    point_list: PointList
    strategy: Strategy
    incumbent: Incumbent
    jumps: Jumps
    notes: Notes
    schedule: Schedule
