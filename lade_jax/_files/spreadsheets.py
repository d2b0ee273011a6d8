"""CSV text that is safe to open in a spreadsheet."""

import csv
import io
from typing import Any

_FORMULA_STARTS = "=", "+", "-", "@", "\t", "\r"


def csv_text(lines: list[Any]) -> str:
    """Text that a spreadsheet would run as a formula gets a leading '."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_inert, line) for line in lines)
    return text.getvalue()


def _inert(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell
