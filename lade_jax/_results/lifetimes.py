"""Drawing the trace of a run in two dimensions."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection

from lade_jax._results.drawing import OPTIMUM, REGION
from lade_jax._workbench.trace import KINDS

_CORNERS = (-1, -1), (1, -1), (1, 1), (-1, 1)
_COLOURS = "#444444", "#2ca02c", "#9467bd", "#e377c2", "#17becf", "#8c564b"  # of each kind


def artists(ax: Any, run: Any) -> Callable[[int], None]:
    """Add them for an `Outcome` in NumPy arrays. Return a function that shows so many lifetimes."""
    trace, rows = run.trace, np.arange(len(run.trace.kind))
    regions = ax.add_collection(PolyCollection([], label="taboo regions", **REGION))
    paths = {
        kind: ax.add_collection(
            LineCollection([], label=f"start: {KINDS[kind]}", color=_COLOURS[kind], linewidth=0.7)
        )
        for kind in np.unique(trace.kind[trace.is_lifetime])
    }
    lesser = ax.scatter([], [], label="other ends", s=9, color="black", zorder=3)
    best = ax.scatter([], [], label="judged global", **OPTIMUM)

    def show(count: int) -> None:
        has_ended = np.isfinite(trace.value) & (rows < count)
        for kind, lines in paths.items():
            lines.set_segments(
                np.stack([trace.start, trace.end], 1)[has_ended & (trace.kind == kind)]
            )
        best.set_offsets(trace.end[has_ended & trace.is_global])
        lesser.set_offsets(trace.end[has_ended & ~trace.is_global])
        latest = {trace.peak[row]: row for row in rows[has_ended & (trace.peak >= 0)]}
        corners = trace.region_half_widths[[*latest.values()], None] * _CORNERS
        regions.set_verts(run.region_centre[[*latest], None] + corners)
        note = ", where the trace is full" * bool(trace.is_full and count >= len(rows))
        spent = trace.evaluations[:count].sum()
        ax.set_xlabel(
            f"x[0]\n{min(count, trace.is_lifetime.sum()):,} lifetimes, {spent:,} evaluations{note}"
        )

    return show
