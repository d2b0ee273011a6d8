"""LSS, Algorithm 3: Gaussian local search on the global peaks, and its two corrections."""

import jax
import jax.numpy as jnp

from lade_jax._batching.records import Array, amend, read, update, write
from lade_jax._core import fitness
from lade_jax._core import peaks as table
from lade_jax._core.state import Phase, Walker, accept, enter, has_ended
from lade_jax._paper import clustering, regions
from lade_jax._paper.parameters import Params
from lade_jax._paper.state import REFINE, PaperState


def is_unrefined(state: PaperState) -> Array:
    """The global peaks with LSP = 1, Eq. 12."""
    return state.peaks.is_global & ~fitness.is_refined(state, state.peaks.value)


def is_stuck(state: PaperState) -> Array:
    """The global peaks that a complete local search has not brought up to the best."""
    return is_unrefined(state) & (state.refinement.searches >= 1)


def plan(state: PaperState) -> PaperState:
    """Step 1: queue the peaks to refine, and share out the samples by Eq. 13."""
    peaks = state.peaks
    queued = is_unrefined(state)
    # By Eq. 12 the best peak is never refined, as its gap is 0.
    leader = table.least(-peaks.value, peaks.is_global, is_cheap=True)
    is_leader = jnp.arange(len(queued)) == leader
    queued |= state.params.refine_best & is_leader & (state.refinement.searches == 0)
    waiting = jnp.maximum(jnp.sum(queued), 1)
    samples = -(-3 * len(peaks.x) * jnp.minimum(jnp.sum(peaks.is_global), 10 * waiting) // waiting)
    state = amend(state, "peaks", current=-1)
    state = amend(state, "refinement", queued=queued)
    return enter(state, REFINE, quota=samples)


def next_peak(state: PaperState) -> PaperState:
    """Step 2: put back the peak just refined, and take up the next one."""
    peaks, walker, done = state.peaks, state.walker, state.peaks.current
    finished_search = walker.level > read(state.refinement.searches, done)
    shortfall = fitness.gap_rate(state, walker.value) * jnp.sqrt(walker.level.astype(float))
    is_local = finished_search & (shortfall > state.params.max_gap_rate)  # Step 11
    peaks = write(
        peaks,
        done,
        x=walker.x,
        value=walker.value,
        obtained_at=walker.obtained_at,
        is_global=~is_local,
        is_settled=walker.level > 0,
    )
    progress = write(
        state.refinement,
        done,
        sigma=walker.step,
        stalls=walker.stalls,
        searches=walker.level,
        queued=False,
    )
    index = table.first(progress.queued & (walker.evaluations < state.ledger.search_limit))
    return enter(
        update(state, peaks=update(peaks, current=index), refinement=progress),
        jnp.where(index >= 0, REFINE, Phase.SURVEY),
        busy=index >= 0,
        x=read(peaks.x, index),
        value=read(peaks.value, index),
        obtained_at=read(peaks.obtained_at, index),
        step=read(progress.sigma, index),
        stalls=read(progress.stalls, index),
        level=read(progress.searches, index),
    )


def advance(walker: Walker, x: Array, value: Array, params: Params) -> Walker:
    """Steps 5 to 13, for one sample."""
    gained = value > walker.value
    stalls = jnp.where(gained, 0, walker.stalls + 1)
    descends = stalls > params.refine_patience
    completes = descends & (walker.step <= params.sigma_final)
    sigma = jnp.where(descends, walker.step * 0.2, walker.step)
    return update(
        accept(walker, gained, x, value),
        step=jnp.where(completes, params.sigma_initial, sigma),
        stalls=jnp.where(descends, 0, stalls),
        level=walker.level + completes,
        count=walker.count + 1,
        busy=walker.count + 1 < walker.quota,
    )


def has_satellites(state: PaperState) -> Array:
    """Whether the run is at a survey in which `absorb_satellites` could change anything."""
    return (
        has_ended(state, Phase.SURVEY)
        & jnp.any(is_stuck(state))
        & jnp.any(state.peaks.is_global & ~is_unrefined(state))
    )


def absorb_satellites(state: PaperState) -> PaperState:
    """Steps 16 to 23: a stuck peak leaves GP if the best of its cluster is refined."""
    peaks, bandwidth, is_due = state.peaks, state.params.bandwidth, has_satellites(state)
    modes = clustering.refresh(state.global_modes, peaks.x, peaks.is_global, bandwidth, is_due)
    stuck, unrefined = is_stuck(state) & is_due, is_unrefined(state)

    def visit(carry: tuple[PaperState, Array]) -> tuple[PaperState, Array]:
        state, waiting = carry
        peaks, index = state.peaks, table.first(waiting)
        cluster = clustering.cluster_of(modes, index, bandwidth) & peaks.is_global
        best = table.least(-peaks.value, cluster, is_cheap=True)
        satellites = cluster & stuck & ~read(unrefined, best)
        reach = peaks.half_widths + jnp.abs(peaks.centre - read(peaks.centre, best)[:, None])
        covering = jnp.max(jnp.where(satellites, reach, 0.0), axis=1)  # Eq. 15
        state = amend(state, "peaks", is_global=peaks.is_global & ~satellites)
        half_widths = jnp.maximum(read(peaks.half_widths, best), covering)
        state = regions.resize(state, jnp.where(satellites.any(), best, -1), half_widths)
        return state, waiting & ~cluster

    state, _ = jax.lax.while_loop(lambda carry: carry[1].any(), visit, (state, stuck))
    return update(state, global_modes=modes)
