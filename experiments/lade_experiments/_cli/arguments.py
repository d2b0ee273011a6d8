"""The command line's grammar. It imports nothing heavy, so `--help` and errors are quick."""

import argparse
import contextlib
import difflib
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import Any, NoReturn

from lade_experiments._cli.sweep_flags import add_sweep_flags
from lade_experiments._errors import UserError


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # A later flag could make an abbreviation ambiguous, and break the scripts that use it.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise UserError(f"{message}. See `{self.prog} --help`.")


def parse(arguments: list[str] | None) -> argparse.Namespace:
    """Read the command line."""
    parser = _Parser(
        prog="lade", description="Run LADE on the niching benchmarks of CEC 2013 and 2026."
    )
    parser.add_argument("--version", action="version", version=metadata.version("lade-jax"))
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary)

    bench = command("bench", "Run the benchmark, and show PR and SR beside the paper's.")
    _add_experiment_flags(bench, functions="1-20")

    sweep = command("sweep", "Run every combination of some parameters, with the same keys.")
    add_sweep_flags(sweep)
    _add_experiment_flags(sweep, functions="1-20")
    for own in (bench, sweep):
        own.add_argument(
            "--preset",
            choices=["paper", "plus"],
            default="paper",
            help="LADE as published, or with our additions (default: paper)",
        )
        _add_method_flags(own)
        suite = own.add_argument_group("with --functions cec2026")
        for name, usual in {"problems": "1-16", "dims": "2,5,10,20", "instances": "1-15"}.items():
            suite.add_argument(f"--{name}", metavar="LIST", help=f"which to run (default: {usual})")
        _add_data_flag(suite)

    score = command(
        "score", "Score runs in the competition's format; test the first against the rest."
    )
    score.add_argument("paths", nargs="+", type=Path, metavar="PATH", help="a folder or a zip")
    score.add_argument("--json", action="store_true", help="print one JSON object")

    _add_data_flag(score)

    report = command("report", "Write DIR/report.html, and its tables as Markdown, CSV and LaTeX.")
    report.add_argument(
        "folders",
        nargs="+",
        type=Path,
        metavar="DIR",
        help="an experiment's folder, or any folder or zip of runs; several make one page",
    )
    report.add_argument(
        "--against",
        action="append",
        default=[],
        type=Path,
        metavar="PATH",
        help="an entry to test against",
    )

    export = command("export", "Write the runs of experiments in the format of IOHanalyzer.")
    export.add_argument("folders", nargs="+", type=Path, metavar="DIR", help="an --out folder")
    export.add_argument("--ioh", required=True, type=Path, metavar="OUT", help="a new folder")
    _add_data_flag(export)

    _add_data_flag(report)
    for own in (score, report, export):
        own.add_argument(
            "--functions", metavar="MODULE:NAME", help="your own problems, if the runs have any"
        )

    study = command("study", "Run the paper's other studies, one of mu and sd, or plus's ablation.")
    study.add_argument(
        "names",
        nargs="+",
        choices=["table2", "table3", "figure4", "mu-sd", "plus"],
        help="one or more studies",
    )
    _add_experiment_flags(study, functions=None)

    options, unknown = parser.parse_known_args(arguments)
    if unknown:
        chosen = commands.choices[options.command]
        flags = difflib.get_close_matches(unknown[0], chosen._option_string_actions, n=1)
        chosen.error(
            f"Unknown argument {unknown[0]}" + "".join(f": did you mean {f}" for f in flags)
        )
    return options


def _add_experiment_flags(parser: argparse.ArgumentParser, functions: str | None) -> None:
    add = parser.add_argument
    usual = functions or "the study's own"
    add(
        "--functions",
        default=functions,
        metavar="LIST",
        help=f"such as 1-5,8, F9, held-out-2, cec2026 or module:name (default: {usual})",
    )
    add("--runs", type=_whole(1, 999), help="runs on each problem (default: 50; for cec2026, 1)")
    add("--seed", type=_whole(0, 2**63 - 1), default=0, help="of all the runs (default: 0)")
    add(
        "--out",
        type=Path,
        default=Path("results"),
        metavar="DIR",
        help="a new folder, or one that this command began (default: results)",
    )
    add(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="change a parameter, such as lam=0.1; may be repeated",
    )
    add("--workers", type=_whole(1, 1024), help="processes on a CPU (default: one for each core)")
    add("--scheduler", metavar="ADDRESS", help="send the work to this Dask scheduler")
    add("--no-cache", action="store_true", help="do not keep compiled code between commands")


def _add_method_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--mechanisms",
        default="",
        metavar="MODULE:NAME",
        help="replace parts of LADE by a lade_jax.Mechanisms; give it numbers as own.NAME",
    )
    add(
        "--algorithm",
        default="",
        metavar="NAME",
        help="instead of LADE, run crowding-de, restarted-cma-es, or your own module:function",
    )
    add(
        "--budget",
        type=_budget,
        metavar="N",
        help="the evaluations of a run, such as 20000 or 2e4 (default: each problem's own)",
    )
    add("--run", type=_whole(1, 999), metavar="N", help="make only the run with this number")


def _budget(text: str) -> int:
    with contextlib.suppress(ValueError):
        if (number := float(text)).is_integer() and 1 <= number <= 10**9:
            return int(number)
    raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 to 1e9")


def _add_data_flag(parser: Any) -> None:
    summary = "the three data files of CEC 2026, for its official instances (default: our own)"
    parser.add_argument("--data", type=Path, metavar="FOLDER", help=summary)


def _whole(low: int, high: int) -> Callable[[str], int]:
    def convert(text: str) -> int:
        if not (text.strip().isdecimal() and low <= int(text) <= high):
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {low} to {high}")
        return int(text)

    return convert


def assignments(flag: str, texts: list[str]) -> dict[str, list[float | bool]]:
    """Read `name=value,value,…` from each use of a flag."""
    values: dict[str, list[float | bool]] = {}
    for text in texts:
        name, equals, listed = (part.strip() for part in text.partition("="))
        if not (name and equals and listed):
            raise UserError(f"{flag} {text}: write NAME=VALUE, such as lam=0.1.")
        if name in values:
            raise UserError(f"{flag} names {name} twice. Give it once.")
        values[name] = [_value(f"{flag} {text}", word.strip()) for word in listed.split(",")]
    return values


def _value(where: str, word: str) -> float | bool:
    switches = {"true": True, "on": True, "false": False, "off": False}
    try:
        return switches[word.lower()] if word.lower() in switches else float(word)
    except ValueError:
        raise UserError(f"{where}: {word!r} is not a number, true or false.") from None
