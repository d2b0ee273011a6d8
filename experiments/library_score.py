"""Score `maximize` on the benchmarks, where the command runs the engine alone.

On CEC 2026, each problem and dimension gets one instance, in rotation.
"""

import argparse
import itertools
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist
from tqdm import tqdm

import lade_functions
import lade_jax
from lade_experiments._problems import SUITES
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


def peak_ratio(task: lade_functions.Problem, runs: int, **options: Any) -> float:
    """The same for a numbered problem, at an accuracy of 1e-5."""
    result = lade_jax.maximize(
        task.function, task.bounds, budget=task.budget, runs=runs, prove=False, **options
    )
    finds = (run.x[run.fun >= task.peak_value - 1e-5] for run in result.runs)
    return fmean(np.mean(np.any(cdist(x, task.optima) <= task.radius, axis=0)) for x in finds)


def main() -> None:
    """Print the score of each dimension."""
    parser = argparse.ArgumentParser("python -m experiments.library_score", description=__doc__)
    parser.add_argument("--data", type=Path, help="the folder of the official instances")
    parser.add_argument("--dims", nargs="+", type=int, choices=DIMS, default=DIMS)
    parser.add_argument("--runs", type=int, default=8)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--tolerance", type=float, help="for ties; by default they are measured")
    parser.add_argument("--suite", choices=SUITES, help="instead of CEC 2026")
    parser.add_argument("--preset", choices=["plus", "paper"], default="plus")
    options = parser.parse_args()
    given = {"seed": options.seed, "preset": options.preset}
    given |= {"tolerance": options.tolerance} if options.tolerance else {}
    if options.suite:
        ratios = []
        for number in SUITES[options.suite]:
            ratios.append(peak_ratio(lade_functions.problem(number), options.runs, **given))
            print(f"F{number}: {ratios[-1]:.3f}", flush=True)
        print(f"mean: {fmean(ratios):.3f}")
        return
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
