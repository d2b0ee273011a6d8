"""Entering the end of a strategy in the table of peaks, and keeping the notes on that table."""

from typing import Any

import jax.numpy as jnp

from lade_jax import _peaks as table
from lade_jax import _standing as standing
from lade_jax._plus import novelty, repulsion
from lade_jax._plus.state import Kind, amend
from lade_jax._plus.strategy import fold, has_narrowed
from lade_jax._state import Array, Phase, State, enter, read, update, write

COARSE = 1e-3  # how near its summit a LADE lifetime ends


def file_lead(state: State) -> State:
    """Add the strategy's best point as a peak, or improve the entry of the same peak."""
    peaks, plus = state.peaks, state.plus
    lead, notes, strategy = plus.lead, plus.notes, plus.strategy
    reach = 3 * strategy.sigma * len(lead.x) ** 0.5
    blur = jnp.minimum(reach, COARSE)
    squares = table.squared_distances(peaks.x, lead.x)
    # Whether two optima are one is left to the hill-valley test.
    is_rival = standing.is_best(state, lead.value) & (peaks.identity >= 0)
    same = table.least(
        squares, peaks.used & ~is_rival & (squares <= jnp.maximum(notes.blur, blur) ** 2)
    )
    is_record = lead.value >= state.ledger.best
    is_wanted = jnp.isfinite(lead.value) & (~strategy.was_dropped | is_record)
    is_news = is_wanted & ((same < 0) | ~read(notes.is_converged, same))
    improved = jnp.where(is_wanted & (lead.value >= read(peaks.value, same)), same, -1)

    # A strategy that gave up early leaves a lead for revisits, but no local optimum to report.
    end = fold(strategy.mean)
    is_settled = has_narrowed(strategy) & (reach + jnp.linalg.norm(lead.x - end) <= 2 * COARSE)
    is_settled |= (same >= 0) & read(peaks.is_settled, same)
    state = update(
        state,
        peaks=write(peaks, improved, **vars(lead), is_settled=is_settled),
        walker=update(state.walker, **vars(lead)),
        lifetime=update(state.lifetime, is_settled=is_settled),
    )
    state, added = table.admit(state, is_wanted & (same < 0), standing.is_best(state, lead.value))
    visits = jnp.where(is_news, 0, read(notes.visits, same))
    state = note(state, jnp.maximum(added, improved), blur, True, visits)

    located = jnp.where(is_wanted, jnp.maximum(added, same), -1)
    is_global = standing.is_best(state, state.peaks.value)
    state = update(
        state,
        peaks=update(state.peaks, is_global=is_global),
        lifetime=update(state.lifetime, peak=located),
    )
    # One that gave up within reach of a better peak was probably on its way there.
    is_beaten = jnp.any(peaks.used & (peaks.value > lead.value) & (squares < reach**2))
    state = novelty.note(repulsion.learn(state, end), is_news & ~is_beaten)
    return enter(_judge_revisit(state, located, is_news), Phase.SURVEY)


def note(state: State, index: Array, blur: Any, is_converged: bool, visits: Any = 0) -> State:
    """Bring the notes up to date for a peak that is new or has improved."""
    peaks, notes = state.peaks, state.plus.notes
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
    return update(state, plus=update(state.plus, notes=notes))


def _judge_revisit(state: State, located: Array, is_news: Array) -> State:
    """Count a revisit. One that found a new peak is followed by jumps."""
    peaks, notes, schedule = state.peaks, state.plus.notes, state.plus.schedule
    focus = jnp.where(schedule.kind == Kind.REVISIT, schedule.focus, -1)
    visits = read(notes.visits, focus) + 1
    state = amend(state, "notes", visits=write(notes, focus, visits=visits).visits)
    leader = jnp.where(
        (focus < 0) | (read(peaks.value, located) > read(peaks.value, focus)), located, focus
    )
    is_due = (
        is_news
        & (located >= 0)
        & (focus >= 0)
        & ~standing.is_best(state, read(peaks.value, leader))
    )
    return amend(state, "jumps", next_base=jnp.where(is_due, leader, -1))
