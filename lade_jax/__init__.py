"""Find every global optimum of a function, with landscape-aware differential evolution."""

from lade_jax._engine import init, is_done, run, step
from lade_jax._minimize import maximize, minimize
from lade_jax._outcome import Outcome, outcome
from lade_jax._params import Config, Params, PlusParams, default_params
from lade_jax._result import Result
from lade_jax._state import State
from lade_jax._sweep import Sweep, sweep

__all__ = [
    "Config",
    "Outcome",
    "Params",
    "PlusParams",
    "Result",
    "State",
    "Sweep",
    "default_params",
    "init",
    "is_done",
    "maximize",
    "minimize",
    "outcome",
    "run",
    "step",
    "sweep",
]
