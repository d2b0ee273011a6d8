"""The files of CEC 2013: `x1 … xD = fitness @ evaluations milliseconds action`."""

import math
import re
import zlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from lade_experiments._errors import UserError
from lade_experiments._scoring import text_files

_FILE_NAME = re.compile(r"problem(?:(\d{1,3})|-(\w*)-)run(\d{1,3})\.dat(?:\.txt)?", re.IGNORECASE)
_EVALUATIONS = re.compile(r"@\s*\d")
_LONGEST_LABEL = 60
_FORM = "x1 ... xD = fitness @ evaluations milliseconds action"


class Event(NamedTuple):
    """One line. Action 1 adds the point, −1 removes it, and 0 empties the archive first."""

    x: tuple[float, ...]
    fitness: float
    evaluations: int
    action: int


def label(name: str, dim: int) -> str:
    """What stands for a researcher's own problem in a file's name, as it has no fixed number."""
    readable = re.sub(r"\W+", "_", name.lower(), flags=re.ASCII)[:_LONGEST_LABEL]
    # The checksum parts names such as "a = 1" and "a = -1".
    return f"{readable}_{dim}d_{zlib.crc32(name.encode()):08x}"


def file_name(problem: int | str, run: int) -> str:
    """The name of a run's file, from the problem's number or label."""
    problem = f"-{problem}-" if isinstance(problem, str) else f"{problem:03d}"
    return f"problem{problem}run{run:03d}.dat"


def run_of(name: str) -> tuple[int | str, int] | None:
    """The inverse of `file_name`, if the name is one."""
    match = _FILE_NAME.fullmatch(name)
    return match and (int(match[1]) if match[1] else match[2].lower(), int(match[3]))


def render(events: Iterable[Event]) -> str:
    """A run's file. Its milliseconds are 0: the runs of a batch share one clock."""
    return "".join(
        f"{' '.join(map(repr, x))} = {fitness!r} @ {evaluations} 0 {action}\n"
        for x, fitness, evaluations, action in events
    )


def parse(content: bytes, dim: int, where: str) -> list[Event]:
    """Read a run's file. Blank lines, `#` comments, and titles at the top are skipped.

    Raises:
        UserError: Naming the file, as `where`, and the number of the broken line.
    """
    lines = list(_lines(text_files.decode(content, where)))
    has_events = any(_EVALUATIONS.search(line) for _, line in lines)
    events: list[Event] = []
    for number, line in lines:
        is_above = not (events or _EVALUATIONS.search(line))
        if is_above and text_files.may_be_title(line.split(), has_events):
            continue
        try:
            events.append(_event(line, dim))
        except ValueError as error:
            raise UserError(f"{where}, line {number}: {error}. Write: {_FORM}") from None
    return events


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """Those that are not blank, with their numbers.

    A carriage return within one event is a space, as it is to the organisers. Elsewhere it ends a
    line, as on an old Mac.
    """
    lines = []
    for line in text.split("\n"):
        is_one_event = len(_EVALUATIONS.findall(line)) == 1
        lines += [line] if is_one_event else line.rstrip("\r").split("\r")
    for number, line in enumerate(lines, start=1):
        if line := text_files.uncommented(line).replace('"', " ").strip():
            yield number, line


def _event(line: str, dim: int) -> Event:
    match = re.fullmatch(r"([^=@]*)=([^=@]*)@([^=@]*)", line)
    if not match:
        raise ValueError(f"{line[:40]!r} needs one '=' and then one '@'")
    x, fitness, tail = (part.split() for part in match.groups())
    if len(x) != dim:
        raise ValueError(f"there are {len(x)} coordinates, but the problem has {dim}")
    if len(fitness) != 1 or len(tail) not in (2, 3):
        raise ValueError("one number must follow '=', and two or three must follow '@'")
    tail.append("1")  # the action, which the entries of 2016 and 2017 leave out
    evaluations, action = text_files.number(tail[0]), text_files.number(tail[2])
    if evaluations < 0 or not evaluations.is_integer():
        raise ValueError(f"the evaluations are {tail[0]!r}, not a count")
    if action not in (-1, 0, 1):
        raise ValueError(f"the action is {tail[2]!r}, not 1, 0 or -1")
    # The fitness is not trusted, so it is not read: points are evaluated afresh.
    return Event(tuple(map(text_files.number, x)), math.nan, int(evaluations), int(action))
