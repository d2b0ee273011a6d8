"""Compiling a batch for cards that are not there, with XLA's own GPU compiler."""

import functools
from typing import Any, NamedTuple

import jax
from jax.experimental import topologies
from jax.sharding import NamedSharding

import lade_functions
import lade_jax
from lade_experiments._running import driving
from lade_jax._for_experiments import PRESETS, batches, placement

from .counting import Counts, Program

_TICKS = 16


class Card(NamedTuple):
    """NVIDIA's figures for a card."""

    name: str
    capability: int
    cores: int
    units_per_core: int
    shared_bytes: int
    bytes_per_second: int
    cache_bytes: int
    gigahertz: float
    memory_bytes: int

    def description(self) -> str:
        """In the form that XLA reads."""
        fields = {
            "core_count": self.cores,
            "fpus_per_core": self.units_per_core,
            "clock_rate_ghz": self.gigahertz,
            "device_memory_size": self.memory_bytes,
            "memory_bandwidth": self.bytes_per_second,
            "l2_cache_size": self.cache_bytes,
            "shared_memory_per_core": self.shared_bytes,
            "shared_memory_per_block_optin": self.shared_bytes - 1024,
            "shared_memory_per_block": 48 * 1024,
            "threads_per_warp": 32,
            "threads_per_block_limit": 1024,
            "threads_per_core_limit": 2048,
            **{f"registers_per_{unit}_limit": 2**16 for unit in ("core", "block")},
            **{f"block_dim_limit_{a}": 2 ** (31 if a == "x" else 16) - 1 for a in "xyz"},
            "cuda_compute_capability": f"{{ major: {self.capability} }}",
        }
        device = " ".join(f"{name}: {value}" for name, value in fields.items())
        return (
            f'gpu_device_info {{ {device} }} platform_name: "CUDA" runtime_version {{ major: 13 }} '
            f'dnn_version_info {{ major: 9 minor: 7 }} device_description_str: "{self.name}"'
        )


CARDS = {
    "A100": Card("NVIDIA A100", 8, 108, 64, 164 << 10, 1555 * 10**9, 40 << 20, 1.41, 40 << 30),
    "H100": Card("NVIDIA H100", 9, 132, 128, 228 << 10, 3352 * 10**9, 50 << 20, 1.98, 80 << 30),
}


class Findings(NamedTuple):
    """For each card."""

    tick: Counts
    block: Counts
    state_bytes: int
    working_bytes: int


def absent_devices(card: str, cards: int) -> list[Any]:
    """Ones for which a program can be compiled, but not run."""
    description = CARDS[card].description()
    return topologies.get_topology_desc(
        card, "cuda", target_config=description, topology=f"1x1x{cards}"
    ).devices


def compiled(preset: str, problem: int, card: str, cards: int = 1, lanes: int = 4096) -> Any:
    """The program that advances `lanes` runs on each of the `cards`, in place."""
    task, own = lade_functions.problem(problem), PRESETS[preset]
    devices = absent_devices(card, cards)
    mesh, params = placement.mesh(tuple(devices)), lade_jax.default_params(task.dim, preset)
    shapes = batches.shapes(own, task.dim, params, driving.config_for(preset), lanes * cards)
    placed = functools.partial(jax.ShapeDtypeStruct, sharding=NamedSharding(mesh, placement.SPLIT))
    states = jax.tree.map(lambda leaf: placed(leaf.shape, leaf.dtype), shapes)
    step = batches.program(own, lambda x, _: task.function(x), tuple(devices), lanes, options=())
    with jax.enable_x64():
        return step.lower(states, (), (), 1).compile()


def count(program: Any) -> Findings:
    """What a `compiled` program does."""
    text, memory = Program(program.as_text()), program.memory_analysis()
    sizes = memory.argument_size_in_bytes, memory.temp_size_in_bytes
    return Findings(text.tick(_TICKS), text.block(), *sizes)
