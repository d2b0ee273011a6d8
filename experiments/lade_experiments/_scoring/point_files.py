"""The files of CEC 2026: `pid01 pin12 dim20.csv`, with a row for each point: x, then its value."""

import re
from collections.abc import Iterable

from lade_experiments._problems import Tunable

_FILE_NAME = re.compile(
    r"pid(\d{1,2})[\s_-]*pin(\d{1,2})[\s_-]*dim(\d{1,2})\.csv(?:\.txt)?", re.IGNORECASE
)
_RUN_FOLDER = re.compile(r"run(\d{3})")


def file_name(number: int) -> str:
    """The name of a run's file."""
    dim, pid, instance = Tunable.of(number)
    return f"pid{pid:02d} pin{instance:02d} dim{dim}.csv"


def run_folder(run: int) -> str:
    """The competition has one run on each problem, so each of several needs a folder."""
    return f"run{run:03d}"


def run_of(folder: str) -> int:
    """The run that the files in a folder of this name belong to."""
    return int(match[1]) if (match := _RUN_FOLDER.fullmatch(folder)) else 1


def number_of(name: str) -> int | None:
    """The problem that a file of this name is for, if any."""
    match = _FILE_NAME.fullmatch(name.replace("%20", " "))
    own = match and Tunable(int(match[3]), int(match[1]), int(match[2]))
    return own.number if own and own.is_known else None


def render(points: Iterable[tuple[Iterable[float], float]]) -> str:
    """A run's file, from points and their values as maximised. The competition minimises."""
    return "".join(",".join(map(repr, [*x, -value])) + "\n" for x, value in points)
