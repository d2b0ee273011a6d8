"""The pure interface: `run` a whole search, or `init` one and `step` it."""

from typing import Any

from jax.typing import ArrayLike

from lade_jax._batching.records import Array
from lade_jax._core import engine
from lade_jax._core import outcome as outcomes
from lade_jax._core.bounds import as_bounds
from lade_jax._core.evaluation import Objective
from lade_jax._core.outcome import Outcome
from lade_jax._core.parameters import Config
from lade_jax._core.state import State
from lade_jax._paper.parameters import Params
from lade_jax._problem.arguments import usual_promotion
from lade_jax._problem.presets import default_params, preset_of
from lade_jax._workbench.mechanisms import Mechanisms


def run(
    objective: Objective,
    bounds: Any,
    key: Array,
    params: Params | None = None,
    *,
    budget: ArrayLike,
    config: Config | None = None,
    mechanisms: Mechanisms | None = None,
) -> Outcome:
    """Find the global maxima of `objective`. Pure: `jit` and `vmap` it as you like.

    Args:
        objective: A JAX function from a point (D,) to a scalar. NaN and infinity count as worst.
        bounds: The box, (D, 2). May be traced.
        key: The PRNG key that decides the run.
        params: From `default_params`; by default the paper's. May be traced.
        budget: The number of evaluations. May be traced.
        config: The capacities.
        mechanisms: Your replacements for parts of LADE.

    Example:
        >>> import jax, lade_jax
        >>> def peaks(x):
        ...     return -((x[0] ** 2 - 1) ** 2)
        >>> def one_run(key):
        ...     return lade_jax.run(peaks, [(-2, 2)], key, budget=5000)
        >>> with jax.enable_x64():
        ...     found = jax.jit(jax.vmap(one_run))(jax.random.split(jax.random.key(0), 3))
        ...     found.is_optimum.sum(axis=1).tolist()
        [2, 2, 2]
    """
    state = init(bounds, key, params, budget=budget, config=config)
    return outcome(step(objective, state, mechanisms=mechanisms))


@usual_promotion()
def init(
    bounds: Any,
    key: Array,
    params: Params | None = None,
    *,
    budget: ArrayLike,
    config: Config | None = None,
) -> State:
    """Return a run that has not yet evaluated anything. The arguments are those of `run`."""
    engine.require_float64()
    box = as_bounds(bounds)
    params = default_params(len(box)) if params is None else params
    return engine.init(preset_of(params), box, key, params, budget, config or Config())


@usual_promotion()
def step(
    objective: Objective,
    state: State,
    evaluations: ArrayLike | None = None,
    *,
    mechanisms: Mechanisms | None = None,
) -> State:
    """Advance a run by at most `evaluations`, rounded up to a multiple of 16, or to its end.

    How a run is cut into steps never changes its result.
    """
    if not isinstance(mechanisms, Mechanisms | None):
        raise TypeError(f"mechanisms is {mechanisms!r:.60}. Pass a lade_jax.Mechanisms.")
    preset = preset_of(state.params)._replace(mechanisms=mechanisms or Mechanisms())
    return engine.step(preset, objective, state, evaluations)


@usual_promotion()
def outcome(state: State) -> Outcome:
    """Read what a run has found so far."""
    return outcomes.outcome(state)
