"""Entering the end of a strategy in the table of peaks, and keeping the notes on that table."""

from typing import Any

import jax.numpy as jnp

from lade_jax._batching.records import Array, amend, read, update, write
from lade_jax._core import fitness
from lade_jax._core import peaks as table
from lade_jax._core.state import Phase, enter
from lade_jax._plus import repulsion
from lade_jax._plus.evolution import has_narrowed
from lade_jax._plus.schedule import note_novelty
from lade_jax._plus.state import Kind, PlusState
from lade_jax._plus.strategy import fold
from lade_jax._workbench import trace

COARSE = 1e-3  # how near its summit a LADE lifetime ends


def file_incumbent(state: PlusState) -> PlusState:
    """Add the strategy's best point as a peak, or improve the entry of the same peak."""
    peaks, incumbent, notes, strategy = state.peaks, state.incumbent, state.notes, state.strategy
    reach = 3 * strategy.sigma * len(incumbent.x) ** 0.5
    blur = jnp.minimum(reach, COARSE)
    squares = table.squared_distances(peaks.x, incumbent.x)
    # Whether two optima are one is left to the hill-valley test.
    is_rival = fitness.is_best(state, incumbent.value) & (peaks.identity >= 0)
    same = table.least(
        squares, peaks.used & ~is_rival & (squares <= jnp.maximum(notes.blur, blur) ** 2)
    )
    is_record = incumbent.value >= state.ledger.best
    is_wanted = jnp.isfinite(incumbent.value) & (~strategy.was_dropped | is_record)
    is_news = is_wanted & ((same < 0) | ~read(notes.is_converged, same))
    improved = jnp.where(is_wanted & (incumbent.value >= read(peaks.value, same)), same, -1)

    # A strategy that gave up early leaves a lead for revisits, but no local optimum to report.
    end = fold(strategy.mean)
    is_settled = has_narrowed(strategy) & (reach + jnp.linalg.norm(incumbent.x - end) <= 2 * COARSE)
    is_settled |= (same >= 0) & read(peaks.is_settled, same)
    state = update(
        state,
        peaks=write(peaks, improved, **vars(incumbent), is_settled=is_settled),
        walker=update(state.walker, **vars(incumbent)),
        lifetime=update(state.lifetime, is_settled=is_settled),
    )
    is_best = fitness.is_best(state, incumbent.value)
    state = trace.note(state, end=incumbent.x, value=incumbent.value, is_global=is_best)
    state, added = table.admit(state, is_wanted & (same < 0), is_best)
    visits = jnp.where(is_news, 0, read(notes.visits, same))
    state = note(state, jnp.maximum(added, improved), blur, True, visits)

    located = jnp.where(is_wanted, jnp.maximum(added, same), -1)
    is_global = fitness.is_best(state, state.peaks.value)
    state = amend(amend(state, "peaks", is_global=is_global), "lifetime", peak=located)
    # One that gave up within reach of a better peak was probably on its way there.
    leader = table.least(
        -peaks.value, peaks.used & (peaks.value > incumbent.value) & (squares < reach**2)
    )
    trap = jnp.where((leader >= 0) | is_news, leader, same)
    is_trapped = ~strategy.was_dropped & (trap >= 0) & ~read(is_global, trap)
    state = note_novelty(repulsion.learn(state, end), is_news & (leader < 0), is_trapped)
    state = _judge_revisit(state, located, is_news)
    return enter(state, jnp.where(is_news, Phase.SURVEY, Phase.COMPARE))


def note(
    state: PlusState, index: Array, blur: Any, is_converged: bool, visits: Any = 0
) -> PlusState:
    """Bring the notes up to date for a peak that is new or has improved."""
    peaks, notes = state.peaks, state.notes
    squares = table.squared_distances(peaks.x, read(peaks.x, index))
    value = read(peaks.value, index)
    is_beaten = (index >= 0) & (peaks.value < value)
    notes = update(
        notes, isolation=jnp.minimum(notes.isolation, jnp.where(is_beaten, squares, jnp.inf))
    )
    isolation = jnp.min(jnp.where(peaks.value > value, squares, len(peaks.x) / 4))
    notes = write(
        notes, index, isolation=isolation, visits=visits, blur=blur, is_converged=is_converged
    )
    return update(state, notes=notes)


def _judge_revisit(state: PlusState, located: Array, is_news: Array) -> PlusState:
    """Count a revisit. One that found a new peak is followed by jumps."""
    peaks, notes, schedule = state.peaks, state.notes, state.schedule
    focus = jnp.where(schedule.kind == Kind.REVISIT, schedule.focus, -1)
    visits = read(notes.visits, focus) + 1
    state = update(state, notes=write(notes, focus, visits=visits))
    leader = jnp.where(
        (focus < 0) | (read(peaks.value, located) > read(peaks.value, focus)), located, focus
    )
    is_due = (
        is_news & (located >= 0) & (focus >= 0) & ~fitness.is_best(state, read(peaks.value, leader))
    )
    return amend(state, "jumps", next_base=jnp.where(is_due, leader, -1))
