"""The `lade` command: benchmarks, sweeps, scores and reports."""

from typing import TYPE_CHECKING

from lade_experiments._errors import UserError

__all__ = ["Results", "UserError", "load", "sweep", "write_solutions"]


if TYPE_CHECKING:
    from lade_experiments._api import sweep
    from lade_experiments._results import Results, load
    from lade_experiments._writing import write_solutions
else:

    def __getattr__(name: str) -> object:
        # On first use, so that `lade --help` need not import JAX.
        if name == "sweep":
            from lade_experiments._api import sweep

            return sweep
        if name in ("Results", "load"):
            from lade_experiments import _results

            return getattr(_results, name)
        if name == "write_solutions":
            from lade_experiments._writing import write_solutions

            return write_solutions
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
