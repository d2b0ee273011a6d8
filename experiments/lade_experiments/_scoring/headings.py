"""Which columns of a table hold the variables and the value, to judge by their headings."""

import re
from typing import NamedTuple

from lade_experiments._scoring import text_files

_NUMBERED = re.compile(r"([^\W\d]\D*|)(\d{1,3})(\D*)")  # x1, V2, x[0], or pandas's bare 0
_VALUE_WORDS = {
    *("f", "fx", "fun", "fval", "value", "val", "fitness"),
    *("objective", "obj", "cost", "loss", "y", "z"),
}


class Columns(NamedTuple):
    """Places in a row. Any other column is ignored."""

    variables: list[int]
    value: int | None


def in_order(places: list[int], dim: int) -> Columns:
    """The competition's own order: the variables, then any value."""
    return Columns(places[:dim], places[dim] if places[dim:] else None)


def by_variables(headings: list[str], dim: int) -> Columns | None:
    """The columns, if the variables are numbered or are x, y and z."""
    names = [heading.lower() for heading in headings]
    if any(map(text_files.has_decimals, names)):
        return None
    is_lettered = dim <= 3 and all(names.count(letter) == 1 for letter in "xyz"[:dim])
    places = [*map(names.index, "xyz"[:dim])] if is_lettered else _numbered(names, dim)
    if not places or any(text_files.is_number(n) for p, n in enumerate(names) if p not in places):
        return None
    # R and pandas number the value's column too. If it has a name, there is a variable too many.
    values = _values(names, places)
    return None if values and len(places) > dim else in_order(places + values, dim)


def by_elimination(headings: list[str], dim: int) -> Columns | None:
    """The columns, if there is a distinct name for each variable and at most one more."""
    places = [place for place, heading in enumerate(headings) if heading]
    names = [headings[place] for place in places]
    if len(set(names)) < len(names) or len(names) not in (dim, dim + 1):
        return None
    if any(text_files.is_number(name) or text_files.has_decimals(name) for name in names):
        return None
    values = _values(names, [])
    if values and len(names) == dim:  # a variable is missing
        return None
    return in_order(places[1:] + places[:1] if values == [0] else places, dim)


def _numbered(names: list[str], dim: int) -> list[int]:
    """The places, in order, of names that count from 0 or 1. Of several such series, x wins."""
    series: dict[str, list[tuple[int, int]]] = {}
    for place, name in enumerate(names):
        if match := _NUMBERED.fullmatch(name):
            series.setdefault(match[1].strip(" _.(["), []).append((int(match[2]), place))
    fitting = {
        stem: [place for _, place in sorted(members)]
        for stem, members in series.items()
        if len(members) in (dim, dim + 1)
        and sorted(n for n, _ in members) in ([*range(len(members))], [*range(1, len(members) + 1)])
    }
    return fitting.popitem()[1] if len(fitting) == 1 else fitting.get("x", [])


def _values(names: list[str], taken: list[int]) -> list[int]:
    return [
        place
        for place, name in enumerate(names)
        if place not in taken and _VALUE_WORDS.intersection(re.findall("[a-z]+", name.lower()))
    ]
