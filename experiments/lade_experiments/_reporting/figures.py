"""The figures of an experiment, as PNG. Importing this needs the `plot` extra."""

import io
import textwrap
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from lade_experiments import _problems as problems
from lade_experiments._reporting import tables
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


class Picture(NamedTuple):
    """A figure with its file's stem and its caption."""

    name: str
    title: str
    png: bytes


def of_parameters(folder: Folder, rows: Sequence[Row]) -> list[Picture]:
    """How the scores depend on the parameters that the experiment varies."""
    experiment = folder.experiment
    if experiment.kind == "sweep" and not experiment.settings[0].changes:
        return []  # it varied only parameters that have since been retired
    if experiment.kind == "sweep" and experiment.is_tunable:
        return [_tunable_sweep(experiment.settings, rows)]
    if experiment.kind == "sweep":
        return [_sweep("sweep", experiment.settings, rows)]
    pictures = [_figure_4(rates)] if (rates := tables.verdict_rates(rows)) else []
    chosen = [setting for setting in experiment.settings if setting.name in studies.MU_AND_SD]
    return pictures + ([_sweep("mu-sd", chosen, rows)] if chosen else [])


def standings(summary: Summary) -> Picture:
    """Ours among the rivals, best first."""
    marks = [(value, name, "#1b5e9e") for name, value in summary.ours.items()]
    marks = sorted(marks + [(value, name, "#a9b1ba") for name, value in summary.rivals.items()])
    values, names, colours = zip(*marks, strict=True)
    figure = Figure((4.8, 0.7 + 0.26 * len(marks)), layout="constrained")
    ax = figure.add_subplot(xlim=(0, 1.15), xticks=np.linspace(0, 1, 6), xlabel=summary.measure)
    ax.bar_label(ax.barh(range(len(marks)), values, color=colours), fmt="%.3f", padding=3)
    ax.set_yticks(
        range(len(marks)),
        [textwrap.fill(name, 26, max_lines=2) for name in names],
        parse_math=False,
    )
    ax.margins(y=0.02)
    ax.spines[["top", "right"]].set_visible(False)
    return _picture("standings", f"Ours beside the others: {summary.measure}", figure, dpi=170)


def convergence(folder: Folder) -> Picture:
    """The mean share of optima found, against evaluations."""
    settings = folder.experiment.settings[:_MOST_CURVES]
    numbers = sorted({run_id.problem for run_id in folder.records})
    figure, panels = _panels(len(numbers), (2.6, 2.0))
    for number, ax in zip(numbers, panels, strict=True):
        task = problems.get(number)
        times = np.geomspace(100, task.budget, 120)
        for index, setting in enumerate(settings):
            if records := folder.runs_of(number, index):
                counts = [found_over_time(task, events_of(record), times) for record in records]
                share = np.mean(counts, axis=0) / len(task.optima)
                ax.plot(np.log10(times), share, color=f"C{index}", label=setting.name)
        ax.set(ylim=(-0.03, 1.03), yticks=[0, 0.5, 1])
        ax.set_title(f"F{number}", y=1)  # Matplotlib is slow to choose a height
        ax.set_xticks([2, 3, 4, 5], ["100", "1k", "10k", "100k"])
    figure.supxlabel("evaluations")
    figure.supylabel("PR at 1e-5")
    if len(settings) > 1:
        _legend(figure, panels)
    shown = f" of the first {_MOST_CURVES} settings" * (folder.experiment.settings != settings)
    return _picture("convergence", f"Convergence{shown}", figure)


def landscapes(folder: Folder) -> list[Picture]:
    """Each 2-D problem, with the optima of its first run."""
    firsts = {run_id.problem: run_id for run_id in sorted(folder.records, reverse=True)}
    numbers = sorted(number for number in firsts if problems.get(number).dim == 2)
    if not numbers:
        return []
    figure, panels = _panels(len(numbers), (3.4, 2.8), across=4)
    for number, ax in zip(numbers, panels, strict=True):
        task = problems.get(number)
        lines = [np.linspace(low, high, 200) for low, high in task.bounds]
        grid = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 2)
        drawing().shade(ax, lines, evaluate(task, grid).reshape(200, 200), maximized=True)
        points = np.array([event.x for event in events_of(folder.records[firsts[number]])])
        ax.scatter(*points.T, **drawing().OPTIMUM | {"s": 70})
        ax.set_title(f"F{number}: {len(points)} reported, {len(task.optima)} known", y=1)
    return [_picture("landscapes", "The 2-D landscapes, with the optima of the first run", figure)]


