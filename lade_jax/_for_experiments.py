"""All that the `lade` command and the benchmarks use of the library, beyond its public names."""

from types import ModuleType

from lade_jax._api.arguments import budget_of, our_settings
from lade_jax._api.parameter_types import Parameters
from lade_jax._api.presets import PRESETS, check_names
from lade_jax._core import batches, placement, xla_options
from lade_jax._core.bounds import as_bounds
from lade_jax._core.memory import host_memory, most_runs
from lade_jax._files.atomic_write import write_atomically
from lade_jax._files.spreadsheets import csv_text
from lade_jax._problem.contents import is_library
from lade_jax._problem.fingerprint import Fingerprint
from lade_jax._problem.traced import Traced
from lade_jax._search.migration import without_retired
from lade_jax._search.search import Search

__all__ = [
    "PRESETS",
    "Fingerprint",
    "Parameters",
    "Search",
    "Traced",
    "as_bounds",
    "batches",
    "budget_of",
    "check_names",
    "csv_text",
    "drawing",
    "host_memory",
    "is_library",
    "most_runs",
    "our_settings",
    "placement",
    "without_retired",
    "write_atomically",
    "xla_options",
]


def drawing() -> ModuleType:
    """The shared pieces of pictures, on demand: they need Matplotlib."""
    from lade_jax._api import drawing

    return drawing
