"""The figures of an experiment, as PNG. Importing this needs the `plot` extra."""

import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from lade_experiments import _problems as problems
from lade_experiments._reporting import effects, sweep_figures, sweep_scores, tables
from lade_experiments._reporting.pictures import GREY, OURS, Picture, panels, picture, plain
from lade_experiments._reporting.summary import Summary
from lade_experiments._running import studies
from lade_experiments._running.experiment import Setting
from lade_experiments._running.folder import Folder
from lade_experiments._running.outputs import Row
from lade_experiments._running.solving import events_of
from lade_experiments._scoring import robust
from lade_experiments._scoring.scores import evaluate, found_over_time
from lade_jax._for_experiments import drawing

_MOST_CURVES = 10


def of_parameters(folder: Folder, rows: Sequence[Row]) -> list[Picture]:
    """How the scores depend on the parameters that the experiment varies."""
    experiment = folder.experiment
    if experiment.kind == "sweep":
        scores = sweep_scores.of(folder)
        found = effects.of(scores)
        shown = sweep_figures.curves(scores, found) + sweep_figures.heat_maps(scores, found)
        return shown + of_grid(folder, rows)
    pictures = [_figure_4(rates)] if (rates := tables.verdict_rates(rows)) else []
    chosen = [setting for setting in experiment.settings if setting.name in studies.MU_AND_SD]
    return pictures + ([_sweep("mu-sd", chosen, rows)] if chosen else [])


def of_grid(folder: Folder, rows: Sequence[Row]) -> list[Picture]:
    """The score of each setting of a sweep on each problem, if lines can join the settings."""
    experiment = folder.experiment
    # Without changes, it varied only parameters that have since been retired.
    if not (experiment.settings[0].changes and effects.is_grid(experiment.settings)):
        return []
    if experiment.is_tunable:
        return [_tunable_sweep(experiment.settings, rows)]
    return [_sweep("sweep", experiment.settings, rows)]


def standings(summary: Summary) -> Picture:
    """Ours among the rivals, best first."""
    marks = [(value, name, OURS) for name, value in summary.ours.items()]
    marks = sorted(marks + [(value, name, GREY) for name, value in summary.rivals.items()])
    values, names, colours = zip(*marks, strict=True)
    figure = Figure((4.8, 0.7 + 0.26 * len(marks)), layout="constrained")
    ax = figure.add_subplot(xlim=(0, 1.15), xticks=np.linspace(0, 1, 6), xlabel=summary.measure)
    ax.bar_label(ax.barh(range(len(marks)), values, color=colours), fmt="%.3f", padding=3)
    ax.set_yticks(
        range(len(marks)),
        [textwrap.fill(re.sub(", ?", ", ", name), 26, max_lines=2) for name in names],
        parse_math=False,
    )
    ax.margins(y=0.02)
    ax.spines[["top", "right"]].set_visible(False)
    return picture("standings", f"Ours beside the others: {summary.measure}", figure, dpi=170)


def convergence(folder: Folder, ranking: Sequence[Setting] = ()) -> Picture:
    """The mean share of optima found, against evaluations, for the best or the first settings."""
    settings = (ranking or folder.experiment.settings)[:_MOST_CURVES]
    numbers = sorted({run_id.problem for run_id in folder.records})
    figure, axes = panels(len(numbers), (2.6, 2.0))
    for number, ax in zip(numbers, axes, strict=True):
        task = problems.get(number)
        budget = folder.experiment.budget_on(number)
        times = np.geomspace(min(100, budget / 2), budget, 120)
        for index, setting in enumerate(settings):
            if records := folder.runs_of(number, folder.experiment.settings.index(setting)):
                counts = [found_over_time(task, events_of(record), times) for record in records]
                share = np.mean(counts, axis=0) / len(task.optima)
                ax.plot(np.log10(times), share, color=f"C{index}", label=setting.name)
        ax.set(ylim=(-0.03, 1.03), yticks=[0, 0.5, 1])
        ax.set_title(plain(problems.title(number)), y=1)  # Matplotlib is slow to choose a height
        ax.set_xticks([2, 3, 4, 5], ["100", "1k", "10k", "100k"])
        ax.set_xlim(np.log10(times[[0, -1]]) + np.array([-0.1, 0.1]))
    figure.supxlabel("evaluations")
    figure.supylabel("PR at 1e-5")
    if len(settings) > 1:
        _legend(figure, axes)
    shown = f" of the {'best' if ranking else 'first'} {len(settings)} settings"
    shown *= len(settings) < len(folder.experiment.settings)
    return picture("convergence", f"Convergence{shown}", figure)


