"""Which values are as good as the best.

A table of minima has the columns `value`, `error`, `jitter`, `barrier` and `is_rough`, as
`_runs/tables` describes them. `best` has, for each of its rows, the least of the same problem.
"""

from typing import Any

import numpy as np

from lade_jax._local.space import Space

NEAR = 1e-4  # of the pass between two minima
_NEAR_VALUE, _NEAR_PASS = 0.01, 0.03  # a gap is near too if it is within these shares of both
_ROUNDINGS = 16  # objectives round more than once
_UNDERSTATED = 4  # a strategy's last gains can fall so far short of what is left
_ROUGH, _ALIKE = 0.1, 100  # times the pass beside the best minimum, and times its error


def allowances(
    space: Space, table: Any, best: Any, stated: float | None = None, roughness: float = 0.0
) -> Any:
    """For each row, the gap to the best within which it ties.

    Args:
        stated: The caller's tolerance. Without one, the gap comes from the measured errors.
        roughness: The size of the jumps that have been found in the objective.
    """
    xp, rounding = table.value.__array_namespace__(), _ROUNDINGS * space.resolution[0]
    if stated is not None:
        return xp.maximum(stated, rounding * abs(best.value)) + xp.zeros_like(table.value)
    # At a cliff or a jump an error can dwarf the basin of the best, and then shows no tie.
    # Squaring smooths a cusp, so a fit has a large error only at a cliff.
    most = xp.maximum(_ROUGH * best.barrier * (not space.residuals), _ALIKE * best.error)
    if_rough = xp.minimum(table.error * xp.where(table.jitter > 0, 1, _UNDERSTATED), most)
    # At a kink the true minimum may be lower, but is no higher. That helps no smooth rival.
    if_smooth = xp.where(best.is_rough, rounding * abs(best.value) + 2 * best.jitter, best.error)
    errors = xp.where(table.is_rough, if_rough + best.error, table.error + if_smooth)
    return xp.maximum(errors + roughness, indifference(space, best.value))


def indifference(space: Space, best: Any) -> Any:
    """Data cannot tell fits apart whose χ² differ by 0.001. With few residuals the gap is less."""
    return 1e-3 * best / (space.residuals + 100) if space.residuals else 0.0


def widest_near_tie(barrier: Any, best: Any) -> Any:
    """A gap is near if it is small beside the pass next to it, or beside that and the value."""
    return np.maximum(NEAR * barrier, np.minimum(_NEAR_VALUE * abs(best), _NEAR_PASS * barrier))
