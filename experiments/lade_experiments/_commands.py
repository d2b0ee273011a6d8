"""What each subcommand does."""

from argparse import Namespace

from lade_experiments import _problems as problems
from lade_experiments import _studies as studies
from lade_experiments import _tables as tables
from lade_experiments._arguments import assignments
from lade_experiments._errors import UserError
from lade_experiments._experiment import Changes, Experiment, Setting
from lade_experiments._folder import Folder
from lade_experiments._outputs import rows
from lade_experiments._running import Resources, complete


def bench(options: Namespace) -> None:
    """`lade bench`."""
    setting = Setting("LADE", _changes(options), problems.parse(options.functions))
    folder = _complete(options, Experiment("bench", (setting,), options.runs, options.seed))
    print(tables.bench(rows(folder)).text())


def study(options: Namespace) -> None:
    """`lade study`."""
    numbers = problems.parse(options.functions) if options.functions else None
    common = _changes(options)
    _complete(
        options, studies.experiment(options.names, numbers, common, options.runs, options.seed)
    )


def _changes(options: Namespace) -> Changes:
    changes = assignments("--set", options.set)
    if several := [name for name, values in changes.items() if len(values) > 1]:
        raise UserError(f"--set gives {several[0]} several values. Give one, with a decimal point.")
    return {name: values[0] for name, values in changes.items()}


def _complete(options: Namespace, experiment: Experiment) -> Folder:
    return complete(experiment, options.out, Resources(options.workers, not options.no_cache))
