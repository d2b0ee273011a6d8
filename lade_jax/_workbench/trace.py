"""A row for each lifetime of a run. Nothing of this is compiled unless `Config` asks for rows."""

from typing import Annotated, Any, TypeVar

import jax.numpy as jnp

from lade_jax._batching.records import Array, blank, pytree, read, update, write

Run = TypeVar("Run", bound=Any)

# The first four are the kinds of `plus`, and the first and the last two are those of the paper.
KINDS = "box", "restart", "revisit", "jump", "subspace", "potential region"


@pytree
class Trace:
    """The first `Config.max_lifetimes` lifetimes of a run, in order and in the problem's units.

    Attributes:
        start: Where each began, (n, D).
        end: Where it ended, (n, D); NaN if it has not, or if it was a jump that gained nothing.
        value: That of its end, or −∞.
        evaluations: Those that it took, with the tests and the refinement that followed it.
        kind: How it started, as an index into `Trace.KINDS`.
        is_global: Whether its end was then judged global.
        peak: The row of `Outcome.x` that it reached; −1 if none, or if that has since given way.
        region_half_widths: Those of that peak's taboo region after this lifetime, (n, D).
        is_lifetime: False for padding.
        is_full: Whether the run has had more lifetimes than there are rows.
    """

    KINDS = KINDS

    start: Array
    end: Array
    value: Array
    evaluations: Array
    kind: Array
    is_global: Array
    peak: Array
    region_half_widths: Array
    is_lifetime: Array
    is_full: Array


@pytree
class Log:
    """The same while the run goes on, in the unit box."""

    start: Annotated[Array, float, "D", "n"]
    end: Annotated[Array, float, "D", "n"]
    value: Annotated[Array, float, "n"]
    ended_at: Annotated[Array, jnp.int32, "n"]
    kind: Annotated[Array, jnp.int32, "n"]
    is_global: Annotated[Array, bool, "n"]
    peak: Annotated[Array, jnp.int32, "n"]
    peak_value: Annotated[Array, float, "n"]  # when first located, which tells it from a successor
    half_widths: Annotated[Array, float, "D", "n"]


def begin(start: Array, rows: int) -> Log:
    """For a run whose first lifetime has this start."""
    log = blank(Log, {"D": len(start), "n": rows}, end=jnp.nan, value=-jnp.inf)
    return update(log, start=log.start.at[:, :1].set(start[:, None]))


def is_kept(state: Any) -> bool:
    """Whether the run has a trace."""
    return len(state.log.value) > 0


def note(state: Run, **columns: Any) -> Run:
    """Fill in some of the current lifetime's row."""
    if not is_kept(state):
        return state
    return update(state, log=write(state.log, state.lifetime.number, **columns))


def close(state: Run) -> Run:
    """Fill in the rest, once the lifetime is over."""
    peak = state.lifetime.peak
    return note(
        state,
        ended_at=state.walker.evaluations,
        peak=peak,
        peak_value=read(state.peaks.centre_value, peak),
        half_widths=read(state.peaks.half_widths, peak),
    )


def read_out(state: Any, decode: Any, is_done: Array) -> Trace:
    """`decode` takes points from the unit box to the problem's."""
    log, current = state.log, state.lifetime.number
    rows, count = jnp.arange(len(log.value)), current + ~is_done
    ended_at = jnp.where(rows < current, log.ended_at, state.walker.evaluations)
    has_peak = (rows < current) & (log.peak >= 0) & jnp.isfinite(log.value)
    has_peak &= state.peaks.centre_value[log.peak] == log.peak_value
    return Trace(
        start=jnp.where((rows < count)[:, None], decode(log.start.T), jnp.nan),
        end=decode(log.end.T),
        value=log.value,
        evaluations=ended_at - jnp.append(0, ended_at)[:-1],
        kind=jnp.where(rows < count, log.kind, -1),
        is_global=log.is_global,
        peak=jnp.where(has_peak, log.peak, -1),
        region_half_widths=has_peak[:, None] * log.half_widths.T * jnp.ptp(state.bounds, axis=1),
        is_lifetime=rows < count,
        is_full=count > len(rows),
    )
