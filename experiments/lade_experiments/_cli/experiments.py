"""From the flags that `bench`, `sweep` and `study` share to a finished experiment."""

from argparse import Namespace
from typing import Any

from lade_experiments import _problems as problems
from lade_experiments._cli.arguments import assignments
from lade_experiments._completion import Resources, complete
from lade_experiments._errors import UserError
from lade_experiments._reporting import tables
from lade_experiments._running.experiment import Changes, Experiment, Setting, usual_runs
from lade_experiments._running.folder import Folder
from lade_experiments._running.outputs import rows
from lade_functions import OfficialData


def numbers_of(options: Namespace) -> tuple[int, ...]:
    axes = {name: getattr(options, name) for name in problems.TUNABLE_AXES}
    return problems.choose(options.functions, **axes)


def changes_of(options: Namespace) -> Changes:
    changes = assignments("--set", options.set)
    if several := [name for name, values in changes.items() if len(values) > 1]:
        raise UserError(f"--set gives {several[0]} several values. Give one, or use `lade sweep`.")
    return {name: values[0] for name, values in changes.items()}


def run_settings(options: Namespace, kind: str, settings: tuple[Setting, ...]) -> Folder:
    runs, data = usual_runs(options.runs, settings[0].problems), problems.read_data(options.data)
    own: dict[str, Any] = {"official": bool(data), "algorithm": getattr(options, "algorithm", "")}
    return run_experiment(
        options, Experiment(kind, settings, runs, options.seed, options.preset, **own), data
    )


def run_experiment(
    options: Namespace, experiment: Experiment, data: OfficialData | None = None
) -> Folder:
    cache = not options.no_cache
    resources = Resources(options.workers, cache, options.scheduler, keeps_traces=cache)
    experiment = experiment.with_functions(options.functions)
    folder = complete(experiment, options.out, resources, data)
    summary = rows(folder)
    print("\n\n".join(table.text() for table in tables.of_experiment(experiment, summary)))
    return folder
