"""The options of the front doors, declared once: editors list them, and checkers check them.

The docstring of `minimize` says what each means. All are None by default, but for `DEFAULTS`.
"""

from typing import Any, Literal, TypedDict

import jax
import numpy as np

from lade_jax._core.parameters import Config
from lade_jax._files.npz_files import PathLike
from lade_jax._problem.calling import Function
from lade_jax._problem.statement import Flags

Options = dict[str, Any]  # arguments by name

DEFAULTS = {
    "args": (),
    "seed": 0,
    "runs": 1,
    "preset": "plus",
    "constraints": (),
    "vectorized": False,
    "polish": False,
}


class Parameters(TypedDict, total=False):
    """The fields of `PlusParams`. A test keeps the two in step."""

    scale_factor: float
    crossover_rate: float
    halvings: int
    stall_limit: int
    redraws: int
    sd: float
    mu: float
    lam: float
    rate_window: int
    hill_valley_samples: int
    sigma_initial: float
    sigma_final: float
    refine_patience: int
    max_gap_rate: float
    bandwidth: float
    tolerance: float
    relative_tolerance: float
    refine_to: float
    refine_best: bool
    use_regions: bool
    use_potential_regions: bool
    use_subspaces: bool
    measure_ties: bool
    optimism: float
    forgetting: float
    repulsion: float
    aversion_rate: float
    drop_within: float
    give_up_far: float
    give_up_near: float
    revisit_fatigue: float
    jump_patience: float
    use_quick_refinement: bool
    use_restarts: bool
    use_repulsion: bool
    use_revisits: bool
    use_jumps: bool
    descent_share: float
    use_descents: bool
    use_images: bool
    use_zooms: bool
    use_mirrors: bool


class SearchOptions(Parameters, total=False):
    """Those of every search."""

    constraints: Any
    periodic: Flags
    log_scale: Flags
    integrality: Flags
    x0: Any
    budget: float | None
    seed: int | jax.Array | np.random.Generator | None
    runs: int
    preset: str
    until: int | Literal["settled"] | None
    target: float | None
    config: Config | None


class FunctionOptions(SearchOptions, total=False):
    """Those of searches that call the function themselves."""

    args: Any
    jit: bool | None
    vectorized: bool
    workers: int | Function | None
    progress: bool | None


class CallOptions(FunctionOptions, total=False):
    """Those of one such search."""

    jac: Function | bool | None
    checkpoint: PathLike | None


class RootOptions(CallOptions, total=False):
    """Those of `roots`."""

    callback: Function | None
    prove: bool | None


class OptimumOptions(RootOptions, total=False):
    """Those of `minimize`."""

    polish: bool
    within: float | None
