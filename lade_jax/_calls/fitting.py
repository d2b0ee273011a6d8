"""From a model and its data to a search for the best fits."""

import dataclasses
from typing import Any

import numpy as np

from lade_jax._calls.solving import optimize
from lade_jax._problem.arguments import our_settings
from lade_jax._problem.calling import Function
from lade_jax._problem.curves import parameter_names, read_limits
from lade_jax._problem.magnitudes import Magnitudes
from lade_jax._problem.options import OptimumOptions
from lade_jax._results.result import Result
from lade_jax._results.status import Status

_REACH = -1e30, 1e30  # times its usual magnitude: how far a parameter without bounds may go
_FAR_OFF = 10  # times its usual magnitude
_LOOSE = 100  # times a parameter: with such an error bar, the data do not hold it
# Both take their sizes from the box, and the images of a phase would never run out.
_WITHOUT_A_BOX = {"use_zooms": False, "use_images": False}


def fit_curve(model: Function, data: Any, bounds: Any, given: Any, **aim: Any) -> Result:
    """Serve `curve_fit`."""
    for name in given.keys() & {"args", "jac"}:
        raise TypeError(f"curve_fit takes no {name}. Leave it out, or use least_squares.")
    names = parameter_names(model)

    def residuals(point: Any, x: Any, y: Any, sigma: Any) -> Any:
        return (model(x, *map(point.get, names)) - y) / sigma

    box = read_limits({} if bounds is None else bounds, names)
    is_open, usual = np.isinf(box), 0.0
    if is_open.any():
        with our_settings():
            aim["magnitudes"] = Magnitudes(len(names), model, *data)
        usual, given = aim["magnitudes"].usual, _WITHOUT_A_BOX | given
    bounds = dict(zip(names, np.where(is_open, np.outer(usual, _REACH), box).tolist(), strict=True))
    with np.errstate(all="ignore"):  # most models overflow at some magnitudes
        fit = optimize(OptimumOptions, given, fun=residuals, bounds=bounds, args=data, **aim)
    runs_off = (abs(fit.x) > _FAR_OFF * usual) & ~(fit.stderr < _LOOSE * abs(fit.x))
    runs_off &= np.where(fit.x < 0, *is_open.T)
    if len(fit.x) and runs_off.any(axis=1).all():
        runaways = " and ".join(np.compress(runs_off[0], names))
        return dataclasses.replace(fit, **Status.RUNS_OFF.fields(names=runaways))
    return fit
