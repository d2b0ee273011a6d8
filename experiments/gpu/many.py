"""The compiled descents of `solve_many`, for cards that are not there."""

from typing import Any

import jax
from jax.sharding import NamedSharding, PartitionSpec

from lade_experiments._reporting.formats import Cell, Table
from lade_jax._batching import placement
from lade_jax._evaluation.tracing import trace
from lade_jax._local import levenberg
from lade_jax._local.queueing import Queue
from lade_jax._local.space import Space
from lade_jax._multistart import descents
from lade_jax._multistart.rounds import FIRST_STARTS
from lade_jax._problem.arguments import goal_of, options_of, our_settings
from lade_jax._problem.cases import Cases
from lade_jax._problem.options import SearchOptions

from ..everyday.families import FAMILIES, Family
from .compiling import absent_devices
from .counting import Program

_CASES = 30_000  # about the largest piece


def compiled(family: Family, devices: tuple[Any, ...]) -> tuple[Any, int]:
    """The program, and its lanes on each card."""
    stated = {"fun": family.residuals, "bounds": family.bounds, "roots": True}
    options = options_of(SearchOptions, {"periodic": family.periodic}, **stated)
    goal, variables = goal_of(options, cases=Cases.of(family.cases(_CASES))), options["variables"]
    mesh = placement.mesh(devices)

    def placed(shape: Any, dtype: Any, *axes: str) -> jax.ShapeDtypeStruct:
        return jax.ShapeDtypeStruct(
            shape, dtype, sharding=NamedSharding(mesh, PartitionSpec(*axes))
        )

    with our_settings():
        traced = trace(goal, True)
        assert traced
        space = Space.plain(
            variables.box, goal.limits, wraps=variables.periodic, has_derivatives=True
        )
        sized = descents.Descents.of(space, traced.objective, FIRST_STARTS * _CASES, devices)
        x = placed((sized.length * len(devices), len(space.box)), float, *placement.SPLIT)
        counts, numbers = (placed(x.shape[:1], kind, *placement.SPLIT) for kind in (int, float))
        each = [placed(rows.shape, rows.dtype) for rows in traced.each]
        lowered = descents.program(sized, levenberg).lower(
            Queue(x, x, counts, numbers, numbers), counts, each, []
        )
        return lowered.compile(), sized.lanes


def table(targets: list[str]) -> Table:
    """A row for each family and each of the `targets`, such as "8xA100"."""
    rows: list[list[Cell]] = []
    for name, family in FAMILIES.items():
        for target in targets:
            cards, _, card = target.rpartition("x")
            program, lanes = compiled(family, tuple(absent_devices(card, int(cards or 1))))
            step, memory = Program(program.as_text()).block(), program.memory_analysis()
            size = (
                memory.argument_size_in_bytes
                + memory.output_size_in_bytes
                + memory.temp_size_in_bytes
            )
            rows.append(
                [
                    f"{name}, {target}",
                    lanes,
                    step.kernels,
                    step.branches,
                    step.collectives,
                    round(size / 1e6),
                ]
            )
    header = ["", "lanes", "kernels a step", "branches a step", "collectives", "MB"]
    return Table("", "The descents of solve_many; counts for each card", header, rows)
