"""The checkpoint of `solve_many`: the results so far."""

import contextlib
import hashlib
from typing import Any

import numpy as np

from lade_jax._files import npz_files
from lade_jax._storage.checkpoint import SEED, Saver
from lade_jax._storage.recognition import Witnesses
from lade_jax._storage.schema import CHECKPOINT_OF_CASES

_WITNESSES = 8


class CasesCheckpoint(Saver):
    """Work resumes from the last piece or group of cases that had ended."""

    def resume(self, fresh: Any) -> Any:
        """The stored results, of the kind of `fresh`, which is saved if there is no file yet."""
        leaves = self._goal.cases.leaves  # type: ignore[union-attr]
        digest = hashlib.sha256(repr([leaf.shape for leaf in leaves]).encode())
        for leaf in leaves:
            digest.update(leaf.tobytes())
        self._call |= {name: bool(self._options[name]) for name in ("polish", "absolute_sigma")}
        self._call["cases"], self._outputs = digest.hexdigest(), self._evaluate()
        if not self._path.exists():
            self.save(fresh)  # a bad path fails at once
            return fresh
        header, arrays = npz_files.read(self._path, CHECKPOINT_OF_CASES)
        self._check_call(header["problem"])
        with npz_files.reading(self._path, CHECKPOINT_OF_CASES):
            results, outputs = fresh.load(header, arrays), arrays["witnesses"]
        self._check_functions(header, Witnesses(self._evaluate, outputs))
        self._engine.seeds = np.array(self._call[SEED], np.uint32)
        return results

    def save(self, results: Any) -> None:
        """Replace the file."""
        header, arrays = results.dump()
        self._write(CHECKPOINT_OF_CASES, header, arrays | {"witnesses": self._outputs})

    def _evaluate(self) -> np.ndarray:
        """The outputs at a few points of a few cases."""
        goal, points = self._goal, self._goal.check_points()
        outputs = np.full((_WITNESSES, 1 + goal.limits.shape[1]), np.nan)
        cases = np.linspace(0, len(goal.cases) - 1, _WITNESSES).astype(int)  # type: ignore[arg-type]
        for row, case in enumerate(cases):
            with contextlib.suppress(Exception):  # a case that fails will say so itself
                outputs[row] = goal.check(points[row % len(points)], case)
        return outputs
