"""Running an experiment to its end, from wherever an earlier command left it."""

import contextlib
import dataclasses
import functools
import sys
from importlib import metadata
from pathlib import Path
from typing import Any

from tqdm import tqdm

from lade_experiments._errors import UserError, needs_extra
from lade_experiments._reporting import tables
from lade_experiments._running import cluster, pieces, workers
from lade_experiments._running import experiment as experiments
from lade_experiments._running import folder as folders
from lade_experiments._running.fingerprints import Fingerprints
from lade_experiments._running.outputs import rows, write_outputs
from lade_experiments._running.own_code import OwnCode
from lade_functions import OfficialData
from lade_jax._for_experiments import write_atomically


@dataclasses.dataclass(frozen=True)
class Resources:
    """Where the work is done. None of it changes the results."""

    workers: int | None = None
    cache: bool = True
    scheduler: str | None = None
    in_process: bool = False
    keeps_traces: bool = False


def complete(
    experiment: experiments.Experiment,
    out: Path,
    resources: Resources,
    data: OfficialData | None = None,
) -> folders.Folder:
    """Make the runs that `out` lacks, and write the solutions and the summary."""
    if folders.is_one(out):  # the command that began it may name parameters that have since gone
        experiment = experiment.migrated()
    experiment.check()
    specs = experiment.algorithm, experiment.functions, experiment.mechanisms
    fingerprints = Fingerprints(*specs, OwnCode(*specs))
    with contextlib.ExitStack() as stack:
        client = resources.scheduler and stack.enter_context(cluster.connect(resources.scheduler))
        folder = stack.enter_context(folders.claim(out, experiment, fingerprints))
        total = sum(experiment.budget_on(run_id.problem) for run_id in experiment.run_ids())
        done = sum(experiment.budget_on(run_id.problem) for run_id in folder.records)
        if done < total:
            _warn_of_other_releases(folder)
            # `disable=None` shows the bar in a terminal only.
            bar = tqdm(total=total, initial=done, unit=" evals", unit_scale=True, disable=None)
            progress = stack.enter_context(bar).update
            solved = _solve_rest(folder, data, resources, client, fingerprints, progress)
            for piece in stack.enter_context(contextlib.closing(solved)):
                folder.add(piece)
        write_outputs(folder)
        if experiment.kind != "bench":
            _write_sweep(folder)
    return folder


def _warn_of_other_releases(folder: folders.Folder) -> None:
    """`paper` keeps its solutions from release to release, but `plus` may improve."""
    made_by = {environment["versions"]["lade-jax"] for environment in folder.environments}
    if folder.experiment.preset == "plus" and (others := made_by - {metadata.version("lade-jax")}):
        print(
            f"lade: the runs in {folder.path} are from release {', '.join(sorted(others))}, "
            "whose `plus` differs, so its tables will mix the two. To avoid that, change --out.",
            file=sys.stderr,
        )


def _solve_rest(
    folder: folders.Folder,
    data: OfficialData | None,
    resources: Resources,
    client: Any,
    fingerprints: Fingerprints,
    progress: workers.Progress,
) -> Any:
    cut = functools.partial(pieces.cut, folder.experiment, folder.records, data=data)
    if client:
        work = cut(cluster.room(client, folder.experiment))
        return cluster.solve_on(client, work, fingerprints, progress, resources.cache)
    if workers.prefers_processes() and not resources.in_process:
        count = resources.workers or workers.most_processes()
        work = cut(pieces.Room(count))
        return workers.solve_in_processes(
            work, progress, resources.cache, count, resources.keeps_traces
        )
    return workers.solve_here(cut(workers.room_here(folder.experiment)), progress, resources.cache)


def _write_sweep(folder: folders.Folder) -> None:
    summary = rows(folder)
    write_atomically(folder.path / "sweep.csv", tables.tidy(folder.experiment, summary).csv())
    try:
        with needs_extra("plot", "The plot"):
            from lade_experiments._reporting.figures import of_parameters
    except UserError as error:
        print(f"lade: {error}", file=sys.stderr)
        return
    for picture in of_parameters(folder, summary):
        write_atomically(folder.path / f"{picture.name}.png", picture.png)
