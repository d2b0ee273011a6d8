"""Reading the file that --settings names, as tuners, spreadsheets, pandas and R save one."""

import csv
import json
import re
from pathlib import Path
from typing import Any

from lade_experiments._cli.arguments import assignments
from lade_experiments._errors import UserError
from lade_experiments._running.experiment import Changes
from lade_experiments._running.studies import MAX_SETTINGS
from lade_experiments._scoring import point_tables, text_files
from lade_experiments._scoring.archives import MAX_FILE_BYTES

_LABELS = {"", ".ID.", ".PARENT."}  # the columns by which pandas, R and irace number their rows

Rows = dict[str, dict[str, Any]]  # by where each is in the file


def read(path: Path) -> list[Changes]:
    """The settings in the file's order. All have the same parameters."""
    if not path.exists():
        raise UserError(f"{path} does not exist. Give --settings a CSV or JSON file.")
    with path.open("rb") as file:
        content = file.read(MAX_FILE_BYTES + 1)
    if len(content) > MAX_FILE_BYTES:
        raise UserError(f"{path} is over the limit of 64 MiB. Give --settings a list of settings.")
    text = text_files.decode(content, str(path))
    try:
        rows = _from_json(text) if text.lstrip().startswith(("[", "{")) else _from_table(text)
    except (ValueError, csv.Error, RecursionError) as error:
        raise UserError(
            f"{path}: {error}. Write a heading for each parameter and a row for each setting, "
            'or JSON such as [{"lam": 0.1, "mu": 1.2}].'
        ) from None
    names = list(dict.fromkeys(name for row in rows.values() for name in row))
    if not (names and len(rows) <= MAX_SETTINGS):
        raise UserError(
            f"{path} has {len(rows) * bool(names):,} settings. Give it from 1 to {MAX_SETTINGS:,}."
        )
    return [_setting(f"{path}, {place}:", names, row) for place, row in rows.items()]


def _from_json(text: str) -> Rows:
    data = json.loads(text)
    listed = data if isinstance(data, list) else [data]
    if not all(isinstance(row, dict) for row in listed):
        raise ValueError("a setting is not an object")
    return {f"setting {number}": row for number, row in enumerate(listed, start=1)}


def _from_table(text: str) -> Rows:
    lines = enumerate(map(text_files.uncommented, re.split(r"\r*\n|\r", text)), start=1)
    filled = [(number, line.rstrip()) for number, line in lines if line.strip(" \t,;")]
    if not filled:
        return {}
    (_, heading), *body = filled
    # With one column there is no delimiter, and a comma is a decimal one.
    delimiter = next((mark for mark in ";\t, " if mark in heading.lstrip(" ")), ";")
    names = point_tables.cells_of(heading, delimiter)
    if any(map(text_files.is_number, names)):
        raise ValueError("the first row has numbers, and not headings")
    if twice := [name for name in names if name and names.count(name) > 1]:
        raise ValueError(f"two columns are headed {twice[0]}")
    rows = {}
    for number, line in body:
        cells = point_tables.cells_of(line, delimiter)
        if len(cells) > len(names):
            raise ValueError(f"line {number} has {len(cells)} cells for {len(names)} headings")
        cells += [""] * (len(names) - len(cells))
        pairs = zip(names, cells, strict=True)
        rows[f"line {number}"] = {name: cell for name, cell in pairs if name not in _LABELS}
    return rows


def _setting(where: str, names: list[str], row: dict[str, Any]) -> Changes:
    if missing := [name for name in names if row.get(name) in (None, "", "NA")]:
        raise UserError(f"{where} {missing[0]} has no value. Give it one in every setting.")
    values = assignments(where, [f"{name}={row[name]}" for name in names])
    if several := [name for name in values if len(values[name]) > 1]:
        raise UserError(f"{where} {several[0]} has several values. Give it one in every setting.")
    return {name: listed[0] for name, listed in values.items()}
