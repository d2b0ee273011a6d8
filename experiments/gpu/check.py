"""With a card: check that it finds what the CPU finds, and time both. Compiling is apart."""

import argparse
import sys
import time
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import mannwhitneyu

import lade_functions
import lade_jax
from lade_experiments._reporting.formats import Cell, Table
from lade_jax._for_experiments import PRESETS, batches

_CPU_RUNS = 50
_LEVEL = 0.001  # devices round differently, so only the statistics can agree


class Trial(NamedTuple):
    """A batch on one device."""

    found: np.ndarray  # the true optima of each run
    is_sound: bool  # each run spent its budget, and the CPU confirms the values of its optima
    compile_seconds: float
    microseconds: float  # an evaluation


def trial(preset: str, task: lade_functions.Problem, runs: int, device: Any) -> Trial:
    """Make `runs` runs at the problem's own budget."""
    own, params = PRESETS[preset], lade_jax.default_params(task.dim, preset)
    with jax.default_device(device):
        keys, config = jax.random.split(jax.random.key(0), runs), batches.config_for(own)
        states = batches.start(own, task.bounds, keys, params, task.budget, config)
        step = batches.program(own, lambda x, _: task.function(x), (device,), runs, True)
        began = time.perf_counter()
        step = step.lower(states, (), (), 1).compile()
        compiled = time.perf_counter()
        *_, states = batches.chunks(lambda states, ticks: step(states, (), (), ticks), states)
        cost = (time.perf_counter() - compiled) / (runs * task.budget)
        outcomes = batches.outcomes(states)
    optima = [(each.x[each.is_optimum], each.value[each.is_optimum]) for each in outcomes]
    x, claimed = map(np.concatenate, zip(*optima, strict=True))
    with jax.default_device(jax.devices("cpu")[0]):
        is_sound = np.allclose(jax.vmap(task.function)(x), claimed, rtol=0, atol=1e-6)
    is_sound &= all(each.evaluations == task.budget for each in outcomes)
    exact = (x[task.peak_value - values <= 1e-5] for x, values in optima)
    found = [np.any(cdist(task.optima, x) <= task.radius, axis=1).sum() for x in exact]
    return Trial(np.array(found), is_sound, compiled - began, 1e6 * cost)


def main() -> None:
    """Print the table. The exit status is 1 if a check fails."""
    parser = argparse.ArgumentParser("python -m experiments.gpu.check", description=__doc__)
    parser.add_argument(
        "--functions", nargs="+", type=int, choices=range(1, 21), default=[6, 14, 20], metavar="N"
    )
    parser.add_argument("--presets", nargs="+", choices=list(PRESETS), default=list(PRESETS))
    parser.add_argument("--runs", type=int, default=4096, help="on the card (default: 4096)")
    parser.add_argument("--anyway", action="store_true", help="with no card, try it on the CPU")
    options = parser.parse_args()
    cpu, card = jax.devices("cpu")[0], jax.devices()[0]
    if card == cpu and not options.anyway:
        parser.error('JAX sees no card. In the checkout, run: pip install ".[cuda]"')
    if options.runs < 2:
        parser.error("give --runs at least 2")
    jax.config.update("jax_enable_x64", True)
    rows: list[list[Cell]] = []
    for preset in options.presets:
        for task in map(lade_functions.problem, options.functions):
            try:
                both = trial(preset, task, options.runs, card), trial(preset, task, _CPU_RUNS, cpu)
            except ValueError as error:
                parser.error(str(error))
            differ = mannwhitneyu(*(each.found for each in both)).pvalue < _LEVEL
            ratios = (float(each.found.mean() / len(task.optima)) for each in both)
            times = both[0].compile_seconds, *(each.microseconds for each in both)
            verdict = "FAILS" if differ or not both[0].is_sound else "agrees"
            rows.append([f"{preset}, F{task.number}", *ratios, *times, verdict])
    header = ["", "PR", "PR, CPU", "s to compile", "µs an evaluation", "µs, CPU", "check"]
    title = f"{options.runs:,} runs on {card.device_kind}, and {_CPU_RUNS} on the CPU"
    print(Table("", title, header, rows).text())
    sys.exit(any(row[-1] == "FAILS" for row in rows))


if __name__ == "__main__":
    main()
