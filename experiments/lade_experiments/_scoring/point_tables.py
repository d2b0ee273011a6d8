"""Reading a table of points, as spreadsheets, pandas, R, NumPy and people save one.

The table begins at the first row that is plainly a point. A row above that is the headings, a
title, or else a point too, so that a broken point is named and not dropped.
"""

import csv
import re
from typing import NamedTuple

import numpy as np

from lade_experiments._errors import UserError
from lade_experiments._scoring import headings, text_files
from lade_experiments._scoring.text_files import has_decimals, is_number, uncommented

_DELIMITERS = ";\t, "  # in order of preference, as 0,5;1,5 has two numbers by either
_SAMPLE_LINES = 20
_REMEDY = "Write x1,...,xD,value, or name those columns in a row of headings"


class _Shape(NamedTuple):
    """What the points show of their table."""

    delimiter: str
    start: int  # the line of the first plain point, or else one past the end
    width: int
    has_points: bool
    has_labels: bool  # the first column numbers the rows, or is blank


class _Layout(NamedTuple):
    """What the headings say. Without any, `line` is 0."""

    line: int
    width: int
    columns: headings.Columns


def parse(content: bytes, dim: int, where: str) -> tuple[np.ndarray, np.ndarray]:
    """The points, and the values that the file claims for them; NaN where it gives none.

    Raises:
        UserError: Naming the file, as `where`, and the number of the broken line.
    """
    lines = dict(enumerate(re.split(r"\r*\n|\r", text_files.decode(content, where)), start=1))
    texts = {n: text for n, line in lines.items() if (text := uncommented(line).rstrip())}
    try:
        delimiter = _delimiter([*texts.values()][-_SAMPLE_LINES:])
        rows = {n: cells for n, text in texts.items() if (cells := cells_of(text, delimiter))}
        shape = _shape(rows, delimiter, dim)
        layout = _layout(lines, rows, shape, dim)
    except csv.Error as error:
        raise UserError(f"{where} is not a table: {error}. {_REMEDY}.") from None
    points = []
    for number, cells in rows.items():
        # Appending to a file repeats its headings.
        is_heading = number < layout.line or cells == rows.get(layout.line)
        if is_heading or (number < shape.start and _is_title(cells, shape, dim)):
            continue
        try:
            points.append(_point(cells, layout))
        except ValueError as error:
            raise UserError(f"{where}, line {number}: {error}. {_REMEDY}.") from None
    table = np.array(points, float).reshape(-1, dim + 1)
    return table[:, :dim], table[:, dim]


def cells_of(text: str, delimiter: str) -> list[str]:
    """A comma within a cell is a decimal comma. An empty cell counts only if a full one follows."""
    text = " ".join(text.split()) if delimiter == " " else text
    cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    cells = [cell.strip().strip("'").replace(",", ".") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _delimiter(texts: list[str]) -> str:
    """The one that yields the most numbers. `csv.Sniffer` would take a decimal comma for it."""

    def numbers(delimiter: str) -> int:
        return sum(is_number(cell) for text in texts for cell in cells_of(text, delimiter))

    return max(_DELIMITERS, key=numbers)


def _shape(rows: dict[int, list[str]], delimiter: str, dim: int) -> _Shape:
    plain = {
        number: cells
        for number, cells in rows.items()
        if sum(map(is_number, cells)) >= dim and any(map(has_decimals, cells))
    }
    if not plain:
        last = max(rows, default=0)
        return _Shape(delimiter, last + 1, len(rows.get(last, ())), False, False)
    first = plain[start := min(plain)]
    is_counted = all(re.fullmatch(r"\d*", cells[0]) for cells in plain.values())
    has_labels = is_counted and len(first) > dim and any(map(has_decimals, first[:-1]))
    return _Shape(delimiter, start, len(first), True, has_labels)


def _layout(lines: dict[int, str], rows: dict[int, list[str]], shape: _Shape, dim: int) -> _Layout:
    """By the nearest line that names the variables, or else by the line just above the points."""
    above = [number for number in reversed(range(1, shape.start)) if lines[number].strip()]
    for number in above:
        # NumPy writes headings as a comment, with whatever delimiter the user has typed.
        for delimiter in dict.fromkeys(shape.delimiter + _DELIMITERS):
            names = _names(lines[number], delimiter, shape)
            is_prose = len(names) > shape.width and (delimiter == " " or number not in rows)
            is_point = not shape.has_points and names[:1] == ["1"]
            if not (is_prose or is_point) and (columns := headings.by_variables(names, dim)):
                return _Layout(number, max(len(names), dim + 1), columns)
    if above and shape.delimiter != " ":
        names = _names(lines[above[0]], shape.delimiter, shape)
        names = ["", *names[1:]] if shape.has_labels else names
        if len(names) >= shape.width and (columns := headings.by_elimination(names, dim)):
            return _Layout(above[0], len(names), columns)
    width = shape.has_labels + dim + 1
    return _Layout(0, width, headings.in_order([*range(shape.has_labels, width)], dim))


def _names(line: str, delimiter: str, shape: _Shape) -> list[str]:
    """A line as headings. R may give none to the labels."""
    names = cells_of(line.lstrip("#% "), delimiter)
    return ["", *names] if shape.has_labels and len(names) < shape.width else names


def _is_title(cells: list[str], shape: _Shape, dim: int) -> bool:
    """It is too short for a point; or it has no decimals, and does not fill the table's columns."""
    words = [cell for cell in cells if cell]
    is_loose = shape.delimiter == " " or len(words) != shape.width
    return text_files.may_be_title(words, shape.has_points) and (
        len(words) < dim or (is_loose and not any(map(has_decimals, words)))
    )


def _point(cells: list[str], layout: _Layout) -> list[float]:
    """The variables, then the value. That is only checked, so it need not be a number."""
    variables, value = layout.columns
    x = [text_files.number(cells[place]) for place in variables if place < len(cells)]
    if len(x) < len(variables) or len(cells) > layout.width:
        wanted = "the headings" if layout.line else f"{len(variables)} variables"
        raise ValueError(f"there are {len(cells)} cells, which do not fit {wanted}")
    claim = cells[value] if value is not None and value < len(cells) else ""
    return [*x, float(claim) if is_number(claim) else np.nan]
