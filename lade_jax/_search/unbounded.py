"""Recognising places toward which the values fall without limit.

On the way to any minimum, each tenth of the distance gains less than the last. On the way to the
singularity of a logarithm, or to a pole, it does not.
"""

import numpy as np

from lade_jax._ends.sites import FAR
from lade_jax._local.requests import Asks, evaluate
from lade_jax._runs import filing
from lade_jax._runs.run import Run
from lade_jax._runs.tables import Solutions, rows

_DISTANCES = 10.0 ** np.arange(1, 6)  # times the precision of a place
_UNDIMINISHED = 0.95
_BOTTOM = -1e300  # the value of such a place: below any that a descent toward it will reach


def probe(run: Run, x: np.ndarray, precision: np.ndarray) -> Asks[np.ndarray]:
    """Flag and file the points that are such places, so that descents toward them end there."""
    space = run.space
    way = precision * space.is_real * run.random.choice([-1, 1], x.shape)
    way *= run.random.uniform(0.5, 1, x.shape)
    points = x[:, None] + np.multiply.outer([1, -1], way[:, None] * _DISTANCES[:, None])
    is_close = np.all(_DISTANCES[-1] * abs(way) < space.typical(x), axis=1)
    is_close &= not space.residuals  # a sum of squares has a floor
    values = (yield from evaluate(space, space.reflect(points), is_close[:, None]))[..., 0]
    gains, rounding = np.diff(values), FAR * space.resolution[0] * abs(values[..., 0])
    falls = np.all(gains[..., :-1] >= _UNDIMINISHED * gains[..., 1:], axis=-1)
    falls &= (gains.min(axis=-1) > rounding + space.noise[0]) & np.isfinite(values).all(axis=-1)
    is_void = falls.any(axis=0)
    yield from filing.file(
        run, rows(Solutions, space, x[is_void], value=_BOTTOM, is_void=True, found_at=run.spent)
    )
    return is_void
