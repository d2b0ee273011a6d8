"""A sweep over parameters on the user's own objective."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any, Unpack

import numpy as np

from lade_jax._api import stacking
from lade_jax._api.arguments import goal_of, options_of, our_settings
from lade_jax._api.collection import Collection
from lade_jax._api.parameter_types import Budget, Jac, Parameters, Seed, Until, Workers
from lade_jax._api.printing import Row
from lade_jax._api.reporting import report
from lade_jax._api.result import Result
from lade_jax._api.solving import set_up, solve, traced_goal
from lade_jax._api.statement import Flags
from lade_jax._core.memory import MAX_RUNS
from lade_jax._core.parameters import Config, whole_number
from lade_jax._files import npz_files
from lade_jax._files.npz_files import PathLike
from lade_jax._problem.calling import Function

FORMAT_VERSION = 1


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Sweep(Collection):
    """Each combination of the grid in `settings`, and what it found in `results`."""

    settings: list[Row]
    results: list[Result]

    def rows(self) -> list[Row]:
        """A row for each run.

        `optima` counts those as good as the best of the whole sweep, and `found_by` is the
        evaluation by which the run had them all; NaN if it has none.
        """
        sign = 1 if self.results[0].maximized else -1
        # Every root is as good as the best, whatever its residual.
        slack = math.inf if self.results[0].sought_roots else 0
        bests = [np.max(sign * result.fun, initial=-np.inf) for result in self.results]
        bar, leader = max(bests), self.results[np.argmax(bests)]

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

    def save(self, path: PathLike) -> None:
        """Write a versioned .npz file, atomically and with no pickle, at exactly `path`."""
        header, arrays = stacking.pack(self.results)
        npz_files.write(path, "sweep", FORMAT_VERSION, header | {"settings": self.settings}, arrays)

    @classmethod
    def load(cls, path: PathLike) -> "Sweep":
        """Read what `save` wrote."""
        header, arrays = npz_files.read(path, "sweep", FORMAT_VERSION)
        with npz_files.reading(path, "sweep"):
            return cls(header["settings"], stacking.unpack(header, arrays))

    def _label(self, index: int) -> Row:
        return self.settings[index]


def sweep(
    fun: Function,
    bounds: Any,
    grid: Mapping[str, Iterable[Any]],
    *,
    maximize: bool = False,
    roots: bool = False,
    args: Any = (),
    jac: Jac = None,
    constraints: Any = (),
    periodic: Flags = None,
    log_scale: Flags = None,
    integrality: Flags = None,
    x0: Any = None,
    budget: Budget = None,
    seed: Seed = 0,
    runs: int = 10,
    preset: str = "plus",
    jit: bool | None = None,
    vectorized: bool = False,
    until: Until = None,
    target: float | None = None,
    workers: Workers = None,
    checkpoint: PathLike | None = None,
    progress: bool | None = None,
    config: Config | None = None,
    **params: Unpack[Parameters],
) -> Sweep:
    """Minimise `fun` `runs` times for every combination in `grid`, such as `{"lam": [0.01, 0.1]}`.

    Every setting gets the same keys. `maximize` or `roots` seeks those instead. The other
    arguments are those of `minimize`.
    """
    arguments = dict(locals())
    if misplaced := [name for name in grid if name in arguments]:
        raise TypeError(
            f"A sweep varies the optimiser's parameters, and {misplaced[0]} is none. "
            "To vary those of your function, use lade_jax.solve_many."
        )
    axes = {name: np.ravel(list(values)).tolist() for name, values in grid.items()}
    count = math.prod(map(len, axes.values()))
    if not (axes and count) or set(axes) & set(params):
        raise ValueError("grid needs values for each parameter, and none may be set besides.")
    runs = whole_number("runs", runs, 1, MAX_RUNS)
    whole_number("settings times runs", count * runs, 1, MAX_RUNS)
    settings = [dict(zip(axes, row, strict=True)) for row in itertools.product(*axes.values())]
    options = options_of(sweep, arguments, settings) | {"wants_engine": True}
    goal = goal_of(options)
    with our_settings():
        search, _ = solve(goal, set_up(goal, options, traced_goal(goal, options)), options)
    results = [report(goal, search, None, range(i * runs, (i + 1) * runs)) for i in range(count)]
    return Sweep(settings, results)
