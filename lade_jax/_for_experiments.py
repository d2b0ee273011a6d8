"""All that the `lade` command and the benchmarks use of the library, beyond its public names."""

from types import ModuleType

from lade_jax._batching import placement, xla_options
from lade_jax._core import batches
from lade_jax._core.bounds import as_bounds
from lade_jax._core.memory import host_memory, most_runs
from lade_jax._evaluation.contents import is_library
from lade_jax._evaluation.fingerprint import Fingerprint
from lade_jax._evaluation.traced import Traced
from lade_jax._files.atomic_write import write_atomically
from lade_jax._files.spreadsheets import csv_text
from lade_jax._problem.arguments import budget_of, our_settings
from lade_jax._problem.options import Parameters
from lade_jax._problem.presets import PRESETS, check_names
from lade_jax._search.search import Search
from lade_jax._storage.migration import without_retired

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
    from lade_jax._results import drawing

    return drawing
