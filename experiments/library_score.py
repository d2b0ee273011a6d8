"""Score the library's own defaults on CEC 2026, where the command runs the engine alone.

Each problem and dimension gets one instance, in rotation.
"""

import argparse
import itertools
from pathlib import Path
from statistics import fmean
from typing import Any

from tqdm import tqdm

import lade_functions
import lade_jax
from lade_experiments._scoring import robust

PROBLEMS, INSTANCES, DIMS = range(1, 17), range(1, 16), (2, 5, 10, 20)


def score(task: lade_functions.TunableProblem, runs: int, **options: Any) -> float:
    """The mean over runs that are not merged."""
    result = lade_jax.maximize(
        lade_functions.cec2026_value,
        task.bounds,
        args=(task.family, task.landscape),
        budget=task.budget,
        runs=runs,
        prove=False,
        progress=False,
        **options,
    )
    return fmean(robust.score_run(task, run.x, run.fun).score for run in result.runs)


def main() -> None:
    """Print the score of each dimension."""
    parser = argparse.ArgumentParser("python -m experiments.library_score", description=__doc__)
    parser.add_argument("--data", type=Path, help="the folder of the official instances")
    parser.add_argument("--dims", nargs="+", type=int, choices=DIMS, default=DIMS)
    parser.add_argument("--runs", type=int, default=8)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--tolerance", type=float, help="for ties; by default they are measured")
    options = parser.parse_args()
    given = {"seed": options.seed} | ({"tolerance": options.tolerance} if options.tolerance else {})
    try:
        data = options.data and lade_functions.read_cec2026_data(options.data)
    except ValueError as error:
        parser.error(str(error))
    means = []
    for dim in options.dims:
        instances = itertools.islice(itertools.cycle(INSTANCES), DIMS.index(dim), None)
        tasks = [lade_functions.cec2026(pid, next(instances), dim, data) for pid in PROBLEMS]
        scores = [
            score(task, options.runs, **given) for task in tqdm(tasks, leave=False, disable=None)
        ]
        means.append(fmean(scores))
        print(f"D = {dim}: {means[-1]:.3f}", flush=True)
    print(f"mean: {fmean(means):.3f}" + ("" if data else ", on the UNOFFICIAL instances"))


if __name__ == "__main__":
    main()
