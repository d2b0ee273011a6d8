"""The cases of `solve_many`: a pytree of arrays with a leading axis."""

import dataclasses
import operator
from typing import Any

import jax
import numpy as np

MAX_CASES = 10**6
_MOST_FEATURES = 128


@dataclasses.dataclass(frozen=True, eq=False)
class Cases:
    """As NumPy arrays."""

    leaves: list[np.ndarray]
    paths: list[str]  # a name for each leaf
    structure: Any

    @classmethod
    def of(cls, given: Any) -> "Cases":
        """A list counts as an array, and a table of pandas as a dict of its columns."""
        if hasattr(given, "columns"):
            given = {name: given[name] for name in given.columns}
        pairs, structure = jax.tree.flatten_with_path(given, lambda part: isinstance(part, list))
        if any(operator.length_hint(leaf) > MAX_CASES for _, leaf in pairs):
            raise ValueError(f"There are more than {MAX_CASES:,} cases. Solve them in parts.")
        try:
            leaves = [_as_array(leaf) for _, leaf in pairs]
        except (TypeError, ValueError):
            leaves = []
        sizes = {len(leaf) if leaf.ndim and leaf.dtype.kind != "O" else 0 for leaf in leaves}
        if len(sizes) != 1 or not min(sizes):
            raise ValueError(
                f"cases is {given!r:.60}. Give an array of numbers or strings with a row for each "
                "case, or a dict of such arrays, all of one length. What the cases share goes in "
                "args."
            )
        paths = [jax.tree_util.keystr(path, simple=True, separator=".") for path, _ in pairs]
        return cls(leaves, [path or "case" for path in paths], structure)

    def __len__(self) -> int:
        return len(self.leaves[0])

    def __getitem__(self, index: int) -> Any:
        """A lone whole number is one of Python's, which never overflow."""
        return self.structure.unflatten(
            int(leaf[index]) if _has_integers(leaf) else leaf[index].copy() for leaf in self.leaves
        )

    def extremes(self) -> set[Any]:
        """The cases in which one such is least or greatest, and so most likely to overflow."""
        columns = filter(_has_integers, self.leaves)
        return {case for column in columns for case in (column.argmin(), column.argmax())}

    def features(self, index: np.ndarray) -> Any:
        """Rows by which these cases find their neighbours. Each number counts alike."""
        numeric = [leaf[index] for leaf in self.leaves if leaf.dtype.kind in "biuf"]
        columns = np.column_stack([0 * index, *(leaf.reshape(len(index), -1) for leaf in numeric)])
        columns = np.nan_to_num(columns[:, :: 1 + columns.shape[1] // _MOST_FEATURES]) / 2
        # By ranks, a log scale does not crowd the cases together. By values, an outlier stands out.
        ranks = np.column_stack([np.unique(column, return_inverse=True)[1] for column in columns.T])
        return sum(
            (rows - rows.min(0)) / (np.ptp(rows, axis=0) + 1e-300) for rows in (ranks, columns)
        )


def _has_integers(leaf: np.ndarray) -> bool:
    return leaf.ndim == 1 and leaf.dtype.kind in "iu"


def _as_array(leaf: Any) -> np.ndarray:
    """A masked number is NaN. The strings that pandas holds as objects become NumPy's."""
    array = np.ma.array(leaf)
    if np.ma.is_masked(array):
        array = (array * 1.0).filled(np.nan)
    return np.array(array.tolist() if array.dtype == object else array)
