"""Pictures of a `Result` or an `Outcome`. They need the `plot` extra, and return their axes."""

import dataclasses
from collections import defaultdict
from typing import Any

import jax
import numpy as np
import scipy

from lade_jax._core.outcome import Outcome
from lade_jax._evaluation.evaluators import PythonEvaluator
from lade_jax._evaluation.tracing import trace
from lade_jax._paper import subspaces
from lade_jax._problem.arguments import goal_of, our_settings
from lade_jax._problem.calling import Function
from lade_jax._problem.curves import read_data
from lade_jax._problem.objective import Goal
from lade_jax._problem.variables import Variables, parts
from lade_jax._results.batch import Batch
from lade_jax._results.branches import values_along
from lade_jax._results.outcomes import as_result, runs_of
from lade_jax._results.result import Result
from lade_jax._results.sweep import Sweep

try:
    from matplotlib import pyplot
    from matplotlib.animation import FuncAnimation
    from matplotlib.collections import PolyCollection
    from matplotlib.ticker import MaxNLocator, StrMethodFormatter

    from lade_jax._results import drawing
    from lade_jax._results.lifetimes import artists
except ImportError as error:
    raise ImportError(
        'Plots need the `plot` extra. In the lade_jax checkout, run: pip install ".[plot]"'
    ) from error

__all__ = [
    "animation",
    "branches",
    "fit",
    "landscape",
    "lifetimes",
    "progress",
    "projection",
    "sweep",
    "values",
]

_LOCAL = {
    "label": "local optima", "marker": "o", "s": 9, "color": "black", "edgecolor": "white",
    "linewidth": 0.3, "zorder": 3,
}  # fmt: skip
_UNSTABLE, _BRANCH = {"color": "#d62728", "linestyle": "--"}, {"color": "#1f77b4"}
_MEASURES = {"optima": "global optima found", "found_by": "evaluations to the last"}
_MOST_FRAMES = 200  # the later ones add several lifetimes each
_MOST_CURVES, _SPREAD_95 = 8, 1.96
_ZERO = {"color": "black", "linewidth": 0.7}
_EQUATIONS = "black", "#e06c00", "#2ca02c", "#9467bd"
_CUT = {"color": "#444444", "linestyle": "--", "linewidth": 0.7}


def landscape(
    result: Result | Outcome,
    fun: Function,
    *,
    args: Any = (),
    constraints: Any = (),
    jit: bool | None = None,
    vectorized: bool = False,
    resolution: int = 200,
    ax: Any = None,
) -> Any:
    """Draw `fun` over one or two free variables, with its optima or roots.

    It evaluates `fun` on a grid with `resolution` points a side (ten times that in 1-D). Where
    LADE ran, it adds the taboo regions, and the subspaces into which the optima divide the box. A
    system shows its largest residual, and the curve on which each equation holds. The other
    arguments are as for `minimize`. Where an inequality is violated, nothing is drawn.
    """
    result = as_result(result)
    variables, sign = Variables.of(result), 0 if result.sought_roots else 1
    options = defaultdict(type(None), locals(), least_squares=len(result.covariance) > 0)
    free = variables.free
    if len(free) > 2:
        raise ValueError(f"A landscape has 1 or 2 free variables, not {len(free)}. Use projection.")
    if not 2 <= resolution <= 2000:
        raise ValueError(f"resolution must be from 2 to 2,000, got {resolution}.")
    ticks, lines = _ticks(variables, resolution * (10 if len(free) == 1 else 1))
    ax, grid = _axes(ax), np.stack(np.meshgrid(*ticks), axis=-1)
    goal = goal_of(options)
    with our_settings():
        evaluate = trace(goal, jit) or PythonEvaluator(goal)
        outputs = np.concatenate([*evaluate(grid.reshape(-1, len(free)), False)])
    heights = _heights(goal, outputs).reshape(grid.shape[:-1])
    if len(free) == 1:
        ax.plot(lines[0], heights)
        if result.sought_roots:
            ax.axhline(0, **_ZERO)
        _mark(ax, result, lambda x, values: (x[:, free[0]], values))
        spans = [[box[free[0]], ax.get_ylim()] for box in result.regions]
        ax.set(ylabel="f", ylim=ax.get_ylim())
    else:
        drawing.shade(ax, lines, heights, result.maximized)
        for residuals, colour in zip(outputs.T[1 : 1 + goal.equations], _EQUATIONS, strict=False):
            if np.any(residuals < 0) and np.any(residuals > 0):
                surface = residuals.reshape(heights.shape)
                ax.contour(*lines, surface, [0], colors=colour, linewidths=1)
        _mark(ax, result, lambda x, _: x[:, free].T)
        spans = list(parts(result.regions.mT).mT[:, free])
        _label(ax, "y", variables, free[1])
        ax.set_ylim(variables.bounds[free[1]])
    if spans:
        corners = [[(a, c), (b, c), (b, d), (a, d)] for (a, b), (c, d) in spans]
        ax.add_collection(PolyCollection(corners, label="taboo regions", **drawing.REGION))
    label = "subspaces"
    for cuts, draw in zip(_cuts(result, variables), (ax.axvline, ax.axhline), strict=False):
        for cut in cuts:
            draw(cut, label=label, **_CUT)
            label = "_"
    _label(ax, "x", variables, free[0])
    ax.set_xlim(variables.bounds[free[0]])
    return _with_legend(ax)


