"""Many results as a few arrays, for a file."""

import dataclasses
from typing import Any

import numpy as np

from lade_jax._api.result import Result
from lade_jax._files import npz_files
from lade_jax._files.npz_files import Arrays


def pack(results: list[Result]) -> tuple[dict[str, Any], Arrays]:
    """A header, and each field of the results and of their runs as one array."""
    records = [vars(own) for result in results for own in (result, *result.runs)]
    names = [field.name for field in dataclasses.fields(Result) if field.name != "runs"]
    shaped = [name for name in names if isinstance(records[0][name], np.ndarray)]
    columns = {name: [own[name] for own in records] for name in names if name not in shaped}
    header = {"runs": [len(result.runs) for result in results], "columns": columns}
    return header, npz_files.stack(
        "results", [{name: own[name] for name in shaped} for own in records]
    )


def unpack(header: dict[str, Any], arrays: Arrays) -> list[Result]:
    """The inverse."""
    columns, results = header["columns"], []
    rows = zip(npz_files.unstack("results", arrays), *columns.values(), strict=True)
    records = (shaped | dict(zip(columns, others, strict=True)) for shaped, *others in rows)
    for count in header["runs"]:
        first, runs = next(records), tuple(Result(**next(records)) for _ in range(count))
        results.append(Result(**first, runs=runs))
    return results
