"""The random numbers that make an instance: our own, or the competition's from the user's files."""

import dataclasses
import functools
import hashlib
import math
import os
import re
from pathlib import Path

import numpy as np
import webencodings

INSTANCES = 15
_TABLE_SIZE, _ORDERS = 10_000, 248
_MOST_BYTES = 2**20
_SOURCE = "github.com/ChauhanDikshit/S-CARD-CMSA-IEEE-CEC-2026-MMO-Competition has them, under data"
# Each file's count of numbers, and the start of their digest at six decimals.
_FILES = {
    "num-uniform.csv": (_TABLE_SIZE, "9387329357be0e0a"),
    "num-normal.csv": (_TABLE_SIZE, "c64f525e0fcaf34a"),
    "fstar-data.csv": (8, "af82b0c65123a4c6"),
}


@dataclasses.dataclass(frozen=True, eq=False)
class OfficialData:
    """The contents of the competition's three files."""

    uniforms: np.ndarray
    normals: np.ndarray
    offsets: np.ndarray


def read_cec2026_data(folder: str | os.PathLike[str]) -> OfficialData:
    """Read the official numbers, which are not shipped, from a folder that has the three files.

    Raises:
        ValueError: Naming a file that is missing, unreadable or not the competition's.
    """
    return OfficialData(*(_read(Path(folder) / name, *known) for name, known in _FILES.items()))


class Draws:
    """The numbers of one instance, handed out in order."""

    def __init__(self, pid: int, instance: int, data: OfficialData | None) -> None:
        family = (pid - 1) % 8
        if data:
            order = _orders()[INSTANCES * (pid - 1) + instance - 1]
            self._uniforms, self._normals = data.uniforms[order], data.normals[order]
            self.offset = float(data.offsets[family])
        else:
            # `RandomState`, whose stream NumPy keeps fixed across versions.
            own = np.random.RandomState([2026, pid, instance])
            self._uniforms, self._normals = own.rand(_TABLE_SIZE), own.randn(_TABLE_SIZE)
            self.offset = round(np.random.RandomState([2026, family]).uniform(-500, 500), 1)

    def uniform(self, count: int) -> np.ndarray:
        """The next `count` uniforms."""
        drawn, self._uniforms = self._uniforms[:count], self._uniforms[count:]
        return drawn

    def normal(self, count: int) -> np.ndarray:
        """The next `count` standard normals."""
        drawn, self._normals = self._normals[:count], self._normals[count:]
        return drawn

    def index(self, size: int) -> int:
        """One of `size` places."""
        return max(math.ceil(size * self.uniform(1)[0]) - 1, 0)


@functools.cache
def _orders() -> np.ndarray:
    return np.argsort(np.random.RandomState(2).rand(_ORDERS, _TABLE_SIZE), axis=1).astype(np.int16)


def _read(file: Path, count: int, digest: str) -> np.ndarray:
    remedy = f"Give a folder with the competition's {', '.join(_FILES)}; {_SOURCE}."
    try:
        with file.open("rb") as opened:
            content = opened.read(_MOST_BYTES)
    except OSError as error:
        raise ValueError(f"{file}: {error.strerror}. {remedy}") from None
    words = re.findall(r'[^\s,;"\x1a]+', webencodings.decode(content, "utf-8")[0])
    try:
        numbers = np.array([float(word) for word in words])
    except ValueError:
        raise ValueError(f"{file} holds something other than numbers. {remedy}") from None
    if len(numbers) != count:
        raise ValueError(f"{file} has {len(numbers):,} numbers, not {count:,}. {remedy}")
    if not _digest(numbers).startswith(digest):
        raise ValueError(f"{file} holds other numbers than the competition's. {remedy}")
    return numbers


def _digest(numbers: np.ndarray) -> str:
    return hashlib.sha256(",".join(f"{number:.6f}" for number in numbers).encode()).hexdigest()