def projection(
    result: Result | Outcome, *, axes: tuple[int, int] | None = None, ax: Any = None
) -> Any:
    """Draw the optima on two `axes`, or by default on their first two principal components."""
    variables = Variables.of(result := as_result(result))
    dim = len(variables.bounds)
    if dim < 2 or not (axes is None or (len(axes) == 2 and all(0 <= i < dim for i in axes))):
        raise ValueError(f"A projection needs two of the {dim} axes. For one, use landscape.")
    ax = _axes(ax)
    if axes is not None:
        _mark(ax, result, lambda x, _: x[:, list(axes)].T)
        for side, axis in zip("xy", axes, strict=True):
            _label(ax, side, variables, axis)
        return _with_legend(ax)

    def unit(x: np.ndarray) -> np.ndarray:
        """In the unit box, with fixed variables at 0."""
        return variables.unit(variables.encode(x)) @ np.eye(dim)[variables.free]

    basis = unit(result.x if len(result.x) > 2 else np.vstack([result.x, result.local_x]))
    centre = basis.mean(axis=0) if len(basis) else 0
    directions = np.linalg.eigh((basis - centre).T @ (basis - centre)).eigenvectors[:, [-1, -2]]
    _mark(ax, result, lambda x, _: ((unit(x) - centre) @ directions).T)
    ax.set(xlabel="first principal component, in box widths", ylabel="second principal component")
    return _with_legend(ax)


def values(result: Result | Outcome, *, ax: Any = None) -> Any:
    """Draw the values of all the optima in order, to see the gap after the best."""
    if (result := as_result(result)).sought_roots:
        raise ValueError("Roots have no values to compare. Use landscape or projection.")
    ax, count = _axes(ax), len(result.fun)
    if len(result.local_fun):
        ranks = count + 1 + np.arange(len(result.local_fun))
        ax.scatter(ranks, result.local_fun, **_LOCAL | {"s": 22})
    ax.scatter(1 + np.arange(count), result.fun, label="global optima", **drawing.OPTIMUM)
    every = np.append(result.fun, result.local_fun)
    lesser = np.abs(result.local_fun)
    # Poor fits are often decades worse, and would hide the gap that matters.
    if len(lesser) and every.min() >= 0 and lesser.max() > 100 * lesser.min() > 0:
        ax.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(lesser.min())))
    ax.set(xlabel="rank", ylabel="f")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return _with_legend(ax)


def progress(result: Result | Outcome, *, ax: Any = None) -> Any:
    """Draw the global optima found against evaluations, for each run and for all together.

    The runs of an `Outcome` are not merged, so their mean is drawn.
    """
    ax, runs = _axes(ax), runs_of(result)
    end = max(run.nfev for run in runs)

    def staircase(found_at: np.ndarray, rise: float = 1, **style: Any) -> None:
        counts = rise * np.array([*range(len(found_at) + 1), len(found_at)])
        ax.step([0, *np.sort(found_at), end], counts, where="post", **style)

    if len(runs) > 1:
        for index, run in enumerate(runs):
            staircase(run.found_at, color="#1f77b4", alpha=0.4, label="_" if index else "each run")
    found_at, rise, label = np.concatenate([run.found_at for run in runs]), 1 / len(runs), "mean"
    if isinstance(result, Result):
        found_at, rise, label = result.found_at, 1, "merged"
    staircase(found_at, rise, color="#d62728", linewidth=2, label=label if runs[1:] else "_")
    ax.set(xlabel="evaluations of a run", ylabel="global optima found", xlim=(0, end), ylim=0)
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    return _with_legend(ax)