def landscapes(folder: Folder) -> list[Picture]:
    """Each 2-D problem, with the optima of its first run."""
    firsts = {run_id.problem: run_id for run_id in sorted(folder.records, reverse=True)}
    numbers = sorted(number for number in firsts if problems.get(number).dim == 2)
    if not numbers:
        return []
    figure, axes = panels(len(numbers), (3.4, 2.8), across=4)
    for number, ax in zip(numbers, axes, strict=True):
        task = problems.get(number)
        lines = [np.linspace(low, high, 200) for low, high in task.bounds]
        grid = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 2)
        drawing().shade(ax, lines, evaluate(task, grid).reshape(200, 200), maximized=True)
        points = np.array([event.x for event in events_of(folder.records[firsts[number]])])
        ax.scatter(*points.T, **drawing().OPTIMUM | {"s": 70})
        counts = f"{len(points)} reported, {len(task.optima)} known"
        ax.set_title(f"{plain(problems.title(number))}: {counts}", y=1)
    return [picture("landscapes", "The 2-D landscapes, with the optima of the first run", figure)]


def tunable_scores(entries: Mapping[str, Sequence[Row]]) -> Picture:
    """The score of each entry to CEC 2026, by problem and dimension."""
    dims = sorted({row["dim"] for row in next(iter(entries.values()))})
    figure, axes = panels(len(dims), (4.2, 2.6), across=2)
    for dim, ax in zip(dims, axes, strict=True):
        for index, (label, rows) in enumerate(entries.items()):
            own = [row for row in rows if row["dim"] == dim]
            pids = sorted({row["pid"] for row in own})
            means = [
                robust.means([row for row in own if row["pid"] == pid])["score"] for pid in pids
            ]
            name = " " + plain(label)  # a leading _ would hide it
            ax.plot(pids, means, "os^v"[index % 4], color=f"C{index}", alpha=0.8, label=name)
        ax.set(
            title=f"D = {dim}",
            xlabel="problem",
            ylabel="score",
            ylim=(-0.03, 1.03),
            xticks=range(1, 17),
        )
    _legend(figure, axes)
    return picture("cec2026", "The score on each problem", figure)


def _tunable_sweep(settings: Sequence[Setting], rows: Sequence[Row]) -> Picture:
    changes = {setting.name: setting.changes for setting in settings}
    dims = robust.by_dimension(rows)
    figure, axes = panels(len(dims), (5.0, 3.0), across=3)
    for (title, own), ax in zip(dims.items(), axes, strict=True):
        groups = tables.by_setting(own)
        scores = [[row["score"] for row in group] for group in groups.values()]
        drawing().sweep_lines(ax, [changes[name] for name in groups], scores)
        ax.set(title=title, ylabel="score")
    _legend(figure, axes)
    return picture("sweep", "The score of each setting, with its standard error", figure)


def _sweep(name: str, settings: Sequence[Setting], rows: Sequence[Row]) -> Picture:
    changes = {setting.name: setting.changes for setting in settings}
    rows = [row for row in rows if row["setting"] in changes]
    numbers = sorted({row["problem"] for row in rows})
    figure, axes = panels(len(numbers), (5.0, 3.0), across=3)
    for number, ax in zip(numbers, axes, strict=True):
        own = [row for row in rows if row["problem"] == number]
        shares = [np.array(row["found"]) / len(problems.get(number).optima) for row in own]
        drawing().sweep_lines(ax, [changes[row["setting"]] for row in own], shares)
        ax.set(title=plain(problems.title(number)), ylabel="PR at 1e-5")
    _legend(figure, axes)
    return picture(name, "PR for each setting, with its standard error", figure)


def _figure_4(rates: list[dict[str, Any]]) -> Picture:
    figure, axes = panels(4, (3.2, 2.8))
    for measure, ax in zip(("PR", "AR", "TNR", "FPR"), axes, strict=True):
        for number in dict.fromkeys(rate["problem"] for rate in rates):
            own = [(rate["lam"], rate[measure]) for rate in rates if rate["problem"] == number]
            ax.semilogx(*zip(*own, strict=True), marker="o", label=f"F{number}")
        ax.set(title=measure, xlabel="λ")
    _legend(figure, axes)
    return picture("figure4", "Fig. 4: the peak distinction against λ", figure)


def _legend(figure: Figure, axes: list[Any]) -> None:
    pairs = (zip(*ax.get_legend_handles_labels(), strict=True) for ax in axes)
    if handles := {label: handle for each in pairs for handle, label in each}:
        # The name of a setting may be wider than the panels.
        figure.set_figwidth(figure.get_figwidth() + 0.085 * max(max(map(len, handles)) - 12, 0))
        figure.legend(handles.values(), handles, loc="outside right upper", frameon=False)
