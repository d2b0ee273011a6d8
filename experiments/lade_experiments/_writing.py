"""Writing the solutions of a run that was made elsewhere."""

import os
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

import lade_functions
from lade_experiments import _problems as problems
from lade_experiments._errors import UserError
from lade_experiments._running.experiment import MAX_RUNS
from lade_experiments._scoring import competition, point_files
from lade_experiments._scoring.scores import evaluate
from lade_jax._for_experiments import our_settings, write_atomically


def write_solutions(
    folder: str | os.PathLike[str], problem: Any, x: Any, *, run: int = 1, found_at: Any = None
) -> Path:
    """Write one run's file in its competition's format, for `lade score` and `lade report`.

    Args:
        problem: From `lade_functions.problem` or `lade_functions.cec2026`, or one of your own,
            which the commands will know by its name.
        x: The points that the run reports as global optima, (n, D). There may be none.
        run: Its number, from 1. For CEC 2026, each after the first gets a subfolder.
        found_at: The evaluation by which each point was found, for the dynamic F1; by default
            the whole budget.

    Returns:
        The path of the file.
    """
    x = np.array(x, float, ndmin=2) if np.size(x) else np.empty((0, problem.dim))
    if x.shape[1:] != (problem.dim,) or not np.isfinite(x).all():
        raise UserError(f"x has shape {x.shape}. Give finite points, as (n, {problem.dim}).")
    if not (isinstance(run, Integral) and 1 <= run <= MAX_RUNS):
        raise UserError(f"run must be a whole number from 1 to {MAX_RUNS}, got {run!r}.")
    times = np.ravel(problem.budget if found_at is None else found_at)
    if len(times) not in (1, len(x)) or not np.all(np.isfinite(times) & (times >= 0)):
        raise UserError(f"found_at must be a count of evaluations for each of {len(x)} points.")
    times = np.broadcast_to(times, len(x)).astype(int)
    with our_settings():
        values = evaluate(problem, x)
    events = [
        competition.Event(tuple(x[n].tolist()), float(values[n]), int(times[n]), 1)
        for n in np.argsort(times, kind="stable")
    ]
    if isinstance(problem, lade_functions.TunableProblem):
        number = problems.Tunable(problem.dim, problem.pid, problem.instance).number
        subfolder = point_files.run_folder(run) if run > 1 else ""
        path = Path(folder, subfolder, point_files.file_name(number))
        text = point_files.render((event.x, event.fitness) for event in events)
    else:
        label = competition.label(problem.name, problem.dim)
        known_by = problem.number if problems.is_built_in(problem) else label
        path, text = Path(folder, competition.file_name(known_by, run)), competition.render(events)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, text)
    return path