def lifetimes(outcome: Outcome, fun: Function | None = None, *, ax: Any = None) -> Any:
    """Draw each lifetime of a run in two dimensions, from its start to its end, and the regions.

    The run needs `Config(max_lifetimes=...)`. `fun` is its objective, for the background.
    """
    ax = _axes(ax)
    _lifetimes(outcome, fun, ax)(len(outcome.trace.kind))
    return ax


def animation(outcome: Outcome, fun: Function | None = None, *, ax: Any = None) -> Any:
    """The same, lifetime by lifetime, as a Matplotlib animation with `save` and `to_jshtml`."""
    ax, count = _axes(ax), int(np.sum(outcome.trace.is_lifetime))
    frames = np.unique(np.geomspace(1, max(count, 1), _MOST_FRAMES).round().astype(int))
    return FuncAnimation(ax.figure, _lifetimes(outcome, fun, ax), frames)


def _lifetimes(outcome: Outcome, fun: Function | None, ax: Any) -> Any:
    result = as_result(outcome)
    if len(result.bounds) != 2 or not len(outcome.trace.kind):
        raise ValueError("Lifetimes are drawn in two dimensions, with Config(max_lifetimes=...).")
    if fun:
        points = ["x", "fun", "local_x", "regions"]
        bare = dataclasses.replace(result, **{name: getattr(result, name)[:0] for name in points})
        landscape(bare, fun, ax=ax).collections[-1].remove()  # its mark for the optima
    show = artists(ax, jax.device_get(outcome))
    _with_legend(ax).set(xlim=result.bounds[0], ylim=result.bounds[1], ylabel="x[1]")
    return show


def sweep(swept: Sweep, *, ax: Any = None, measure: str | None = None) -> Any:
    """Draw, for each setting, the optima that a run finds and the evaluations that they take.

    Lines are means with their standard errors, and dots are runs. With an `ax` or a `measure`,
    "optima" or "found_by", there is one panel. Else there are both, and the upper is returned.
    """
    if measure not in (None, *_MEASURES):
        raise ValueError(f"measure is {measure!r:.60}. Choose 'optima' or 'found_by'.")
    measures = [measure or "optima"] if ax or measure else [*_MEASURES]
    panels = np.ravel(ax or pyplot.subplots(len(measures), sharex=True, layout="constrained")[1])
    rows = swept.rows()
    for name, panel in zip(measures, panels, strict=True):
        samples = np.reshape([row[name] for row in rows], (len(swept.settings), -1))
        drawing.sweep_lines(panel, swept.settings, samples, shows_runs=True)
        panel.set_ylabel(_MEASURES[name])
    if len(panels) > 1:
        panels[0].set_xlabel("")
    return _with_legend(panels[0])


def branches(batch: Batch, variable: int | str = 0, *, along: Any = None, ax: Any = None) -> Any:
    """Draw one `variable` of the solutions against the number in which the cases differ.

    Stable steady states are solid lines, and the others dashed. `along` is as for `Batch.branches`.
    """
    variables, ax = Variables.of(batch.results[0]), _axes(ax)
    labels = [variables.label(axis) for axis in range(len(variables.bounds))]
    if variable not in (*labels, *range(len(labels))):
        raise ValueError(f"There is no variable {variable!r}. Choose from {', '.join(labels)}.")
    axis = labels.index(variable) if isinstance(variable, str) else variable
    unnamed = {True: "stable", False: "unstable"}  # the legend gets one line of each kind
    for branch in batch.branches(along):
        y = parts(branch.x)[:, axis]
        kinds: Any = [None] * len(y) if branch.stable is None else branch.stable.tolist()
        is_seam = variables.periodic[axis] & (abs(np.diff(y)) > np.ptp(variables.bounds[axis]) / 2)
        cuts = 1 + np.flatnonzero(np.not_equal(kinds[1:], kinds[:-1]) | is_seam)
        for piece in np.split(np.arange(len(y)), cuts):
            kind, marker = kinds[piece[0]], "." if len(piece) == 1 else ""
            style = _UNSTABLE if kind is False else _BRANCH
            ax.plot(
                branch.along[piece], y[piece], marker=marker, label=unnamed.pop(kind, "_"), **style
            )
    ax.set_xlabel(values_along(batch.cases, along)[0], parse_math=False)
    _label(ax, "y", variables, axis)
    return _with_legend(ax)


