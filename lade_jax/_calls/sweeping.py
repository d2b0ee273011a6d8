"""The runs of every setting of a sweep, as one search."""

import itertools
import math
from typing import Any

import numpy as np

from lade_jax._calls.solving import set_up, solve, traced_goal
from lade_jax._core.memory import MAX_RUNS
from lade_jax._core.parameters import whole_number
from lade_jax._problem.arguments import goal_of, options_of, our_settings
from lade_jax._problem.options import CallOptions, Options, Parameters
from lade_jax._reporting.searches import report
from lade_jax._results.sweep import Sweep

USUAL_RUNS = 10


def run_sweep(grid: Any, options: Options, **others: Any) -> Sweep:
    """Serve `sweep`."""
    for name in {*CallOptions.__annotations__, *others}.intersection(grid):
        if name not in Parameters.__annotations__:
            raise TypeError(
                f"A sweep varies the optimiser's parameters, and {name} is none. "
                "To vary those of your function, use lade_jax.solve_many."
            )
    axes = {name: np.ravel(list(values)).tolist() for name, values in grid.items()}
    count = math.prod(map(len, axes.values()))
    if not (axes and count) or axes.keys() & options:
        raise ValueError("grid needs values for each parameter, and none may be set besides.")
    runs = whole_number("runs", options.setdefault("runs", USUAL_RUNS), 1, MAX_RUNS)
    whole_number("settings times runs", count * runs, 1, MAX_RUNS)
    settings = [dict(zip(axes, row, strict=True)) for row in itertools.product(*axes.values())]
    options = options_of(CallOptions, options, settings, **others) | {
        "prove": False,
        "wants_engine": True,
    }
    goal = goal_of(options)
    with our_settings():
        search, _ = solve(goal, set_up(goal, options, traced_goal(goal, options)), options)
    results = [report(goal, search, None, range(i * runs, (i + 1) * runs)) for i in range(count)]
    return Sweep(settings, results)
