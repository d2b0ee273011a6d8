"""Jumps: differential evolution on the peaks themselves.

Where a landscape repeats itself, the difference of two converged peaks is a step from a third
to a fourth, and one evaluation tells how high that one is. Where it does so only roughly, the
step still lands in a basin that is not yet known, so a rough jump refines its best landing anyway.
"""

import jax
import jax.numpy as jnp

from lade_jax._batching import random
from lade_jax._batching.records import Array, amend, read, update
from lade_jax._batching.vmap_rules import select
from lade_jax._core import fitness
from lade_jax._core import peaks as table
from lade_jax._core.evaluation import BLOCK
from lade_jax._core.state import Phase, enter
from lade_jax._plus import point_list, revisits, strategy
from lade_jax._plus.filing import COARSE
from lade_jax._plus.state import Arm, PlusPhase, PlusState

# From an optimum, a landing this near the best, as a share of the objective's scale, is refined.
_NEAR_BEST = 0.001
_LEAST_LEAP = 5e-4
_UPHILL_SIGMA = 1.5e-5  # for the end of a series from a local peak
# Both in units of the distance from an optimum to its nearest neighbour.
_BASIN_RADIUS, _ROUGH_SIGMA = 0.4, 0.2
_LEAST_MISS = 1e-7
# The pool's radius, in units of the distance to the nearest better peak. After a revisit the
# lattice is the one just sampled. Otherwise it is doubled, for lattices as coarse as that distance.
_FOLLOW_UP_REACH = 0.3, 0.9


def begin(state: PlusState) -> PlusState:
    """Jump from a local peak by the best peaks around it, or from an optimum by those nearest."""
    peaks, notes, jumps, arm = state.peaks, state.notes, state.jumps, state.schedule.arm
    stream, words = random.words(state.stream, peaks.value.shape)
    stream, (reach, lot) = random.uniform(stream, (2,))
    is_optimum, follows_up = table.is_optimum(peaks), jumps.next_base >= 0
    local = jnp.where(
        follows_up, jumps.next_base, jnp.where(arm == Arm.UPHILL_JUMP, _draw(state, words), -1)
    )
    is_local = local >= 0
    base = jnp.where(is_local, local, table.pick(is_optimum, lot))
    x, value = read(peaks.x, base), read(peaks.value, base)

    low, high = jnp.array(_FOLLOW_UP_REACH) * jnp.where(follows_up, 1, 2)
    squared_radius = random.log_between(reach, low, high) ** 2 * read(notes.isolation, base)
    squares = table.squared_distances(peaks.x, x)
    is_near = notes.is_converged & (squares <= squared_radius)
    order = jnp.where(is_local, fitness.gap_rate(state, peaks.value), squares)
    slack = jnp.where(arm == Arm.ROUGH_JUMP, jnp.inf, _NEAR_BEST * fitness.scale(state))
    members = table.least_few(order, jnp.where(is_local, is_near, is_optimum), len(jumps.pool))
    count = jnp.sum(members >= 0)
    state = amend(
        update(state, stream=stream),
        "jumps",
        pool=peaks.x.T[members],
        members=count,
        bar=jnp.where(is_local, value, state.ledger.best - slack),
        spacing=jnp.where(is_local, 0, table.nearest_optimum(peaks, x)[1]),
        rounds_left=jnp.where(is_local, _patience(state, count), 1),
        base_value=value,
        next_base=local,
        moves=0,
    )
    return enter(amend(state, "incumbent", x=x, value=value), PlusPhase.JUMP, quota=0)


