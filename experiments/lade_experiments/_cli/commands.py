"""What each subcommand does."""

import json
import sys
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

from lade_experiments import _problems as problems
from lade_experiments._cli.experiments import changes_of, numbers_of, run_experiment, run_settings
from lade_experiments._cli.exporting import export
from lade_experiments._cli.sweeping import sweep
from lade_experiments._errors import UserError
from lade_experiments._reporting import tables, tunable_tables
from lade_experiments._reporting.page import write_report
from lade_experiments._running import folder as folders
from lade_experiments._running import studies
from lade_experiments._running.experiment import Setting, usual_runs
from lade_experiments._scoring import entries, robust, tunable_entries
from lade_experiments._scoring.comparison import compare
from lade_jax._for_experiments import our_settings


def run(options: Namespace) -> None:
    """Do what the command line asks, whatever settings of JAX the environment has."""
    commands = {"bench": bench, "sweep": sweep, "study": study, "score": score, "report": report}
    commands["export"] = export
    with our_settings():
        commands[options.command](options)


def bench(options: Namespace) -> None:
    """`lade bench`."""
    variant = (
        options.mechanisms and f"{studies.UNCHANGED[options.preset]} with {options.mechanisms}"
    )
    name = options.algorithm or variant or studies.UNCHANGED[options.preset]
    run_settings(options, "bench", (Setting(name, changes_of(options), numbers_of(options)),))


def study(options: Namespace) -> None:
    """`lade study`."""
    if str(options.functions).strip().lower() == problems.TUNABLE:
        raise UserError(f"The studies are not for {problems.TUNABLE}. Use `lade sweep` with it.")
    numbers = None if options.functions is None else problems.parse(options.functions)
    runs = usual_runs(options.runs, numbers or (1,))
    run_experiment(
        options, studies.experiment(options.names, numbers, changes_of(options), runs, options.seed)
    )


def score(options: Namespace) -> None:
    """`lade score`."""
    if options.functions:
        problems.adopt(options.functions)
    if any(map(tunable_entries.is_one, options.paths)):
        _score_tunable(options)
        return
    scored = [entries.score(path) for path in options.paths]
    _warn(scored)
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
    if options.functions:
        problems.adopt(options.functions)
    loaded = [folders.load(path) if folders.is_one(path) else path for path in options.folders]
    for own in (own for own in loaded if isinstance(own, folders.Folder)):
        # A folder is data, so nothing that it names is imported unless the user names it too.
        if (spec := own.experiment.functions) and spec != options.functions:
            raise UserError(f"{own.path} has problems of your own. Add --functions {spec}.")
    print(write_report(loaded, options.against, problems.read_data(options.data)))


def _score_tunable(options: Namespace) -> None:
    data = problems.read_data(options.data)
    scored = [tunable_entries.score(path, data) for path in options.paths]
    _warn(scored)
    if options.json:
        summaries = [entry.summary() for entry in scored]
        for summary in summaries[1:]:
            gaps = {
                m: robust.difference(scored[0].rows, summary["problems"], m)
                for m in ("score", "rpr")
            }
            summary["first_against_this"] = {m: gap._asdict() for m, gap in gaps.items() if gap}
        print(json.dumps(summaries[0] if len(scored) == 1 else {"entries": summaries}))
        return
    shown = [tunable_tables.scores(str(entry.path), entry.rows, entry.official) for entry in scored]
    if len(scored) > 1:
        shown.append(tunable_tables.comparison({str(entry.path): entry.rows for entry in scored}))
    print("\n\n".join(table.text() for table in shown))


def _warn(scored: Sequence[Any]) -> None:
    for entry in scored:
        for warning in entry.warnings:
            print(f"lade: {entry.path}: {warning}", file=sys.stderr)
