"""The files of CEC 2026: `pid01 pin12 dim20.csv`, with a row for each point: x, then its value."""

import re
from collections.abc import Iterable

import numpy as np

from lade_experiments._errors import UserError
from lade_experiments._problems import Tunable
from lade_experiments._scoring import text_files

_FILE_NAME = re.compile(
    r"pid(\d{1,2})[\s_-]*pin(\d{1,2})[\s_-]*dim(\d{1,2})\.csv(?:\.txt)?", re.IGNORECASE
)
_VARIABLE = re.compile(r"x[_(\[]?(\d{1,3})[)\]]?", re.IGNORECASE)


def file_name(number: int) -> str:
    """The name of a run's file."""
    dim, pid, instance = Tunable.of(number)
    return f"pid{pid:02d} pin{instance:02d} dim{dim}.csv"


def number_of(name: str) -> int | None:
    """The problem that a file of this name is for, if any."""
    match = _FILE_NAME.fullmatch(name.replace("%20", " "))
    own = match and Tunable(int(match[3]), int(match[1]), int(match[2]))
    return own.number if own and own.is_known else None


def render(points: Iterable[tuple[Iterable[float], float]]) -> str:
    """A run's file, from points and their values as maximised. The competition minimises."""
    return "".join(",".join(map(repr, [*x, -value])) + "\n" for x, value in points)


def parse(content: bytes, dim: int, where: str) -> tuple[np.ndarray, np.ndarray]:
    """The points, and the values that the file claims, as maximised; NaN where it gives none.

    Lines of titles may come first. Headings such as `f,x2,x1` give the order of the columns. With
    semicolons or tabs between cells, a comma may be the point.

    Raises:
        UserError: Naming the file, as `where`, and the number of the broken line.
    """
    rows: list[list[float]] = []
    order = None
    for number, line in text_files.lines(content):
        if line.lower().startswith("sep="):
            continue
        cells = _cells(line)
        if cells and not rows and _is_title(cells, dim):
            order = _order(cells, dim) or order
        elif cells:
            try:
                cells = (
                    [cells[place] for place in order]
                    if order and len(order) == len(cells)
                    else cells
                )
                rows.append(_row(cells, dim))
            except ValueError as error:
                raise UserError(
                    f"{where}, line {number}: {error}. Write: x1,...,xD,value"
                ) from None
    table = np.array(rows, float).reshape(-1, dim + 1)
    return table[:, :dim], -table[:, dim]


def _cells(line: str) -> list[str]:
    """An empty cell keeps its place, unless only empty ones follow."""
    is_regional = ";" in line or ("\t" in line and "." not in line)
    line = (
        re.sub("[\"']", "", line.replace(",", ".") if is_regional else line)
        .rstrip(",; \t")
        .lstrip()
    )
    return re.split(r"\s*[,;]\s*| *\t *|\s+", line) if line else []


def _is_title(cells: list[str], dim: int) -> bool:
    """It has no number; or it starts with a word, and is not as long as a row."""
    is_word = cells[0][:1].isalpha() and not text_files.is_number(cells[0])
    return not any(map(text_files.is_number, cells)) or (
        is_word and len(cells) not in (dim, dim + 1)
    )


def _order(headings: list[str], dim: int) -> list[int] | None:
    """The places of the variables and then of any value, if the headings number the variables."""
    matches = [_VARIABLE.fullmatch(heading) for heading in headings]
    places = {int(match[1]): place for place, match in enumerate(matches) if match}
    if sorted(places) not in ([*range(dim)], [*range(1, dim + 1)]):
        return None
    others = [place for place, match in enumerate(matches) if not match]
    return [places[axis] for axis in sorted(places)] + others


def _row(cells: list[str], dim: int) -> list[float]:
    if len(cells) not in (dim, dim + 1):
        raise ValueError(f"there are {len(cells)} cells, but the problem has {dim} variables")
    claim = float(cells[dim]) if cells[dim:] and text_files.is_number(cells[dim]) else np.nan
    return [*map(text_files.number, cells[:dim]), claim]
