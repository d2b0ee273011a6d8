"""Many results as a few arrays, for a file."""

import numpy as np

from lade_jax._api.result import Result
from lade_jax._files import npz_files
from lade_jax._files.npz_files import Arrays, Header


def pack(results: list[Result]) -> tuple[Header, Arrays]:
    """A header, and each field of the results and of their runs as one array."""
    records = [vars(own) for result in results for own in (result, *result.runs)]
    shaped = [name for name, value in records[0].items() if isinstance(value, np.ndarray)]
    columns = {
        name: [own[name] for own in records] for name in records[0] if name not in (*shaped, "runs")
    }
    header = {"runs": [len(result.runs) for result in results], "columns": columns}
    return header, npz_files.stack(
        "results", [{name: own[name] for name in shaped} for own in records]
    )


def unpack(header: Header, arrays: Arrays) -> list[Result]:
    """The inverse."""
    columns, results = header["columns"], []
    rows = zip(npz_files.unstack("results", arrays), *columns.values(), strict=True)
    records = (shaped | dict(zip(columns, others, strict=True)) for shaped, *others in rows)
    for count in header["runs"]:
        first, runs = next(records), tuple(Result(**next(records)) for _ in range(count))
        results.append(Result(**first, runs=runs))
    return results
