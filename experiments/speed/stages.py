"""Where the time of the CEC 2013 table goes. `python stages.py CASE` measures one dimension.

A program without the work between blocks is timed on copies of the batch as it advances. That
gives the time of the ticks, which is shared out by how many of them evaluated a point.
"""

import collections
import contextlib
import json
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

import lade_jax
from lade_experiments import _problems as problems
from lade_experiments._reporting.formats import Cell, Table
from lade_experiments._running import driving
from lade_experiments._running.pieces import LANES_ON_CPU
from lade_experiments._running.solving import run_keys
from lade_jax._for_experiments import PRESETS, batches, placement

STAGES = "tracing", "compiling", "busy ticks", "idle ticks", "between blocks"
_CHUNK, _SAMPLE = 16_000, 1_600  # ticks


def table(measure: Callable[..., dict[Any, Any]]) -> Table:
    """The seconds of each stage, for each preset and dimension."""
    families = sorted({*map(problems.family, problems.SUITES["cec2013"])}, key=_dim)
    measured = measure("stages.py", [(name, own) for name in PRESETS for own in families])
    lines: list[list[Cell]] = []
    for name in PRESETS:
        rows = {str(_dim(own)): [*map(measured[name, own].get, STAGES)] for own in families}
        for dim, row in (rows | {"all": np.sum([*rows.values()], axis=0)}).items():
            lines.append([name, dim, *(f"{seconds:.1f}" for seconds in (*row, sum(row)))])
    note = "Seconds on one core, without starting the batches and scoring them."
    return Table("", "Where the table's time goes", ["preset", "D", *STAGES, "sum"], lines, note)


def split(name: str, family: tuple[int, ...], runs: int = LANES_ON_CPU) -> dict[str, float]:
    """The seconds of each stage, for the problems of one dimension."""
    preset, seconds = PRESETS[name], collections.defaultdict[str, float](float)
    only_ticks = preset._replace(
        move_on=lambda state: state, tick=preset.tick._replace(record=lambda state, _: state)
    )
    objective, device = problems.objective_of(family), placement.devices()[:1]
    whole, bare = (
        batches.program(own, objective, device, runs, driving.options_for(name))
        for own in (preset, only_ticks)
    )
    example = _start(name, family[0], runs), (), 0, _CHUNK
    with _timed(seconds, "tracing"):
        whole = whole.lower(*example)
    with _timed(seconds, "compiling"):
        whole = whole.compile()
    bare = bare.lower(*example).compile()

    for member, number in enumerate(family):
        states = _start(name, number, runs)
        while driving.spent(states) < runs * problems.budget(number):
            own = collections.defaultdict[str, float](float)
            spent, ticks = driving.spent(states), np.array(states.ledger.ticks).max()
            copy = jax.block_until_ready(jax.tree.map(jax.numpy.copy, states))
            with _timed(own, "sample"):
                sampled = np.max(bare(copy, (), member, _SAMPLE).ledger.ticks.tolist()) - ticks
            with _timed(own, "whole"):
                states = jax.block_until_ready(whole(states, (), member, _CHUNK))
            a_tick, ticks = own["sample"] / sampled, np.array(states.ledger.ticks).max() - ticks
            busy = (driving.spent(states) - spent) / runs
            seconds["busy ticks"] += a_tick * busy
            seconds["idle ticks"] += a_tick * (ticks - busy)
            seconds["between blocks"] += own["whole"] - a_tick * ticks
    return seconds


def _dim(family: tuple[int, ...]) -> int:
    return problems.dim(family[0])


def _start(name: str, number: int, runs: int) -> lade_jax.State:
    task, preset = problems.get(number), PRESETS[name]
    keys, params = run_keys(0, number, np.arange(runs) + 1), lade_jax.default_params(task.dim, name)
    return batches.start(preset, task.bounds, keys, params, task.budget, driving.config_for(name))


@contextlib.contextmanager
def _timed(seconds: dict[str, float], stage: str) -> Iterator[None]:
    began = time.perf_counter()
    yield
    seconds[stage] += time.perf_counter() - began


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    chosen, numbers = json.loads(sys.argv[1])
    print(json.dumps(split(chosen, tuple(numbers))))
