"""Pieces of pictures that the library's plots and the command's figures share."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps

OPTIMUM = {
    "marker": "*", "s": 130, "color": "#d62728", "edgecolor": "white", "linewidth": 0.5,
    "zorder": 4, "clip_on": False,
}  # fmt: skip


def shade(ax: Any, lines: list[np.ndarray], heights: np.ndarray, maximized: bool) -> None:
    """Colour by quantile, so that a few huge values do not flatten the rest. Better is lighter."""
    finite = heights[np.isfinite(heights)]
    levels = np.unique(np.quantile(finite, np.linspace(0, 1, 21))) if finite.size else finite
    if len(levels) > 1:
        colours = colormaps["Blues"](np.linspace(0.05, 0.85, len(levels) - 1))
        filled = ax.contourf(*lines, heights, levels, colors=colours[:: -1 if maximized else 1])
        ax.figure.colorbar(filled, ax=ax, label="f", format="%.4g")


def sweep_lines(ax: Any, settings: Sequence[Mapping[str, Any]], samples: Sequence[Any]) -> None:
    """Mean and standard error against the first varied parameter; a line for each of the rest."""
    varied = [name for name in settings[0] if len({each[name] for each in settings}) > 1]
    across, *others = varied or list(settings[0])[:1]
    places = sorted({each[across] for each in settings})
    lines: dict[str, list[tuple[int, float, float]]] = {}
    for setting, sample in zip(settings, samples, strict=True):
        label = ", ".join(f"{name}={setting[name]:g}" for name in others)
        error = np.std(sample, ddof=1) / np.sqrt(len(sample)) if len(sample) > 1 else 0.0
        lines.setdefault(label, []).append((places.index(setting[across]), np.mean(sample), error))
    for index, (label, points) in enumerate(lines.items()):
        x, mean, error = np.transpose(sorted(points))
        nudge = 0.2 * ((index + 0.5) / len(lines) - 0.5)  # equal lines would hide each other
        ax.errorbar(x + nudge, mean, error, marker="o", markersize=4, label=label or "_")
    ax.set_xticks(range(len(places)), [f"{place:g}" for place in places])
    ax.set_xlabel(across)
