"""Pieces of pictures that the library's plots and the command's figures share."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib import colormaps

from lade_jax._problem.options import Options

OPTIMUM = {
    "marker": "*", "s": 130, "color": "#d62728", "edgecolor": "white", "linewidth": 0.5,
    "zorder": 4, "clip_on": False,
}  # fmt: skip
REGION: Any = {"facecolor": "#ff7f0e26", "edgecolor": "#e06c00", "linewidth": 0.6}


def shade(ax: Any, lines: np.ndarray, heights: np.ndarray, maximized: bool) -> None:
    """Colour by quantile, so that a few huge values do not flatten the rest.

    Better is lighter; but a function of both signs is blue below 0 and red above.
    """
    finite = heights[np.isfinite(heights)]
    if len(levels := round_levels(finite)) < 2:
        return
    colours = colormaps["Blues"](np.linspace(0.05, 0.85, len(levels) - 1))[
        :: -1 if maximized else 1
    ]
    if levels[0] < 0 < levels[-1]:
        below, above = int(np.sum(levels < 0)), int(np.sum(levels > 0))
        shares = np.append(np.linspace(0.58, 0.9, below)[::-1], np.linspace(0.44, 0.1, above))
        colours = colormaps["RdBu"](shares)
    filled = ax.contourf(*lines, heights, levels, colors=colours)
    ax.figure.colorbar(filled, ax=ax, label="f", format="%.12g", ticks=levels)


def round_levels(values: np.ndarray) -> np.ndarray:
    """Round numbers near the quantiles, from below all the values to above them."""
    quantiles = np.unique(np.quantile(values, np.linspace(0, 1, 15))) if values.size else values
    if len(quantiles) < 2:
        return quantiles
    gaps = np.pad(np.diff(quantiles), 1, "edge")
    units = 10 ** np.floor(np.log10(np.minimum(gaps[:-1], gaps[1:])))
    levels = np.round(quantiles / units)
    levels[0], levels[-1] = np.floor(quantiles[0] / units[0]), np.ceil(quantiles[-1] / units[-1])
    has_both_signs = bool(quantiles[0] < 0 < quantiles[-1])
    return np.unique([*(levels * units + 0.0), *[0.0] * has_both_signs])


def sweep_lines(ax: Any, settings: list[Options], samples: Any, shows_runs: bool = False) -> None:
    """Mean and standard error against the first varied parameter; a line for each of the rest."""
    varied = [name for name in settings[0] if len({setting[name] for setting in settings}) > 1]
    across, *others = varied or list(settings[0])[:1]
    places = sorted({setting[across] for setting in settings})
    lines: Any = defaultdict(dict)
    for setting, sample in zip(settings, samples, strict=True):
        label = ", ".join(f"{name}={setting[name]:g}" for name in others)
        lines[label][places.index(setting[across])] = np.compress(np.isfinite(sample), sample)
    for index, (label, points) in enumerate(lines.items()):
        nudge = 0.2 * ((index + 0.5) / len(lines) - 0.5)  # equal lines would hide each other
        taken, runs = zip(*sorted(points.items()), strict=True)
        x = np.add(taken, nudge)
        means = [sample.mean() if len(sample) else np.nan for sample in runs]
        errors = [
            sample.std(ddof=1) / len(sample) ** 0.5 if len(sample) > 1 else 0.0 for sample in runs
        ]
        line = ax.errorbar(x, means, errors, marker="o", markersize=4, label=label or "_")[0]
        if shows_runs:
            dots = np.repeat(x, [*map(len, runs)]), np.concatenate(runs)
            ax.scatter(*dots, s=8, alpha=0.3, color=line.get_color(), linewidth=0)
    ax.set_xticks(range(len(places)), [f"{place:g}" for place in places])
    ax.set_xlabel(across)
