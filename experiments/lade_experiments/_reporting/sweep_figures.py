"""The figures that answer a sweep. Importing this needs the `plot` extra."""

import itertools
import math
import textwrap
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from lade_experiments._reporting.effects import Axis, Effect
from lade_experiments._reporting.findings import CONFIDENCE, Findings
from lade_experiments._reporting.pictures import GREY, OURS, Picture, panels, picture, plain
from lade_experiments._reporting.sweep_scores import Scores
from lade_experiments._scoring.comparison import LEVEL

_BETTER, _WORSE, _STAR = "#0b6b3a", "#b3261e", "#f28e2b"
_MOST_ROWS = 12
_MOST_PAIRED = 4  # parameters, which make six maps
_MOST_CELLS = 8  # along a side of a map
_DPI = 100


def overview(found: Findings, measure: str) -> list[Picture]:
    """The best setting's lead over the default, beside the size of each parameter's effect."""
    leads, effects = list(found.leads.items())[:_MOST_ROWS], found.effects[:_MOST_ROWS]
    if not (count := bool(leads) + bool(effects)):
        return []
    height = 1.1 + 0.32 * max(len(leads), len(effects))
    figure = Figure((5.5 * count, height), layout="constrained")
    axes = list(figure.subplots(1, count, squeeze=False, gridspec_kw={"wspace": 0.1})[0])
    if leads:
        rows = [
            (name, *gap[:3], GREY if gap.p_value >= LEVEL else _BETTER if gap.mean > 0 else _WORSE)
            for name, gap in leads
        ]
        shown = _first(len(found.leads))
        _bars(axes[0], rows, "+.3f", f"Does the best setting beat the default?{shown}")
        axes[0].set_xlabel(f"lead in {measure}, on fresh seeds")
    if effects:
        rows = [(e.axis.name, e.size, e.low, e.high, OURS if e.is_clear else GREY) for e in effects]
        _bars(axes[-1], rows, ".3f", f"Which parameter matters?{_first(len(found.effects))}")
        axes[-1].set_xlabel(f"{measure} at its best value less that at its worst")
    title = f"Lines are {CONFIDENCE} intervals. A grey bar may be chance."
    return [picture("overview", title, figure, _DPI)]


def curves(scores: Scores, effects: list[Effect]) -> list[Picture]:
    """The score against each parameter, on one scale."""
    if not effects:
        return []
    shown = effects[:_MOST_ROWS]
    figure, axes = panels(len(shown), (3.2, 2.4), across=3 if len(shown) != 4 else 4)
    for effect, ax in zip(shown, axes, strict=True):
        axis, colour = effect.axis, OURS if effect.is_clear else "#6b7480"
        ax.scatter(axis.places, _adjusted(scores, effects, effect), s=12, color=GREY, linewidth=0)
        band = effect.curve - effect.margins, effect.curve + effect.margins
        ax.fill_between(axis.knots, *band, color=colour, alpha=0.18, linewidth=0)
        ax.plot(axis.knots, effect.curve, "o-", color=colour, markersize=4)
        _label(ax.xaxis, axis)
        ax.spines[["top", "right"]].set_visible(False)
        if ax is not axes[0]:
            ax.sharey(axes[0])
    axes[0].set_ylabel(scores.measure)
    title = (
        f"The mean {scores.measure} against each parameter{_first(len(effects))}, with its "
        f"{CONFIDENCE} interval. A dot is a setting, less the effects of the other parameters."
    )
    return [picture("effects", title, figure, _DPI)]


