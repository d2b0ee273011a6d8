"""What a `Batch` and a `Sweep` share: padded arrays, a table, and a spreadsheet."""

import collections
import functools
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from lade_jax._files.atomic_write import write_atomically
from lade_jax._files.npz_files import PathLike
from lade_jax._files.spreadsheets import csv_text
from lade_jax._results import printing
from lade_jax._results.columns import Columns
from lade_jax._results.printing import Row
from lade_jax._results.result import Result

_ROWS_SHOWN, _LABELS_SHOWN = 10, 4


class Collection:
    """The `results` of several problems or settings."""

    results: Sequence[Result]
    _columns: Columns

    @functools.cached_property
    def count(self) -> np.ndarray:
        """The solutions of each result, (N,)."""
        return np.bincount(self._columns.per_solution("fun")[0], minlength=len(self.results))

    @functools.cached_property
    def is_solution(self) -> np.ndarray:
        """Flags for the entries of the padded arrays that are solutions, (N, K)."""
        return np.arange(self.count.max()) < self.count[:, None]

    @functools.cached_property
    def x(self) -> np.ndarray:
        """The solutions, padded with NaN; (N, K, D)."""
        return self._padded(self._columns.per_solution("x")[1])

    @functools.cached_property
    def fun(self) -> np.ndarray:
        """Their values, likewise; (N, K)."""
        return self._padded(self._columns.per_solution("fun")[1])

    @functools.cached_property
    def status(self) -> np.ndarray:
        """That of each result, (N,)."""
        return self._columns.per_case("status")

    def rows(self) -> list[Row]:
        """Plain dicts, as `pandas.DataFrame` takes them."""
        raise NotImplementedError

    def to_csv(self, path: PathLike) -> None:
        """Write `rows` as a tidy CSV file. Text that a spreadsheet would run gets a leading '."""
        rows = self.rows()
        names = [*max(rows, key=len)]
        lines = [names, *([row.get(name, "") for name in names] for row in rows)]
        write_atomically(Path(path), csv_text(lines))

    def __repr__(self) -> str:
        shown = self._shown()
        cells = [list(shown[0]), *([*map(printing.cell, row.values())] for row in shown)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = ["  ".join(map(str.rjust, line, widths)) for line in cells]
        return "\n".join([self._summary(), *lines])

    def _repr_html_(self) -> str:
        return printing.paragraphs([self._summary()]) + printing.table(self._shown())

    def _label(self, index: int) -> Row:
        """What tells one result from the others."""
        raise NotImplementedError

    def _padded(self, rows: np.ndarray) -> np.ndarray:
        padded = np.full(
            (*self.is_solution.shape, *rows.shape[1:]), np.nan, np.result_type(rows, float)
        )
        padded[self.is_solution] = rows
        return padded

    def _summary(self) -> str:
        tally = collections.Counter(self.status.tolist()).most_common()
        statuses = ", ".join(f"{count:,} {status}" for status, count in tally)
        spent = self._columns.per_case("nfev").sum()
        return (
            f"{len(self.results):,} results, {statuses}; "
            f"{self.count.sum():,} solutions; {spent:,} evaluations"
        )

    def _shown(self) -> list[Row]:
        """A few rows, from the first result to the last."""
        shown, places = [], np.linspace(0, len(self.results) - 1, _ROWS_SHOWN)
        for index in sorted(set(map(round, places))):
            result, label = self.results[index], [*self._label(index).items()][:_LABELS_SHOWN]
            best = {} if result.sought_roots else {"best": [*result.fun, ""][0]}
            found = {"solutions": len(result.x), **best, "status": result.status}
            shown.append(printing.joined({"": index}, dict(label), found))
        return shown
