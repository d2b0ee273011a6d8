"""The container of results and checkpoints: NumPy's .npz, with a JSON header and no pickle."""

import contextlib
import io
import json
import os
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lade_jax._files.atomic_write import remove_leftovers, write_atomically

PathLike = str | os.PathLike[str]
Header = dict[str, Any]  # as JSON holds it
Arrays = dict[str, np.ndarray]

MAX_BYTES = 2**33
_OF_BAD_PARTS = LookupError, TypeError, ValueError, AttributeError


class Format(NamedTuple):
    """A kind of file, and the version that is written."""

    kind: str
    version: int


def write(path: PathLike, form: Format, header: Header, arrays: Arrays) -> None:
    """Write the whole file or none of it. An array in the header becomes a list or a number."""
    header = {"format": f"lade_jax.{form.kind}", "version": form.version} | header
    text = json.dumps(header, default=lambda array: array.tolist())
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, header=np.frombuffer(text.encode(), np.uint8), **arrays)
    if buffer.tell() > MAX_BYTES:
        raise ValueError(
            f"{path} would exceed {MAX_BYTES:,} bytes, the most that can be read. Save it in parts."
        )
    write_atomically(Path(path), buffer.getvalue())
    remove_leftovers(Path(path))


def read(path: PathLike, form: Format) -> tuple[Header, Arrays]:
    """Return the header and the arrays of a file of this kind, up to this version."""
    kind, version = form
    with (
        Path(path).open("rb") as file,
        reading(path, form, Exception),  # zipfile, zlib and NumPy each have errors of their own
        zipfile.ZipFile(file) as archive,
    ):
        if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
            raise ValueError
        arrays = {
            name.removesuffix(".npy"): np.load(io.BytesIO(archive.read(name)))
            for name in archive.namelist()
        }
        header = json.loads(arrays.pop("header").tobytes())
        found, is_later = header["format"], header["version"] > version
    if found != f"lade_jax.{kind}":
        raise ValueError(f"{path} holds a {found}, not a {kind}. Give another path.")
    if is_later:
        raise ValueError(f"{path} was written by a later lade_jax. Upgrade to read it.")
    return header, arrays


@contextlib.contextmanager
def reading(path: PathLike, form: Format, errors: Any = _OF_BAD_PARTS) -> Iterator[None]:
    """Take a missing or misshapen part of a file for damage."""
    try:
        yield
    except errors:
        raise ValueError(
            f"{path} is damaged, or is no {form.kind}. Restore it, or give another path."
        ) from None


def stack(prefix: str, records: list[Arrays]) -> Arrays:
    """Each column of all the records as one flat array, and their shapes."""
    arrays = {}
    for name in records[0]:
        column = [np.asarray(record[name]) for record in records]
        arrays[f"{prefix}.{name}"] = np.concatenate(column, axis=None)
        arrays[f"shapes.{prefix}.{name}"] = np.array([entry.shape for entry in column], int)
    return arrays


def unstack(prefix: str, arrays: Arrays) -> list[Arrays]:
    """The inverse."""
    columns: dict[str, list[np.ndarray]] = {}
    for name in (name for name in arrays if name.startswith(f"{prefix}.")):
        shapes = arrays[f"shapes.{name}"]
        parts = np.split(arrays[name], shapes.prod(axis=1).cumsum()[:-1])
        columns[name.partition(".")[2]] = list(map(np.reshape, parts, shapes))
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
