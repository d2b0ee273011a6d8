"""What a `Batch` and a `Sweep` share: padded arrays, a table, and a spreadsheet."""

import collections
import csv
import functools
import io
from pathlib import Path
from typing import Any

import numpy as np

from lade_jax._api import printing
from lade_jax._api.result import Result
from lade_jax._files.atomic_write import write_atomically
from lade_jax._files.npz_files import PathLike

_ROWS_SHOWN, _LABELS_SHOWN = 10, 4
_FORMULA_STARTS = "=", "+", "-", "@", "\t", "\r"


class Collection:
    """The `results` of several problems or settings."""

    results: list[Result]

    @functools.cached_property
    def count(self) -> np.ndarray:
        """The solutions of each result, (N,)."""
        return np.array([len(result.x) for result in self.results])

    @functools.cached_property
    def is_solution(self) -> np.ndarray:
        """Flags for the entries of the padded arrays that are solutions, (N, K)."""
        return np.arange(self.count.max()) < self.count[:, None]

    @functools.cached_property
    def x(self) -> np.ndarray:
        """The solutions, padded with NaN; (N, K, D)."""
        return self._padded(np.concatenate([result.x for result in self.results]))

    @functools.cached_property
    def fun(self) -> np.ndarray:
        """Their values, likewise; (N, K)."""
        return self._padded(np.concatenate([result.fun for result in self.results]))

    @functools.cached_property
    def status(self) -> np.ndarray:
        """That of each result, (N,)."""
        return np.array([result.status for result in self.results])

    def rows(self) -> list[dict[str, Any]]:
        """Plain dicts, as `pandas.DataFrame` takes them."""
        raise NotImplementedError

    def to_csv(self, path: PathLike) -> None:
        """Write `rows` as a tidy CSV file. Text that a spreadsheet would run gets a leading '."""
        rows, text = self.rows(), io.StringIO()
        names = [*max(rows, key=len)]
        lines = [names, *([row.get(name, "") for name in names] for row in rows)]
        csv.writer(text, lineterminator="\n").writerows(map(_inert, line) for line in lines)
        write_atomically(Path(path), text.getvalue())

    def __repr__(self) -> str:
        summary, shown = self._summary()
        cells = [list(shown[0]), *([*map(printing.cell, row.values())] for row in shown)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = ["  ".join(map(str.rjust, line, widths)) for line in cells]
        return "\n".join([summary, *lines])

    def _repr_html_(self) -> str:
        summary, shown = self._summary()
        return printing.paragraphs([summary]) + printing.table(shown)

    def _label(self, index: int) -> dict[str, Any]:
        """What tells one result from the others."""
        raise NotImplementedError

    def _padded(self, rows: np.ndarray) -> np.ndarray:
        padded = np.full(
            (*self.is_solution.shape, *rows.shape[1:]), np.nan, np.result_type(rows, float)
        )
        padded[self.is_solution] = rows
        return padded

    def _summary(self) -> tuple[str, list[dict[str, Any]]]:
        """A sentence, and rows from the first result to the last."""
        statuses = ", ".join(
            f"{n:,} {name}" for name, n in collections.Counter(self.status).most_common()
        )
        spent = sum(result.nfev for result in self.results)
        summary = f"{len(self.results):,} results, {statuses}; "
        summary += f"{self.count.sum():,} solutions; {spent:,} evaluations"
        shown = []
        for index in np.unique(
            np.linspace(0, len(self.results) - 1, _ROWS_SHOWN).round().astype(int)
        ).tolist():
            result, label = self.results[index], [*self._label(index).items()][:_LABELS_SHOWN]
            own: dict[str, Any] = {"solutions": len(result.x)}
            own |= {} if result.sought_roots else {"best": [*result.fun.tolist(), ""][0]}
            shown.append(printing.joined({"": index}, dict(label), own | {"status": result.status}))
        return summary, shown


def _inert(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell
