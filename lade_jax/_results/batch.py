"""What `solve_many` returns."""

import functools
from typing import Any

import numpy as np

from lade_jax._files import npz_files
from lade_jax._problem.layouts import name_of
from lade_jax._problem.variables import Variables
from lade_jax._results import branches, printing
from lade_jax._results.branches import Branch
from lade_jax._results.collection import Collection
from lade_jax._results.columns import Columns
from lade_jax._results.printing import Row
from lade_jax._storage import schema

_MOST_COLUMNS = 16  # of one leaf of the cases, in a row; data sets stay out
_NEUTRAL = 1e-9  # of the largest eigenvalue


class Batch(Collection):
    """The solutions of many cases.

    Attributes:
        results: A sequence with a `Result` for each case, which is made when it is asked for.
        cases: Their arrays, by their paths in the pytree; a lone array is called "case".
    """

    def __init__(
        self, results: Columns, cases: dict[str, np.ndarray], jacobians: np.ndarray | None
    ) -> None:
        self.results = self._columns = results
        self.cases, self._jacobians = cases, jacobians

    @functools.cached_property
    def jacobian(self) -> np.ndarray | None:
        """For a square system, that at each root, padded with NaN; (N, K, D, D). Else None."""
        return None if self._jacobians is None else self._padded(self._jacobians)

    @functools.cached_property
    def stable(self) -> np.ndarray | None:
        """Whether each root is a steady state of dx/dt = fun(x) that surely attracts, (N, K)."""
        if self._jacobians is None:
            return None
        is_known = np.isfinite(self._jacobians).all(axis=(1, 2), keepdims=True)
        rates = np.linalg.eigvals(np.where(is_known, self._jacobians, 0.0))
        return self._padded(np.all(rates.real < -_NEUTRAL * abs(rates), axis=1)) == 1

    @functools.cached_property
    def stderr(self) -> np.ndarray | None:
        """For fits, the standard errors of `x`, padded with NaN. Else None."""
        errors = [result.stderr for _, result in sorted(self._columns.whole.items())]
        return self._padded(np.vstack(errors)) if any(map(len, errors)) else None

    def branches(self, along: Any = None) -> list[Branch]:
        """The solutions joined into curves, for cases that differ in one number.

        Args:
            along: That number for each case, or its name; needed only if several vary.
        """
        values = branches.values_along(self.cases, along)[1]
        return branches.join(Variables.of(self.results[0]), values, self.x, self.stable)

    def rows(self) -> list[Row]:
        """A row for each solution, with its case; and one of NaN for a case that has none."""
        fullest = self.results[int(self.count.argmax())]
        rows, nothing = [], dict.fromkeys(printing.columns(fullest, local=False), np.nan)
        for index, result in enumerate(self.results):
            label = printing.joined({"index": index}, self._label(index))
            for place, row in enumerate(result.rows() or [nothing]):
                own: Row = {"status": result.status}
                if self.stable is not None:
                    own["stable"] = bool(self.stable[index, place]) if len(result.x) else np.nan
                rows.append(printing.joined(label, row, own))
        return rows

    def save(self, path: npz_files.PathLike) -> None:
        """Write a versioned .npz file, atomically and with no pickle, at exactly `path`."""
        header, arrays = self._columns.dump()
        arrays |= {f"cases.{place}": leaf for place, leaf in enumerate(self.cases.values())}
        arrays |= {} if self._jacobians is None else {"jacobians": self._jacobians}
        npz_files.write(path, schema.BATCH, header | {"cases": list(self.cases)}, arrays)

    @classmethod
    def load(cls, path: npz_files.PathLike) -> "Batch":
        """Read what `save` wrote."""
        header, arrays = npz_files.read(path, schema.BATCH)
        with npz_files.reading(path, schema.BATCH):
            cases = {name: arrays[f"cases.{place}"] for place, name in enumerate(header["cases"])}
            return cls(Columns.load(header, arrays), cases, arrays.get("jacobians"))

    def _label(self, index: int) -> Row:
        return {
            name_of((name,), place): value.item()
            for name, leaf in self.cases.items()
            if leaf[0].size <= _MOST_COLUMNS
            for place, value in np.ndenumerate(leaf[index])
        }
