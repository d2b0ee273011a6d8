"""What `sweep` returns."""

import math

import numpy as np

from lade_jax._files import npz_files
from lade_jax._results.collection import Collection
from lade_jax._results.columns import Columns, pack, unpack
from lade_jax._results.printing import Row
from lade_jax._results.result import Result
from lade_jax._storage import schema


class Sweep(Collection):
    """Each combination of the grid in `settings`, and what it found in `results`."""

    def __init__(self, settings: list[Row], results: list[Result]) -> None:
        self.settings, self.results = settings, results
        self._columns = Columns.running(results[0], len(results), results)

    def rows(self) -> list[Row]:
        """A row for each run.

        `optima` counts those as good as the best of the whole sweep, and `found_by` is the
        evaluation by which the run had them all; NaN if it has none.
        """
        sign = 1 if self.results[0].maximized else -1
        # Every root is as good as the best, whatever its residual.
        slack = math.inf if self.results[0].sought_roots else 0
        bests = [np.max(sign * result.fun, initial=-np.inf) for result in self.results]
        bar, leader = max(bests), self.results[bests.index(max(bests))]

        def row(run: Result) -> Row:
            is_best = sign * run.fun >= bar - max(leader.tolerance, run.tolerance, slack)
            return {
                "optima": int(is_best.sum()),
                "best": float(run.fun[0]) if len(run.fun) else math.nan,
                "nfev": run.nfev,
                "status": run.status,
                "found_by": int(run.found_at[is_best].max()) if is_best.any() else math.nan,
            }

        return [
            setting | {"run": number} | row(run)
            for setting, result in zip(self.settings, self.results, strict=True)
            for number, run in enumerate(result.runs)
        ]

    def save(self, path: npz_files.PathLike) -> None:
        """Write a versioned .npz file, atomically and with no pickle, at exactly `path`."""
        header, arrays = pack(self.results)
        npz_files.write(path, schema.SWEEP, header | {"settings": self.settings}, arrays)

    @classmethod
    def load(cls, path: npz_files.PathLike) -> "Sweep":
        """Read what `save` wrote."""
        header, arrays = npz_files.read(path, schema.SWEEP)
        with npz_files.reading(path, schema.SWEEP):
            return cls(header["settings"], unpack(header, arrays))

    def _label(self, index: int) -> Row:
        return self.settings[index]
