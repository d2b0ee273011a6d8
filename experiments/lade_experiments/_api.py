"""`lade sweep` as a function."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from lade_experiments import _problems
from lade_experiments._completion import Resources, complete
from lade_experiments._errors import UserError
from lade_experiments._running import studies
from lade_experiments._running.experiment import Experiment
from lade_experiments._running.outputs import rows
from lade_jax._for_experiments import Parameters, our_settings


def sweep(
    functions: str | Iterable[int],
    grid: Mapping[str, Iterable[Any]],
    *,
    out: str | os.PathLike[str],
    runs: int = 50,
    seed: int = 0,
    preset: str = "paper",
    mechanisms: str = "",
    own: Mapping[str, float] | None = None,
    algorithm: str = "",
    budget: float | None = None,
    run: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    problems: str | Iterable[int] | None = None,
    dims: str | Iterable[int] | None = None,
    instances: str | Iterable[int] | None = None,
    data: str | os.PathLike[str] | None = None,
    **changes: Unpack[Parameters],
) -> list[dict[str, Any]]:
    """Run every combination in `grid` on benchmark problems, as `lade sweep` does.

    The work stays in this process unless `workers` or `scheduler` is given. With `workers`, a
    script needs an `if __name__ == "__main__":` guard. `problems`, `dims`, `instances` and `data`
    are for `functions="cec2026"`, whose competition has `runs=1`.

    `mechanisms` and `algorithm` are names, as on the command line: "mine:cauchy", or
    "__main__:cauchy" for one in the calling script. `own` has the numbers of the mechanisms that
    are not swept; `grid` names the others as "own.gain". With `run`, only that run is made.

    Returns:
        The scores of each setting on each problem, as in the folder's `results.json`.
    """
    for name, spec in {"mechanisms": mechanisms, "algorithm": algorithm}.items():
        if not isinstance(spec, str):
            raise UserError(
                f"{name} must be a name that the folder can record, such as 'mine:idea', "
                "or '__main__:idea' for one in this script."
            )
    listed = functions if isinstance(functions, str) else ",".join(map(str, functions))
    numbers = _problems.choose(listed, problems=problems, dims=dims, instances=instances)
    official = _problems.read_data(None if data is None else Path(data))
    axes = {name: np.ravel(list(values)).tolist() for name, values in grid.items()}
    fixed = {**changes, **{f"own.{name}": value for name, value in (own or {}).items()}}
    common = {name: np.asarray(value).tolist() for name, value in fixed.items()}
    evaluations: Any = np.asarray(budget).tolist()
    if isinstance(evaluations, float) and evaluations.is_integer():
        evaluations = int(evaluations)
    experiment = Experiment(
        "sweep",
        studies.swept(axes, common, numbers),
        runs if run is None else 1,
        seed,
        preset,
        official=official is not None,
        algorithm=algorithm,
        mechanisms=mechanisms,
        budget=evaluations,
        first_run=1 if run is None else run,
    )
    resources = Resources(
        workers, cache=bool(workers or scheduler), scheduler=scheduler, in_process=not workers
    )
    with our_settings():
        return rows(complete(experiment.with_functions(listed), Path(out), resources, official))