def tunable_scores(entries: Mapping[str, Sequence[Row]]) -> Picture:
    """The score of each entry to CEC 2026, by problem and dimension."""
    dims = sorted({row["dim"] for row in next(iter(entries.values()))})
    figure, panels = _panels(len(dims), (4.2, 2.6), across=2)
    for dim, ax in zip(dims, panels, strict=True):
        for index, (label, rows) in enumerate(entries.items()):
            own = [row for row in rows if row["dim"] == dim]
            pids = sorted({row["pid"] for row in own})
            means = [
                robust.means([row for row in own if row["pid"] == pid])["score"] for pid in pids
            ]
            name = " " + label.replace(
                "$", r"\$"
            )  # a leading _ would hide it, and $ begins a formula
            ax.plot(pids, means, "os^v"[index % 4], color=f"C{index}", alpha=0.8, label=name)
        ax.set(
            title=f"D = {dim}",
            xlabel="problem",
            ylabel="score",
            ylim=(-0.03, 1.03),
            xticks=range(1, 17),
        )
    _legend(figure, panels)
    return _picture("cec2026", "The score on each problem", figure)


def _tunable_sweep(settings: Sequence[Setting], rows: Sequence[Row]) -> Picture:
    changes = {setting.name: setting.changes for setting in settings}
    dims = robust.by_dimension(rows)
    figure, panels = _panels(len(dims), (5.0, 3.0), across=3)
    for (title, own), ax in zip(dims.items(), panels, strict=True):
        groups = tables.by_setting(own)
        scores = [[row["score"] for row in group] for group in groups.values()]
        drawing().sweep_lines(ax, [changes[name] for name in groups], scores)
        ax.set(title=title, ylabel="score")
    _legend(figure, panels)
    return _picture("sweep", "The score of each setting, with its standard error", figure)


def _sweep(name: str, settings: Sequence[Setting], rows: Sequence[Row]) -> Picture:
    changes = {setting.name: setting.changes for setting in settings}
    rows = [row for row in rows if row["setting"] in changes]
    numbers = sorted({row["problem"] for row in rows})
    figure, panels = _panels(len(numbers), (5.0, 3.0), across=3)
    for number, ax in zip(numbers, panels, strict=True):
        own = [row for row in rows if row["problem"] == number]
        shares = [np.array(row["found"]) / len(problems.get(number).optima) for row in own]
        drawing().sweep_lines(ax, [changes[row["setting"]] for row in own], shares)
        ax.set(title=f"F{number}", ylabel="PR at 1e-5")
    _legend(figure, panels)
    return _picture(name, "PR for each setting, with its standard error", figure)


def _figure_4(rates: list[dict[str, Any]]) -> Picture:
    figure, panels = _panels(4, (3.2, 2.8))
    for measure, ax in zip(("PR", "AR", "TNR", "FPR"), panels, strict=True):
        for number in dict.fromkeys(rate["problem"] for rate in rates):
            own = [(rate["lam"], rate[measure]) for rate in rates if rate["problem"] == number]
            ax.semilogx(*zip(*own, strict=True), marker="o", label=f"F{number}")
        ax.set(title=measure, xlabel="λ")
    _legend(figure, panels)
    return _picture("figure4", "Fig. 4: the peak distinction against λ", figure)


def _panels(count: int, size: tuple[float, float], across: int = 5) -> tuple[Figure, list[Any]]:
    across = min(count, across)
    down = -(-count // across)
    figure = Figure((size[0] * across + 1.5, size[1] * down + 0.6), layout="constrained")
    return figure, [figure.add_subplot(down, across, place + 1) for place in range(count)]


def _legend(figure: Figure, panels: list[Any]) -> None:
    pairs = (zip(*ax.get_legend_handles_labels(), strict=True) for ax in panels)
    if handles := {label: handle for each in pairs for handle, label in each}:
        figure.legend(handles.values(), handles, loc="outside right upper", frameon=False)


def _picture(name: str, title: str, figure: Figure, dpi: int = 90) -> Picture:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the tables show a name that the font lacks
        figure.savefig(buffer, format="png", dpi=dpi, metadata={"Software": None})
    return Picture(name, title, buffer.getvalue())
