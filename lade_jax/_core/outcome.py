"""What a run has found, as arrays of fixed shape in the problem's own units."""

import jax
import jax.numpy as jnp

from lade_jax._batching.records import Array, pytree
from lade_jax._core import fitness
from lade_jax._core.engine import is_done
from lade_jax._core.evaluation import decode
from lade_jax._core.state import State
from lade_jax._workbench.trace import Trace, read_out


@pytree
class Outcome:
    """The table of peaks of one run, padded to its capacity P.

    The distinct global optima are `x[is_optimum]`.

    Attributes:
        x: The peaks, (P, D).
        value: Their values, (P,); −∞ in the padding.
        obtained_at: The evaluation that gave each, (P,), counted from 1.
        found_at: The same, but for an optimum the evaluation at which it was first had: that of
            its first copy within a tenth of `tolerance` of the best, if it has one.
        identity: A label shared by the copies of one optimum, (P,); −1 for other entries.
        is_optimum: The best copy of each distinct optimum, (P,).
        is_local: Summits that fall short of the best, (P,). They may hold copies.
        region_centre: The centre of each peak's taboo region, (P, D).
        region_half_widths: Its half widths, (P, D).
        best_x: The best point evaluated, (D,).
        best_value: Its value; −∞ if no value was finite.
        best_at: The evaluation that gave it.
        tolerance: The gap within which a value counts as good as the best.
        evaluations: Evaluations spent.
        idle_ticks: Slots of the batch in which this run evaluated nothing.
        lifetimes: Lifetimes that ran to their end.
        dropped_peaks: Entries lost because the table was full.
        dropped_optima: Global peaks turned away because the table was full of distinct optima.
        done: Whether the budget is spent.
        bounds: The box, (D, 2).
        trace: A row for each lifetime, up to `Config.max_lifetimes`.
    """

    x: Array
    value: Array
    obtained_at: Array
    found_at: Array
    identity: Array
    is_optimum: Array
    is_local: Array
    region_centre: Array
    region_half_widths: Array
    best_x: Array
    best_value: Array
    best_at: Array
    tolerance: Array
    evaluations: Array
    idle_ticks: Array
    lifetimes: Array
    dropped_peaks: Array
    dropped_optima: Array
    done: Array
    bounds: Array
    trace: Trace


def outcome(state: State) -> Outcome:
    """Read what a run has found so far."""
    peaks, ledger, bounds = state.peaks, state.ledger, state.bounds
    is_best = fitness.is_best(state, peaks.value)
    identity = jnp.where(is_best, peaks.identity, -1)
    order = jnp.lexsort((peaks.obtained_at, -peaks.value, identity))
    leads = jnp.diff(identity[order], prepend=-1) != 0
    # All refined copies of an optimum get the same merit, so in a second sort the earliest of them
    # comes first. It then stands where the best copy stands in `order`, and gives that its date.
    merit = jnp.minimum(peaks.value, ledger.best - fitness.tolerance(state) / 10)
    dated_by = jnp.where(leads, jnp.lexsort((peaks.obtained_at, -merit, identity)), order)
    decode_all = jax.vmap(decode, (None, 1))
    return Outcome(
        x=_found(decode_all(bounds, peaks.x), ledger.best),
        value=peaks.value,
        obtained_at=peaks.obtained_at,
        found_at=peaks.obtained_at.at[order].set(peaks.obtained_at[dated_by]),
        identity=identity,
        is_optimum=jnp.zeros_like(leads).at[order].set(leads),
        is_local=peaks.used & peaks.is_settled & ~is_best,
        region_centre=decode_all(bounds, peaks.centre),
        region_half_widths=peaks.half_widths.T * (bounds[:, 1] - bounds[:, 0]),
        best_x=_found(decode(bounds, ledger.best_x), ledger.best),
        best_value=ledger.best,
        best_at=ledger.best_at,
        tolerance=fitness.tolerance(state),
        evaluations=state.walker.evaluations,
        idle_ticks=ledger.ticks - state.walker.evaluations,
        lifetimes=state.lifetime.completed,
        dropped_peaks=peaks.dropped,
        dropped_optima=peaks.dropped_optima,
        done=is_done(state),
        bounds=bounds,
        trace=read_out(state, lambda points: decode(bounds, points), is_done(state)),
    )


@jax.custom_jvp
def _found(x: Array, value: Array) -> Array:
    """A search only compares values, so JAX would take its points to have a derivative of 0."""
    return x


@_found.defjvp
def _found_jvp(given: tuple[Array, Array], changes: tuple[Array, Array]) -> tuple[Array, Array]:
    """It is NaN instead. In reverse mode, JAX refuses the loop through which the value came."""
    return given[0], changes[0] + jnp.nan * changes[1]
