"""Where to start a fit that has no box: at the magnitudes that its data suggest.

Most models keep their form when x or y is given in other units, as each parameter then takes a
power of either factor. A rate has the power −1 of x, and an amplitude the power 1 of y.
"""

import numpy as np

from lade_jax._problem.calling import Function

_STEP = 1e-4  # relative, and so long that float32 resolves it
_HIGHEST_POWER = 6
_SCATTERS = (
    0.2,
    0.2,
    0.2,
    0.3,
    0.5,
    1,
    3,
    10,
)  # in decades; most windows keep near the data's scales


class Magnitudes:
    """The scales of the data, for a model with `count` parameters.

    Attributes:
        usual: The size of each parameter at the ranges of the data.
        is_linear: Whether the model is linear in it.
        size: The norm of y over sigma.
    """

    @np.errstate(all="ignore")
    def __init__(
        self, count: int, model: Function, x: np.ndarray, y: np.ndarray, sigma: np.ndarray
    ) -> None:
        places, farthest = np.unique(x), abs(x).max() or 1.0
        finest, span = np.diff(places).min(initial=farthest), np.ptp(x) or farthest
        self._lengths = np.append(np.geomspace(finest, span, 8), [span, farthest])
        # A peak or a dip is likely to be where y stands out.
        outlying = np.argsort(abs(y - np.median(y)))[-1 - len(y) // 30 :]
        self._places = np.append(places, np.resize(x.flat[outlying], len(places)))
        of_y, self._of_x, self.is_linear = _powers(model, x / farthest, count)
        self._heights = (abs(y).max() or 1.0) ** of_y
        self.usual, self.size = self._heights * span**self._of_x, np.linalg.norm(y / sigma)

    def windows(self, random: np.random.Generator, count: int) -> np.ndarray:
        """The lower and upper corners of so many boxes, (2, count, D)."""
        shape = count, len(self.usual)
        lengths = random.choice(self._lengths, shape)
        lengths[::2] = lengths[::2, :1]  # in half of them, all parameters share one scale of x
        decades = random.choice(_SCATTERS, (count, 1)) * random.normal(size=shape)
        halves = 2 * self._heights * lengths**self._of_x * 10**decades
        # A parameter in the units of x may be a place among the data, however far from 0.
        centres = random.choice(self._places, shape) * (self._of_x == 1) * random.choice(2, shape)
        return np.array([centres - halves, centres + halves])


def _powers(model: Function, x: np.ndarray, count: int) -> tuple[np.ndarray, ...]:
    """Those of y and of x, by Euler's theorem on homogeneous functions; and what is linear.

    The slopes of the model by the logarithm of each parameter, weighted by its power, add up to
    the model itself for y, and cancel the slope by the logarithm of x for x.
    """
    rows, is_curved = [], np.zeros(count, bool)
    for point in np.random.default_rng(0).uniform(0.5, 1.5, (2 * count, count)):
        values = np.asarray(model(x, *point), float)
        slopes, secants = (
            np.array([model(x, *moved) - values for moved in point + step * np.diag(point)]) / step
            for step in (_STEP, 1)
        )
        is_curved |= np.any(abs(slopes - secants) > (abs(values) + abs(secants)) / 100, axis=1)
        rows.append([*slopes, values, (values - model(x + _STEP * x, *point)) / _STEP])
    table = np.hstack(rows)
    table = np.nan_to_num(table / abs(table).max(axis=0)).T
    powers = np.linalg.lstsq(table[:, :count], table[:, count:])[0]
    return *powers.T.round(1).clip(-_HIGHEST_POWER, _HIGHEST_POWER), ~is_curved
