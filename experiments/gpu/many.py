"""The compiled descents of `solve_many`, for cards that are not there."""

from collections.abc import Iterator
from typing import Any

import jax
from jax.sharding import NamedSharding, PartitionSpec

from lade_experiments._reporting.formats import Cell, Table
from lade_jax._batching import placement
from lade_jax._calls.solving import set_up
from lade_jax._evaluation.tracing import trace
from lade_jax._local import bfgs, gauss_newton, levenberg
from lade_jax._local.queueing import Queue
from lade_jax._multistart import descents
from lade_jax._multistart.rounds import FIRST_STARTS
from lade_jax._problem.arguments import goal_of, options_of, our_settings
from lade_jax._problem.cases import Cases
from lade_jax._problem.options import SearchOptions

from ..everyday.batch_families import CONSTRAINED, FITS
from ..everyday.families import FAMILIES
from .compiling import absent_devices
from .counting import Program

_CASES = 30_000  # about the largest piece


def _problems() -> Iterator[tuple[str, Any, Any, dict[str, Any]]]:
    """The name of each, its solver, what makes its cases, and the arguments of `solve_many`."""
    for name, family in FAMILIES.items():
        stated = {"fun": family.residuals, "bounds": family.bounds, "periodic": family.periodic}
        yield name, levenberg, family.cases, stated | {"roots": True}
    fits, ellipses = FITS["overlapping peaks"], CONSTRAINED["ellipses"]
    stated = {"fun": fits.residuals, "bounds": fits.bounds, "least_squares": True}
    yield "overlapping peaks", gauss_newton, fits.data, stated
    stated = {"fun": ellipses.objective, "bounds": ellipses.bounds}
    yield "ellipses", bfgs, ellipses.cases, stated | {"case_constraints": ellipses.constraint}


def compiled(
    solver: Any, cases: Any, stated: dict[str, Any], devices: tuple[Any, ...]
) -> tuple[Any, int]:
    """The program, and its lanes on each card."""
    options = options_of(SearchOptions, {}, **stated)
    goal = goal_of(options, cases=Cases.of(cases))
    mesh = placement.mesh(devices)

    def placed(shape: Any, dtype: Any, *axes: str) -> jax.ShapeDtypeStruct:
        return jax.ShapeDtypeStruct(
            shape, dtype, sharding=NamedSharding(mesh, PartitionSpec(*axes))
        )

    with our_settings():
        traced = trace(goal, True)
        assert traced
        space = set_up(goal, options, traced).runs[0].task.space
        sized = descents.Descents.of(space, traced.objective, FIRST_STARTS * _CASES, devices)
        x = placed((sized.length * len(devices), len(space.box)), float, *placement.SPLIT)
        counts, numbers = (placed(x.shape[:1], kind, *placement.SPLIT) for kind in (int, float))
        each = [placed(rows.shape, rows.dtype) for rows in traced.each]
        lowered = descents.program(sized, solver).lower(
            Queue(x, x, counts, numbers, numbers), counts, each, []
        )
        return lowered.compile(), sized.lanes


def table(targets: list[str]) -> Table:
    """A row for each family and each of the `targets`, such as "8xA100"."""
    rows: list[list[Cell]] = []
    for name, solver, cases, stated in _problems():
        for target in targets:
            cards, _, card = target.rpartition("x")
            devices = tuple(absent_devices(card, int(cards or 1)))
            program, lanes = compiled(solver, cases(_CASES), stated, devices)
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
