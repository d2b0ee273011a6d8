"""Jumps: differential evolution on the peaks themselves.

Where a landscape repeats itself, the difference of two converged peaks is a step from a third
to a fourth, and one evaluation tells how high that one is.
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
from lade_jax._plus.state import PlusPhase, PlusState

# From an optimum, a landing this near the best, as a share of the objective's scale, is refined.
_NEAR_BEST = 0.01
_LEAST_LEAP = 5e-4
_LANDING_SIGMAS = 1e-6, 2e-4
# The pool's radius, in units of the distance to the nearest better peak. After a revisit the
# lattice is the one just sampled; a wider pool catches lattices as coarse as that distance.
_FOLLOW_UP_REACH = 0.3, 0.9
_WIDE_REACH = 0.6, 1.8


def begin(state: PlusState) -> PlusState:
    """Jump from a local peak by the best peaks around it, or from an optimum by the others."""
    peaks, notes, jumps = state.peaks, state.notes, state.jumps
    stream, words = random.words(state.stream, peaks.value.shape)
    stream, (reach, luck) = random.uniform(stream, (2,))
    is_optimum, lots = table.is_optimum(peaks), random.field(words, 0, 23)
    follows_up = jumps.next_base >= 0
    wants_local = (luck < state.params.local_jumps) | (jnp.sum(is_optimum) < 3)
    local = jnp.where(follows_up, jumps.next_base, jnp.where(wants_local, _draw(state, words), -1))
    is_local = local >= 0
    base = jnp.where(is_local, local, table.least(lots, is_optimum, is_cheap=True))
    x, value = read(peaks.x, base), read(peaks.value, base)

    low, high = jnp.where(follows_up, jnp.array(_FOLLOW_UP_REACH), jnp.array(_WIDE_REACH))
    squared_radius = random.log_between(reach, low, high) ** 2 * read(notes.isolation, base)
    is_near = notes.is_converged & (table.squared_distances(peaks.x, x) <= squared_radius)
    gaps = fitness.gap_rate(state, peaks.value)
    order = jnp.where(is_local, gaps, random.field(words, 23, 23))
    members = table.least_few(order, jnp.where(is_local, is_near, is_optimum), len(jumps.pool))
    count = jnp.sum(members >= 0)
    state = amend(
        update(state, stream=stream),
        "jumps",
        pool=peaks.x.T[members],
        members=count,
        bar=jnp.where(is_local, value, state.ledger.best - _NEAR_BEST * fitness.scale(state)),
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
    stream, scale = random.uniform(stream)
    state = amend(
        update(state, stream=stream, incumbent=incumbent),
        "jumps",
        bar=jnp.where(gained, value, jumps.bar),
        rounds_left=rounds_left - 1,
        moves=jumps.moves + gained,
        next_base=jnp.where(goes_on, jumps.next_base, -1),
    )
    sigma = random.log_between(scale, *_LANDING_SIGMAS)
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
    """Mutants x + (Pa − Pb). From an optimum, some are crossovers of x with Pa instead."""
    jumps = state.jumps
    stream, (first, second, kind) = random.uniform(state.stream, (3, BLOCK))
    stream, coins = random.uniform(stream, (BLOCK, len(x)))
    a = (first * jumps.members).astype(jnp.int32)
    b = (second * (jumps.members - 1)).astype(jnp.int32)
    mutants = jnp.clip(x + (jumps.pool[a] - jumps.pool[b + (b >= a)]), 0, 1)
    crosses = (jumps.next_base < 0) & (kind < state.params.jump_crossover)
    return stream, jnp.where(crosses[:, None], jnp.where(coins < 0.5, jumps.pool[a], x), mutants)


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
        is_beside = table.squared_distances(peaks.x, state.point_list.points[index]) <= COARSE**2
        return (index >= 0) & jnp.any(is_beside & (heights >= values[index]))

    def pass_over(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        among = carry[0].at[carry[1]].set(False)
        return among, table.least(-values, among, is_cheap=True)

    return jax.lax.while_loop(
        is_known, pass_over, (among, table.least(-values, among, is_cheap=True))
    )[1]
