"""`lade sweep`."""

import contextlib
import io
import math
import re
import sys
from argparse import Namespace

import numpy as np

import lade_jax
from lade_experiments import _problems as problems
from lade_experiments._cli import setting_files
from lade_experiments._cli.arguments import assignments
from lade_experiments._cli.experiments import changes_of, numbers_of, run_settings
from lade_experiments._cli.sweep_flags import USUAL_SAMPLES
from lade_experiments._completion import Resources, complete
from lade_experiments._errors import UserError
from lade_experiments._reporting import findings, sweep_scores
from lade_experiments._running import confirmation, sampling, studies
from lade_experiments._running.experiment import MAX_RUNS, Changes, Experiment
from lade_jax._for_experiments import write_atomically


def sweep(options: Namespace) -> None:
    """Run the settings, confirm the best, and say what they show."""
    if not (options.grid or options.range or options.settings):
        raise UserError("Say which settings to try, with --grid, --range or --settings.")
    if not 0 <= (options.confirm_runs or 0) <= MAX_RUNS:
        raise UserError(f"--confirm-runs must be from 0 to {MAX_RUNS}, got {options.confirm_runs}.")
    axes, lists = assignments("--grid", options.grid), _lists(options)
    settings = studies.swept(axes, changes_of(options), numbers_of(options), lists)
    # The table of all settings is printed last, under the answer.
    with contextlib.redirect_stdout(io.StringIO()) as table:
        folder = run_settings(options, "sweep", settings)
    scores = sweep_scores.of(folder)
    write_atomically(folder.path / "scores.csv", findings.score_table(scores).csv())
    runs = folder.experiment.runs if options.confirm_runs is None else options.confirm_runs
    if runs:
        swept = [*axes, *(name for listed in lists for name in listed[0])]
        _confirm(options, confirmation.plan(folder.experiment, scores.best, swept, runs))
    found = findings.of(folder, scores)
    parts = ["\n".join([found.headline, *found.lines]), *(shown.text() for shown in found.tables)]
    print(*parts, table.getvalue(), sep="\n\n", end="")


def _confirm(options: Namespace, plan: dict[str, Experiment]) -> None:
    if confirmation.are_same(**plan):
        confirmation.note_as_default(options.out, plan["best"].settings[0])
        return
    if sys.stderr.isatty():
        print("lade: running the best setting and the default on fresh seeds.", file=sys.stderr)
    cache, data = not options.no_cache, problems.read_data(options.data)
    resources = Resources(options.workers, cache, options.scheduler, keeps_traces=cache)
    for name, experiment in plan.items():
        out = confirmation.place(options.out, experiment.runs) / name
        complete(experiment, out, resources, data)


def _lists(options: Namespace) -> list[list[Changes]]:
    """The settings of the file, and those of the sample."""
    lists = [setting_files.read(options.settings)] if options.settings else []
    if not options.range:
        if options.samples is not None:
            raise UserError("--samples belongs to --range. Add that, or leave it out.")
        return lists
    count = USUAL_SAMPLES if options.samples is None else options.samples
    if not 1 <= count <= studies.MAX_SETTINGS:
        raise UserError(f"--samples must be from 1 to {studies.MAX_SETTINGS:,}, got {count}.")
    ranges: dict[str, sampling.Range] = {}
    for text in options.range:
        name, span = _range(text, options)
        if name in ranges:
            raise UserError(f"--range names {name} twice. Give it once.")
        ranges[name] = span
    return [*lists, sampling.sobol(ranges, count)]


def _range(text: str, options: Namespace) -> tuple[str, sampling.Range]:
    name, _, rest = (part.strip() for part in text.partition("="))
    words = [word.strip().lower() for word in rest.split(":")]
    try:
        low, high = map(float, words[:2])
    except ValueError:
        low = high = math.nan
    if not (name and math.isfinite(high - low) and set(words[2:]) <= {"log", "int"}):
        raise UserError(
            f"--range {text}: write NAME=LOW:HIGH, such as mu=1.05:1.6 or lam=1e-4:1:log."
        )
    span = sampling.Range(low, high, "log" in words, "int" in words or _is_whole(name, options))
    if low >= high:
        raise UserError(f"--range {text}: the first end must be below the second.")
    if span.is_log and low <= 0:
        raise UserError(f"--range {text}: a log scale needs ends above 0. Raise the first.")
    if span.is_whole and not (low.is_integer() and high.is_integer()):
        remedy = "Give it whole ends" + ", or annotate it as a float" * bool(options.algorithm)
        raise UserError(f"--range {text}: {name} takes whole numbers. {remedy}.")
    return name, span


def _is_whole(name: str, options: Namespace) -> bool:
    """Whether the parameter is a whole number or a switch, by its annotation or its default."""
    if not options.algorithm:
        default = getattr(lade_jax.default_params(2, options.preset), name, None)
        return np.asarray(default).dtype.kind in "biu"
    if not (declared := confirmation.keywords(options.algorithm).get(name)):
        return False
    kinds = re.findall(r"\b(?:bool|int|float)\b", str(declared.annotation))
    return "float" not in kinds if kinds else isinstance(declared.default, int)