def next_round(state: PlusState) -> PlusState:
    """Move to the best new landing that clears the bar. Try more, or refine it, or give up."""
    jumps, values = state.jumps, point_list.values(state)
    # Two entries of one peak differ by a tiny step, on which a series would creep up any slope.
    is_leap = table.squared_distances(state.point_list.points.T, state.incumbent.x) > _LEAST_LEAP**2
    landing = _best_unknown(state, values, is_leap & (values > jumps.bar))
    gained, value = landing >= 0, values[landing]
    incumbent = point_list.improved(state, gained, landing, value)
    rounds_left = jnp.where(
        gained & (jumps.next_base >= 0), _patience(state, jumps.members), jumps.rounds_left
    )
    goes_on = (rounds_left > 0) & (jumps.members >= 2) & (jumps.moves < len(jumps.pool))
    goes_on &= state.walker.evaluations < state.ledger.search_limit

    stream, points = _landings(state, incumbent.x)
    state = amend(
        update(state, stream=stream, incumbent=incumbent),
        "jumps",
        bar=jnp.where(gained, value, jumps.bar),
        rounds_left=rounds_left - 1,
        moves=jumps.moves + gained,
        next_base=jnp.where(goes_on, jumps.next_base, -1),
    )
    sigma = jnp.where(
        jumps.spacing > 0,
        _ROUGH_SIGMA * jumps.spacing * _miss(state, values, landing) / len(incumbent.x) ** 0.5,
        _UPHILL_SIGMA,
    )
    refining = strategy.begin(state, incumbent.x, sigma, state.params.give_up_near)
    refining = update(refining, incumbent=incumbent)
    # A landing on the very summit of another optimum needs no refining.
    is_exact = (jumps.next_base < 0) & fitness.is_refined(state, incumbent.value)
    is_exact &= fitness.is_best(state, jumps.base_value)
    refining = select(is_exact, enter(refining, PlusPhase.FILE), refining)
    trying = point_list.begin(
        state, jnp.where(goes_on, PlusPhase.JUMP, Phase.RESTART), goes_on, points
    )
    return select(~goes_on & (state.jumps.moves > 0), refining, trying)


def _draw(state: PlusState, words: Array) -> Array:
    """A converged local peak, drawn in proportion to isolation³/√gap; or −1."""
    notes = state.notes
    weights = jnp.log(notes.isolation) + revisits.promise(state) / 2
    among = revisits.candidates(state) & notes.is_converged
    return table.least(-weights - random.as_gumbel(words), among)


def _landings(state: PlusState, x: Array) -> tuple[Array, Array]:
    """Mutants x + (Pa − Pb)."""
    jumps = state.jumps
    stream, (first, second) = random.uniform(state.stream, (2, BLOCK))
    a = (first * jumps.members).astype(jnp.int32)
    b = (second * (jumps.members - 1)).astype(jnp.int32)
    return stream, jnp.clip(x + jumps.pool[a] - jumps.pool[b + (b >= a)], 0, 1)


def _miss(state: PlusState, values: Array, landing: Array) -> Array:
    """A landing's distance from its summit over the mean of the round's, were all quadratic."""
    misses = jnp.where(jnp.isfinite(values), jnp.sqrt(jnp.abs(state.ledger.best - values)), 0)
    return jnp.fmin(misses[landing] / misses.mean(), 1) + _LEAST_MISS


def _patience(state: PlusState, members: Array) -> Array:
    """Rounds without a gain, in which each difference is tried about `jump_patience` times."""
    tries = state.params.jump_patience * members * (members - 1)
    return jnp.ceil(tries / BLOCK).astype(jnp.int32)


def _best_unknown(state: PlusState, values: Array, among: Array) -> Array:
    """The best of the flagged landings that is not beside a peak at least as good, or −1."""
    peaks = state.peaks
    heights = jnp.where(fitness.is_best(state, peaks.value), jnp.inf, peaks.value)

    def is_known(carry: tuple[Array, Array]) -> Array:
        index = carry[1]
        radius = _BASIN_RADIUS * state.jumps.spacing * ~fitness.is_best(state, values[index])
        squares = table.squared_distances(peaks.x, state.point_list.points[index])
        is_beside = squares <= jnp.maximum(COARSE, radius) ** 2
        return (index >= 0) & jnp.any(is_beside & (heights >= values[index]))

    def pass_over(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        among = carry[0].at[carry[1]].set(False)
        return among, table.least(-values, among, is_cheap=True)

    return jax.lax.while_loop(
        is_known, pass_over, (among, table.least(-values, among, is_cheap=True))
    )[1]
