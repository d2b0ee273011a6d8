"""A sweep over parameters on the user's own objective."""

from collections.abc import Iterable, Mapping
from typing import Any, Unpack

from lade_jax._api.signatures import spelled_out
from lade_jax._calls.sweeping import USUAL_RUNS, run_sweep
from lade_jax._problem.calling import Function
from lade_jax._problem.options import CallOptions
from lade_jax._results.sweep import Sweep


@spelled_out(runs=USUAL_RUNS)
def sweep(
    fun: Function,
    bounds: Any,
    grid: Mapping[str, Iterable[Any]],
    *,
    maximize: bool = False,
    roots: bool = False,
    **options: Unpack[CallOptions],
) -> Sweep:
    """Minimise `fun` `runs` times for every combination in `grid`, such as `{"lam": [0.01, 0.1]}`.

    Every setting gets the same keys, and `runs` is 10 by default. `maximize` or `roots` seeks
    those instead. The other arguments are those of `minimize`.
    """
    return run_sweep(**locals())
