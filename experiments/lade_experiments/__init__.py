"""The `lade` command: benchmarks, sweeps, scores and reports."""

from typing import Any

from lade_experiments._errors import UserError

__all__ = ["UserError", "sweep"]


def __getattr__(name: str) -> Any:
    # On first use, so that `lade --help` need not import JAX.
    if name == "sweep":
        from lade_experiments._api import sweep

        return sweep
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