def heat_maps(scores: Scores, effects: list[Effect]) -> list[Picture]:
    """The score over each pair of the parameters that matter most, on one scale of colours."""
    pairs = list(itertools.combinations(effects[:_MOST_PAIRED], 2))
    if not pairs:
        return []
    maps = [_cell_means(_adjusted(scores, effects, *pair), *pair) for pair in pairs]
    low, high = min(map(np.nanmin, maps)), max(map(np.nanmax, maps))
    margin = max(0.01 - (high - low), 0) / 2  # or equal scores would differ by their rounding
    figure, axes = panels(len(pairs), (3.2, 2.6), across=3)
    best = scores.settings.index(scores.best)
    for (across, up), cells, ax in zip(pairs, maps, axes, strict=True):
        edges = [np.linspace(0, 1, count + 1) for count in cells.shape]
        mesh = ax.pcolormesh(*edges, cells.T, cmap="Blues", vmin=low - margin, vmax=high + margin)
        ax.patch.set(hatch="///", edgecolor="#ccc")  # shows through the cells with no setting
        x, y = across.axis.places, up.axis.places
        if across.axis.is_discrete and up.axis.is_discrete:
            _write_values(ax, cells, mesh.norm)
            y = y + 0.3 / cells.shape[1]  # the star goes above its cell's number
        else:
            ax.scatter(x, y, s=9, color="white", edgecolor="black", linewidth=0.5, clip_on=False)
        ax.plot(x[best], y[best], "*", color=_STAR, mec="black", mew=0.5, ms=13, clip_on=False)
        _label(ax.xaxis, across.axis)
        _label(ax.yaxis, up.axis)
    figure.colorbar(mesh, ax=axes, label=scores.measure)
    which = f" of the {_MOST_PAIRED} largest effects" * (len(effects) > _MOST_PAIRED)
    title = (
        f"The mean {scores.measure} for each pair{which}, less the effects of the other "
        "parameters. Darker is better, the star is the best setting, and a hatched cell has none."
    )
    return [picture("pairs", title, figure, _DPI)]


def _first(count: int) -> str:
    return f" (first {_MOST_ROWS})" * (count > _MOST_ROWS)


def _bars(ax: Any, rows: list[tuple[str, float, float, float, str]], form: str, title: str) -> None:
    names, values, lows, highs, colours = zip(*rows, strict=True)
    places = range(len(rows))
    ax.barh(places, values, 0.6, color=colours)
    ax.hlines(places, lows, highs, color="black", linewidth=1.2)
    ax.axvline(0, color="black", linewidth=0.8)
    ax.set_yticks(places, [plain(textwrap.fill(name, 22, max_lines=2)) for name in names])
    for place, value in enumerate(values):
        ax.text(1.01, place, format(value, form), va="center", transform=ax.get_yaxis_transform())
    ax.set_ylim(len(rows) - 0.4, -0.6)
    ax.set_title(title, loc="left", fontweight="bold", y=1)
    ax.locator_params(axis="x", nbins=6)
    ax.spines[["top", "right", "left"]].set_visible(False)


def _adjusted(scores: Scores, effects: list[Effect], *kept: Effect) -> np.ndarray:
    """Each setting's mean without the other effects, of which a large one would hide the rest."""
    return scores.means - sum(e.shifts for e in effects) + sum(e.shifts for e in kept)


def _cell_means(values: np.ndarray, *pair: Effect) -> np.ndarray:
    """A sample is cut into cells of about two settings. One with none is NaN."""
    side = min(max(round(math.sqrt(len(values) / 2)), 2), _MOST_CELLS)
    counts = [len(effect.axis.knots) if effect.axis.is_discrete else side for effect in pair]
    places = np.column_stack([effect.axis.places for effect in pair])
    sums, sizes = (
        np.histogramdd(places, counts, [(0, 1)] * 2, weights=weights)[0]
        for weights in (values, None)
    )
    return sums / np.where(sizes, sizes, np.nan)


def _write_values(ax: Any, cells: np.ndarray, darkness: Any) -> None:
    for index in np.argwhere(np.isfinite(cells)):
        value = cells[tuple(index)]
        style = {"color": "white" if darkness(value) > 0.6 else "black", "ha": "center"}
        size = 9 if len(cells) <= 5 else 6
        ax.text(*(index + 0.5) / cells.shape, f"{value:.3f}", va="center", size=size, **style)


def _label(side: Any, axis: Axis) -> None:
    side.set_ticks(axis.knots, axis.labels, size=8)
    side.set_label_text(plain(axis.name), fontweight="bold")