def fit(result: Result, model: Function, x: Any, y: Any, sigma: Any = None) -> Any:
    """Draw the data, each distinct curve of a `curve_fit` with its 95% band, and the residuals.

    The residuals have a panel of their own, below the one that is returned.
    """
    x, y, errors = read_data(x, y, sigma)
    if x.ndim != 1 or not len(result.covariance):
        raise ValueError("A fit is drawn against one predictor, from a result of curve_fit.")
    ax, below = pyplot.subplots(2, sharex=True, height_ratios=[3, 1], layout="constrained")[1]
    ax.errorbar(x, y, errors * (sigma is not None), fmt="k.", label="data")
    below.axhline(0, **_ZERO)
    below.set_ylabel("residual")
    grid = np.quantile(x, np.linspace(0, 1, 2000))
    drawn: Any = []
    for row, best in enumerate(result.x):
        with our_settings():
            curve, residuals = np.array(model(grid, *best)), y - model(x, *best)
            covariance = np.nan_to_num(result.covariance[row], posinf=0)
            steps = 1e-3 * covariance.diagonal() ** 0.5 + np.spacing(abs(best))
            slopes = scipy.optimize.approx_fprime(best, lambda point: model(grid, *point), steps)
        # Twins have the same curve.
        if len(drawn) < _MOST_CURVES and all(
            abs(curve - other).max() > 1e-4 * np.ptp(y) for other in drawn
        ):
            drawn.append(curve)
            band = _SPREAD_95 * abs(np.vecdot(slopes @ covariance, slopes)) ** 0.5
            ax.plot(grid, curve, label=f"x[{row}]")
            ax.fill_between(grid, curve - band, curve + band, alpha=0.25)
            below.plot(x, residuals, ".")
    return _with_legend(ax)


def _axes(ax: Any) -> Any:
    return ax or pyplot.subplots(layout="constrained")[1]


def _with_legend(ax: Any) -> Any:
    if ax.get_legend_handles_labels()[0]:
        ax.legend(
            loc="lower center",
            bbox_to_anchor=(0.5, 1.0),
            ncols=4,
            columnspacing=1,
            frameon=False,
            fontsize="small",
        )
    return ax


def _mark(ax: Any, result: Result, place: Function) -> None:
    """Draw the solutions at the coordinates that `place(x, values)` gives."""
    if len(result.local_x):
        ax.scatter(*place(parts(result.local_x), result.local_fun), **_LOCAL)
    ax.scatter(
        *place(parts(result.x), result.fun),
        label="roots" if result.sought_roots else "global optima",
        **drawing.OPTIMUM,
    )


def _label(ax: Any, side: str, variables: Variables, axis: int) -> None:
    getattr(ax, f"set_{side}label")(variables.label(axis), parse_math=False)
    if variables.log_scale[axis]:
        ax.set(**{f"{side}scale": "log"})


def _heights(goal: Goal, outputs: np.ndarray) -> np.ndarray:
    """The objective; or one equation as it is, and else the largest residual."""
    (lower, upper), others = goal.limits, outputs[:, 1:]
    is_outside = np.any((lower < upper) & ((others < lower) | (others > upper)), axis=1)
    if goal.equations > 1:
        heights = abs(others[:, : goal.equations]).max(axis=1)
    else:
        heights = others[:, 0] if goal.equations else -outputs[:, 0]
    return np.where(is_outside, np.nan, heights)


def _ticks(variables: Variables, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Even places on each of the search's axes; and the same in the user's units."""
    ticks = np.array([np.linspace(lower, upper, count) for lower, upper in variables.box])
    return ticks, np.exp(ticks, out=ticks.copy(), where=variables.log_scale[variables.free, None])


def _cuts(result: Result, variables: Variables) -> list[np.ndarray]:
    """For each free variable, where one subspace ends and the next begins."""
    if not (len(result.x) and len(result.regions)):
        return []
    with jax.enable_x64():
        points = variables.unit(variables.encode(result.x)).T
        intervals = np.asarray(jax.jit(subspaces.divide)(points, np.ones(len(result.x), bool)))
    edges = _ticks(variables, intervals.shape[1] + 1)[1][:, 1:-1]
    return [*map(np.compress, np.diff(intervals), edges)]
