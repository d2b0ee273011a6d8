"""The compiled descents of `solve_many`, for cards that are not there."""

from typing import Any

import jax
from jax.sharding import NamedSharding, PartitionSpec

from lade_experiments._reporting.formats import Cell, Table
from lade_jax._api.arguments import make_goal, our_settings
from lade_jax._api.statement import read_variables
from lade_jax._core import placement
from lade_jax._local.queueing import Queue
from lade_jax._local.space import Space
from lade_jax._many import descents
from lade_jax._problem.cases import Cases
from lade_jax._problem.tracing import trace

from ..everyday.families import FAMILIES, Family
from .compiling import absent_devices
from .counting import Program


def compiled(family: Family, devices: tuple[Any, ...]) -> tuple[Any, int]:
    """The program, and its lanes on each card."""
    variables = read_variables(family.bounds, family.periodic, None, None)
    options = {"args": (), "constraints": (), "vectorized": False}
    goal = make_goal(
        family.residuals, variables, 0, options, cases=Cases.of(family.cases(family.size))
    )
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
        lanes, length = descents.sizes(traced.objective, devices[0].platform)
        x = placed((length * len(devices), len(space.box)), float, *placement.SPLIT)
        counts, each = (
            placed(x.shape[:1], int, *placement.SPLIT),
            [placed(a.shape, a.dtype) for a in traced.each],
        )
        program = descents.program(
            descents.SpaceKey(space, space.box.tobytes(), space.wraps.tobytes()),
            traced.objective,
            devices,
        )
        return program.lower(Queue(x, x, counts), counts, each, []).compile(), lanes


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
