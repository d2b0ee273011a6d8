"""The checkpoint of `solve_many`: the results so far, and enough to refuse another problem's."""

import hashlib
from typing import Any

import numpy as np

from lade_jax._api import stacking
from lade_jax._api.result import Result
from lade_jax._api.solving import Setup
from lade_jax._files import npz_files
from lade_jax._problem.objective import Goal
from lade_jax._search.checkpoint import SEED, Saver, compare, describe, refuse

FORMAT_VERSION = 1
_KIND = "checkpoint of cases"
_WITNESSES = 8


class ManyCheckpoint(Saver):
    """Work resumes from the last piece or group of cases that had ended."""

    def __init__(
        self, path: npz_files.PathLike, goal: Goal, setup: Setup, options: dict[str, Any]
    ) -> None:
        super().__init__(path)
        assert goal.cases
        self._setup, self._takes_any_seed = setup, options["seed"] is None
        digest = hashlib.sha256(repr([leaf.shape for leaf in goal.cases.leaves]).encode())
        for leaf in goal.cases.leaves:
            digest.update(leaf.tobytes())
        self._problem = describe(goal, *setup) | {
            "cases": digest.hexdigest(),
            "polish": options["polish"],
        }
        self._outputs, self._again = _witnesses(goal), lambda: _witnesses(goal)

    @property
    def seed(self) -> np.ndarray:
        """The call's, or the stored one if the call has none."""
        return self._setup.engine.seeds[0, :2]

    def resume(self, fresh: list[Result]) -> tuple[list[Result], np.ndarray]:
        """The results, and flags for the cases that the descents have handed on."""
        if not self._path.exists():
            self.save(fresh, is_handed_on := np.zeros(len(fresh), bool))
            self._due = 0.0  # that was so that a path that cannot be written fails at once
            return fresh, is_handed_on
        header, arrays = npz_files.read(self._path, _KIND, FORMAT_VERSION)
        with npz_files.reading(self._path, _KIND):
            stored = header["problem"]
            if self._takes_any_seed and len(stored[SEED]) == len(self._setup.runs):
                self._problem[SEED], self._setup.engine.seeds = (
                    stored[SEED],
                    np.array(stored[SEED], np.uint32),
                )
            differences = compare(stored, self._problem)
            state, outputs = (
                (stacking.unpack(header, arrays), arrays["is_handed_on"]),
                arrays["witnesses"],
            )
        if not differences:
            noise = 20 * np.nan_to_num(abs(self._again() - self._outputs)).max(axis=0)
            is_same = np.isclose(outputs, self._outputs, 1e-6, noise + 1e-300, equal_nan=True).all()
            differences = ["objective or args"] * (not is_same)
        refuse(self._path, differences)
        return state

    def _write(self, results: list[Result], is_handed_on: np.ndarray) -> None:  # type: ignore[override]
        header, arrays = stacking.pack(results)
        arrays |= {"is_handed_on": is_handed_on, "witnesses": self._outputs}
        npz_files.write(
            self._path, _KIND, FORMAT_VERSION, header | {"problem": self._problem}, arrays
        )


def _witnesses(goal: Goal) -> np.ndarray:
    """The outputs at a few points of a few cases."""
    assert goal.cases
    points, cases = goal.check_points(), np.linspace(0, len(goal.cases) - 1, _WITNESSES).astype(int)
    outputs = np.full((_WITNESSES, 1 + goal.limits.shape[1]), np.nan)
    for row, case in enumerate(cases):
        try:
            outputs[row] = goal.check(points[row % len(points)], case)
        except Exception:  # a case that fails has done so before
            continue
    return outputs
