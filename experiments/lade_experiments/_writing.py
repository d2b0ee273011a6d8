"""Writing the solutions of a run that was made elsewhere."""

import os
from pathlib import Path
from typing import Any

import jax
import numpy as np

import lade_functions
from lade_experiments import _problems as problems
from lade_experiments._errors import UserError
from lade_experiments._running.experiment import MAX_RUNS
from lade_experiments._scoring import competition, point_files
from lade_experiments._scoring.scores import evaluate
from lade_jax._for_experiments import write_atomically


def write_solutions(
    folder: str | os.PathLike[str], problem: Any, x: Any, *, run: int = 1, found_at: Any = None
) -> Path:
    """Write one run's file in its competition's format, for `lade score` and `lade report`.

    Args:
        problem: From `lade_functions.problem` or `lade_functions.cec2026`.
        x: The points that the run reports as global optima, (n, D).
        run: Its number, from 1. CEC 2026 has one run for each problem.
        found_at: The evaluation by which each point was found, for the dynamic F1; by default
            the whole budget.

    Returns:
        The path of the file.
    """
    x = np.array(x, float, ndmin=2)
    if x.shape[1:] != (problem.dim,) or not np.isfinite(x).all():
        raise UserError(f"x has shape {x.shape}. Give finite points, as (n, {problem.dim}).")
    if not (isinstance(run, int) and 1 <= run <= MAX_RUNS):
        raise UserError(f"run must be a whole number from 1 to {MAX_RUNS}, got {run!r}.")
    times = np.broadcast_to(problem.budget if found_at is None else found_at, len(x)).astype(int)
    with jax.enable_x64():
        values = evaluate(problem, x)
    rows = [
        (x[n].tolist(), float(values[n]), int(times[n])) for n in np.argsort(times, kind="stable")
    ]
    if isinstance(problem, lade_functions.TunableProblem):
        number = problems.Tunable(problem.dim, problem.pid, problem.instance).number
        name, text = point_files.file_name(number), point_files.render(row[:2] for row in rows)
    else:
        name = competition.file_name(problem.number, run)
        text = competition.render(
            competition.Event(tuple(own), value, at, 1) for own, value, at in rows
        )
    Path(folder).mkdir(parents=True, exist_ok=True)
    write_atomically(path := Path(folder) / name, text)
    return path
