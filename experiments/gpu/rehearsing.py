"""Making a CPU run the program that an accelerator would get."""

import functools

import jax
from jax.interpreters import mlir

from lade_jax._batching import platforms
from lade_jax._batching import vmap_rules as rules
from lade_jax._core import branching


def take_the_accelerators_way() -> None:
    """For the rest of this process."""
    jax.clear_caches()
    on_cpu = functools.partial(mlir.register_lowering, platform="cpu")
    on_cpu(branching._when, platforms.lowering(branching._together))
    on_cpu(rules._materialise, platforms.lowering(rules._behind_a_barrier))
    jax.lax.platform_dependent = lambda *args, cpu, default: default(*args)  # type: ignore[assignment]
