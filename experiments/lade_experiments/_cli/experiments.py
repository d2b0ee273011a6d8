"""From the flags that `bench`, `sweep` and `study` share to a finished experiment."""

from argparse import Namespace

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
    if options.run and options.runs and options.run > options.runs:
        raise UserError(f"--run {options.run} is not among --runs {options.runs}. Leave that out.")
    data = problems.read_data(options.data)
    experiment = Experiment(
        kind,
        settings,
        runs=1 if options.run else usual_runs(options.runs, settings[0].problems),
        seed=options.seed,
        preset=options.preset,
        official=bool(data),
        algorithm=options.algorithm,
        mechanisms=options.mechanisms,
        budget=options.budget,
        first_run=options.run or 1,
    )
    return run_experiment(options, experiment, data)


def run_experiment(
    options: Namespace, experiment: Experiment, data: OfficialData | None = None
) -> Folder:
    cache = not options.no_cache
    resources = Resources(options.workers, cache, options.scheduler, keeps_traces=cache)
    experiment = experiment.with_functions(options.functions)
    folder = complete(experiment, options.out, resources, data)
    print("\n\n".join(table.text() for table in tables.of_experiment(experiment, rows(folder))))
    return folder
