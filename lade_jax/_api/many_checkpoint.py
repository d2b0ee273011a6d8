"""The checkpoint of `solve_many`: the results so far."""

import contextlib
import hashlib

import numpy as np

from lade_jax._api import stacking
from lade_jax._api.result import Result
from lade_jax._files import npz_files
from lade_jax._search import witnesses
from lade_jax._search.checkpoint import SEED, Saver

FORMAT_VERSION = 2
_KIND = "checkpoint of cases"
_WITNESSES = 8


class ManyCheckpoint(Saver):
    """Work resumes from the last piece or group of cases that had ended."""

    def resume(self, fresh: list[Result]) -> list[Result]:
        """The stored results. A case that has failed is fresh again, as the cause may pass."""
        leaves = self._goal.cases.leaves  # type: ignore[union-attr]
        digest = hashlib.sha256(repr([leaf.shape for leaf in leaves]).encode())
        for leaf in leaves:
            digest.update(leaf.tobytes())
        self._call |= {name: bool(self._options[name]) for name in ("polish", "absolute_sigma")}
        self._call["cases"], self._outputs = digest.hexdigest(), self._evaluate()
        if not self._path.exists():
            self.save(fresh)  # a bad path fails at once
            return fresh
        header, arrays = npz_files.read(self._path, _KIND, FORMAT_VERSION)
        self._check_call(header["problem"])
        with npz_files.reading(self._path, _KIND):
            results, outputs = stacking.unpack(header, arrays), arrays["witnesses"]
        self._check_functions(header, witnesses.agree(self._evaluate, outputs))
        self._engine.seeds = np.array(self._call[SEED], np.uint32)
        return [fresh[0] if result.status == "failed" else result for result in results]

    def save(self, results: list[Result]) -> None:
        """Replace the file."""
        header, arrays = stacking.pack(results)
        self._write(_KIND, FORMAT_VERSION, header, arrays | {"witnesses": self._outputs})

    def _evaluate(self) -> np.ndarray:
        """The outputs at a few points of a few cases."""
        goal, points = self._goal, self._goal.check_points()
        outputs = np.full((_WITNESSES, 1 + goal.limits.shape[1]), np.nan)
        cases = np.linspace(0, len(goal.cases) - 1, _WITNESSES).astype(int)  # type: ignore[arg-type]
        for row, case in enumerate(cases):
            with contextlib.suppress(Exception):  # a case that fails will say so itself
                outputs[row] = goal.check(points[row % len(points)], case)
        return outputs
