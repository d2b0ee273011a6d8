"""Running an experiment to its end, from wherever an earlier command left it."""

import contextlib
import dataclasses
from pathlib import Path
from typing import Any

import jax
from tqdm import tqdm

from lade_experiments import _experiment as experiments
from lade_experiments import _folder as folders
from lade_experiments import _problems as problems
from lade_experiments import _workers as workers
from lade_experiments._outputs import write_outputs


@dataclasses.dataclass(frozen=True)
class Resources:
    """Where the work is done. None of it changes the results."""

    workers: int | None = None
    cache: bool = True


def complete(experiment: experiments.Experiment, out: Path, resources: Resources) -> folders.Folder:
    """Make the runs that `out` lacks, and write the solutions and the summary."""
    experiment.check()
    with folders.claim(out, experiment) as folder, contextlib.ExitStack() as stack:
        total = sum(problems.get(run_id.problem).budget for run_id in experiment.run_ids())
        done = sum(record["evaluations"] for record in folder.records.values())
        if done < total:
            # `disable=None` shows the bar in a terminal only.
            bar = tqdm(total=total, initial=done, unit=" evals", unit_scale=True, disable=None)
            solved = _solve_rest(folder, resources, stack.enter_context(bar).update)
            for piece in stack.enter_context(contextlib.closing(solved)):
                folder.add(piece)
        write_outputs(folder)
    return folder


def _solve_rest(folder: folders.Folder, resources: Resources, progress: workers.Progress) -> Any:
    experiment, finished = folder.experiment, folder.records
    if workers.prefers_processes():
        count = resources.workers or workers.cores()
        pieces = experiments.cut(experiment, finished, count, experiments.LANES_ON_CPU)
        return workers.solve_in_processes(pieces, progress, resources.cache, count)
    is_cpu = jax.default_backend() == "cpu"
    lanes = experiments.LANES_ON_CPU if is_cpu else experiments.LANES_PER_ACCELERATOR
    pieces = experiments.cut(experiment, finished, 1, lanes * jax.local_device_count())
    return workers.solve_here(pieces, progress, resources.cache)
