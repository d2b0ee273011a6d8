"""What each subcommand does."""

import json
import sys
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

from lade_experiments import _problems as problems
from lade_experiments._cli.arguments import assignments
from lade_experiments._completion import Resources, complete
from lade_experiments._errors import UserError
from lade_experiments._reporting import tables, tunable_tables
from lade_experiments._reporting.page import write_report
from lade_experiments._running import folder as folders
from lade_experiments._running import own_algorithm, studies
from lade_experiments._running.experiment import Changes, Experiment, Setting, usual_runs
from lade_experiments._running.outputs import rows
from lade_experiments._scoring import entries, robust, tunable_entries
from lade_experiments._scoring.comparison import compare
from lade_functions import OfficialData
from lade_jax._for_experiments import our_settings


def run(options: Namespace) -> None:
    """Do what the command line asks, whatever settings of JAX the environment has."""
    commands = {"bench": bench, "sweep": sweep, "study": study, "score": score, "report": report}
    with our_settings():
        commands[options.command](options)


def bench(options: Namespace) -> None:
    """`lade bench`."""
    if options.algorithm:
        if options.set or options.preset != "paper":
            raise UserError("--set and --preset belong to LADE. With --algorithm, leave them out.")
        own_algorithm.load(options.algorithm)
    name = options.algorithm or studies.UNCHANGED[options.preset]
    _run_settings(options, "bench", (Setting(name, _changes(options), _numbers(options)),))


def sweep(options: Namespace) -> None:
    """`lade sweep`."""
    axes = assignments("--grid", options.grid)
    _run_settings(options, "sweep", studies.swept(axes, _changes(options), _numbers(options)))


def study(options: Namespace) -> None:
    """`lade study`."""
    if str(options.functions).strip().lower() == problems.TUNABLE:
        raise UserError(f"The studies are not for {problems.TUNABLE}. Use `lade sweep` with it.")
    numbers = None if options.functions is None else problems.parse(options.functions)
    runs = usual_runs(options.runs, numbers or (1,))
    _run(options, studies.experiment(options.names, numbers, _changes(options), runs, options.seed))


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


def _numbers(options: Namespace) -> tuple[int, ...]:
    axes = {name: getattr(options, name) for name in problems.TUNABLE_AXES}
    return problems.choose(options.functions, **axes)


def _changes(options: Namespace) -> Changes:
    changes = assignments("--set", options.set)
    if several := [name for name, values in changes.items() if len(values) > 1]:
        raise UserError(f"--set gives {several[0]} several values. Give one, or use `lade sweep`.")
    return {name: values[0] for name, values in changes.items()}


def _run_settings(options: Namespace, kind: str, settings: tuple[Setting, ...]) -> None:
    runs, data = usual_runs(options.runs, settings[0].problems), problems.read_data(options.data)
    own: dict[str, Any] = {"official": bool(data), "algorithm": getattr(options, "algorithm", "")}
    _run(options, Experiment(kind, settings, runs, options.seed, options.preset, **own), data)


def _run(options: Namespace, experiment: Experiment, data: OfficialData | None = None) -> None:
    cache = not options.no_cache
    resources = Resources(options.workers, cache, options.scheduler, keeps_traces=cache)
    experiment = experiment.with_functions(options.functions)
    summary = rows(complete(experiment, options.out, resources, data))
    print("\n\n".join(table.text() for table in tables.of_experiment(experiment, summary)))
