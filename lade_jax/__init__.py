"""Find every global optimum of a function, with landscape-aware differential evolution."""

from lade_jax import pure
from lade_jax._api.batch import Batch
from lade_jax._api.branches import Branch
from lade_jax._api.least_squares import least_squares
from lade_jax._api.many import solve_many
from lade_jax._api.minimize import maximize, minimize, roots
from lade_jax._api.optimizer import Optimizer
from lade_jax._api.presets import default_params
from lade_jax._api.pure import init, outcome, run, step
from lade_jax._api.result import Result
from lade_jax._api.sweep import Sweep, sweep
from lade_jax._core.engine import is_done
from lade_jax._core.outcome import Outcome
from lade_jax._core.parameters import Config
from lade_jax._core.state import State
from lade_jax._paper.parameters import Params
from lade_jax._plus.parameters import PlusParams

__all__ = [
    "Batch",
    "Branch",
    "Config",
    "Optimizer",
    "Outcome",
    "Params",
    "PlusParams",
    "Result",
    "State",
    "Sweep",
    "default_params",
    "init",
    "is_done",
    "least_squares",
    "maximize",
    "minimize",
    "outcome",
    "pure",
    "roots",
    "run",
    "solve_many",
    "step",
    "sweep",
]
