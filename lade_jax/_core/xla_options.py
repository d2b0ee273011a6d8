"""Options that make the engine's many small kernels quicker to compile and to run on a CPU."""

import functools
from typing import Any

import jax

QUICK_EMITTERS = "xla_cpu_use_fusion_emitters"
LIBRARY_KERNELS = "xla_cpu_experimental_ynn_fusion_type"
_VALUES: dict[str, Any] = {
    "xla_backend_optimization_level": 1,
    QUICK_EMITTERS: False,
    LIBRARY_KERNELS: "",
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
    # Moving code out of a loop of at most one turn would run it when it is not due.
    "xla_disable_hlo_passes": "tree_reduction_rewriter,while-loop-invariant-code-motion",
}
ALL = tuple(_VALUES)


@functools.cache
def known(*names: str) -> dict[str, Any]:
    """Those of these options that this release of XLA has, as `jax.jit` takes them."""
    options = {name: _VALUES[name] for name in names}
    try:
        if names:
            jax.jit(lambda: 0).lower().compile(options)
    except jax.errors.JaxRuntimeError:
        singly = [known(name) for name in names] if len(names) > 1 else []
        return {name: value for each in singly for name, value in each.items()}
    return options
