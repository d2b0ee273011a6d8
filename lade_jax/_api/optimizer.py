"""The search as `ask` and `tell`, for a loop of the user's own."""

from typing import Any, Self, Unpack

import numpy as np

from lade_jax._api.signatures import spelled_out
from lade_jax._calls.asking import AskTell
from lade_jax._files.npz_files import PathLike
from lade_jax._problem.options import SearchOptions
from lade_jax._results.result import Result


class Optimizer:
    """`minimize(..., jit=False)` turned inside out: the same points, and the same result.

    The arguments are those of `minimize`. Constraints are called here, during `tell`. With several
    `runs`, each `ask` gives the points of all.

    Example:
        >>> import lade_jax
        >>> optimizer = lade_jax.Optimizer([(-2, 2)], until=2)
        >>> while not optimizer.done:
        ...     x = optimizer.ask()
        ...     optimizer.tell((x[:, 0] ** 2 - 1) ** 2)
        >>> sorted(optimizer.result.x[:, 0].round(6).tolist())
        [-1.0, 1.0]
    """

    @spelled_out()
    def __init__(
        self, bounds: Any, *, maximize: bool = False, **given: Unpack[SearchOptions]
    ) -> None:
        self._loop = AskTell(bounds, maximize, given)

    @property
    def done(self) -> bool:
        """Whether the search has ended, as that of `minimize` would."""
        return self._loop.search.is_done

    @property
    def result(self) -> Result:
        """What has been found from the values told so far. It is "running" until `done`."""
        return self._loop.result()

    def ask(self) -> np.ndarray:
        """The next points, (n, D), up to 16 for each run; the same ones until they are told."""
        return self._loop.ask()

    def tell(self, values: Any) -> None:
        """Take the values of the points last asked, in order; NaN for one that failed."""
        self._loop.tell(values)

    def save(self, path: PathLike) -> None:
        """Write everything but the constraints' functions, atomically and with no pickle."""
        self._loop.save(path)

    @classmethod
    def load(cls, path: PathLike, *, constraints: Any = ()) -> Self:
        """Go on from what `save` wrote. Any `constraints` must be given again."""
        optimizer = cls.__new__(cls)
        optimizer._loop = AskTell.load(path, constraints)
        return optimizer
