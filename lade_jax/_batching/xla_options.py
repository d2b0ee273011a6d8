"""Options that make our many small kernels quicker to compile and to run on a CPU."""

import functools
from collections.abc import Callable
from typing import Any

import jax

Options = tuple[tuple[str, Any], ...]

# These leave the results as they are without options.
QUICK: Options = (("xla_cpu_use_fusion_emitters", False),)
# The others may round differently.
RETUNED: Options = (
    *QUICK,
    ("xla_cpu_experimental_ynn_fusion_type", ""),
    # Moving code out of a loop of at most one turn would run it when it is not due.
    ("xla_disable_hlo_passes", "tree_reduction_rewriter,while-loop-invariant-code-motion"),
)
LIGHT: Options = (
    *RETUNED,
    ("xla_backend_optimization_level", 1),
    ("xla_cpu_enable_concurrency_optimized_scheduler", False),
)
RUN_ONCE: Options = (*QUICK, ("xla_backend_optimization_level", 0))


def jit(function: Callable[..., Any], device: Any, options: Options, **keywords: Any) -> Any:
    """`jax.jit`, with the `options` if the `device` is a CPU."""
    known = _known(options) if device.platform == "cpu" else None
    return jax.jit(function, compiler_options=known, **keywords)


@functools.cache
def _known(options: Options) -> dict[str, Any]:
    """Those that this release of XLA has."""
    try:
        jax.jit(lambda: 0).lower().compile(dict(options))
    except jax.errors.JaxRuntimeError:
        return _known(options[:1]) | _known(options[1:]) if len(options) > 1 else {}
    return dict(options)
