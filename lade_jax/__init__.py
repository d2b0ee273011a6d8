"""Find every global optimum of a function, with landscape-aware differential evolution."""

from lade_jax import pure
from lade_jax._api.applications import alternatives, curve_fit
from lade_jax._api.many import solve_many
from lade_jax._api.minimize import least_squares, maximize, minimize, roots
from lade_jax._api.optimizer import Optimizer
from lade_jax._api.pure import init, outcome, run, step
from lade_jax._api.sweep import sweep
from lade_jax._core.engine import is_done
from lade_jax._core.outcome import Outcome
from lade_jax._core.parameters import Config
from lade_jax._core.state import State
from lade_jax._paper.parameters import Params
from lade_jax._plus.parameters import PlusParams
from lade_jax._problem.presets import default_params
from lade_jax._results.batch import Batch
from lade_jax._results.branches import Branch
from lade_jax._results.result import Result
from lade_jax._results.sweep import Sweep
from lade_jax._workbench.mechanisms import Mechanisms, View
from lade_jax._workbench.trace import Trace

__version__ = "0.4.0"

__all__ = [
    "Batch",
    "Branch",
    "Config",
    "Mechanisms",
    "Optimizer",
    "Outcome",
    "Params",
    "PlusParams",
    "Result",
    "State",
    "Sweep",
    "Trace",
    "View",
    "alternatives",
    "curve_fit",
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
