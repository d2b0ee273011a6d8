"""What each subcommand does."""

import json
import sys
from argparse import Namespace

from lade_experiments import _problems as problems
from lade_experiments._cli.arguments import assignments
from lade_experiments._completion import Resources, complete
from lade_experiments._errors import UserError
from lade_experiments._reporting import tables
from lade_experiments._reporting.page import write_report
from lade_experiments._running import folder as folders
from lade_experiments._running import studies
from lade_experiments._running.experiment import Changes, Experiment, Setting
from lade_experiments._running.outputs import rows
from lade_experiments._scoring import entries
from lade_experiments._scoring.comparison import compare


def bench(options: Namespace) -> None:
    """`lade bench`."""
    numbers = problems.parse(options.functions)
    setting = Setting(studies.UNCHANGED[options.preset], _changes(options), numbers)
    _run(options, Experiment("bench", (setting,), options.runs, options.seed, options.preset))


def sweep(options: Namespace) -> None:
    """`lade sweep`."""
    axes = assignments("--grid", options.grid)
    settings = studies.swept(axes, _changes(options), problems.parse(options.functions))
    _run(options, Experiment("sweep", settings, options.runs, options.seed, options.preset))


def study(options: Namespace) -> None:
    """`lade study`."""
    numbers = None if options.functions is None else problems.parse(options.functions)
    names, common = options.names, _changes(options)
    _run(options, studies.experiment(names, numbers, common, options.runs, options.seed))


def score(options: Namespace) -> None:
    """`lade score`."""
    scored = [entries.score(path) for path in options.paths]
    for entry in scored:
        for warning in entry.warnings:
            print(f"lade: {entry.path}: {warning}", file=sys.stderr)
    summaries = [entry.summary() for entry in scored]
    if options.json:
        for summary in summaries[1:]:
            verdicts = compare(summaries[0]["problems"], summary["problems"])
            summary["first_against_this"] = {
                n: verdict._asdict() for n, verdict in verdicts.items()
            }
        print(json.dumps(summaries[0] if len(scored) == 1 else {"entries": summaries}))
        return
    for summary in summaries:
        print(tables.scores(summary["path"], summary["problems"]).text())
        means = "Mean PR {mean_pr:.4f}, static F1 {static_f1:.4f}, dynamic F1 {dynamic_f1:.4f}"
        print(means.format_map(summary), end="\n\n")
    if len(scored) > 1:
        print(tables.comparison({each["path"]: each["problems"] for each in summaries}).text())


def report(options: Namespace) -> None:
    """`lade report`."""
    print(write_report(folders.load(options.folder), options.against))


def _changes(options: Namespace) -> Changes:
    changes = assignments("--set", options.set)
    if several := [name for name, values in changes.items() if len(values) > 1]:
        raise UserError(f"--set gives {several[0]} several values. Give one, or use `lade sweep`.")
    return {name: values[0] for name, values in changes.items()}


def _run(options: Namespace, experiment: Experiment) -> None:
    resources = Resources(options.workers, not options.no_cache, options.scheduler)
    summary = rows(complete(experiment, options.out, resources))
    print("\n\n".join(table.text() for table in tables.of_experiment(experiment, summary)))
