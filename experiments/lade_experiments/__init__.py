"""The `lade` command: benchmarks, sweeps, scores and reports."""

from typing import TYPE_CHECKING

from lade_experiments._errors import UserError

__all__ = ["UserError", "sweep"]


if TYPE_CHECKING:
    from lade_experiments._api import sweep
else:

    def __getattr__(name: str) -> object:
        # On first use, so that `lade --help` need not import JAX.
        if name == "sweep":
            from lade_experiments._api import sweep

            return sweep
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
