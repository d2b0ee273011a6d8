"""The files of an entry, in a folder or a zip, at any depth."""

import functools
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from tqdm import tqdm

from lade_experiments._errors import UserError

MAX_FILE_BYTES = 2**26
# Each way of packing has errors of its own; bzip2's is an OSError.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    OSError,
    RuntimeError,
    EOFError,
    ValueError,
)


class File(NamedTuple):
    """One file, not yet read."""

    where: str
    size: int
    load: Callable[[], bytes]

    @property
    def name(self) -> str:
        """Without its folders."""
        return re.split(r"[/\\]", self.where)[-1]

    @property
    def folder(self) -> str:
        """The name of the folder that holds it."""
        return ["", *re.split(r"[/\\]", self.where)][-2]

    @property
    def resembles_a_run(self) -> bool:
        """Whether a user should hear that it is skipped. An experiment's own records are JSON."""
        return self.name.lower().startswith(("pid", "problem")) and not self.name.endswith(".json")

    def read(self) -> bytes:
        """Its content, unless it is too large."""
        if self.size > MAX_FILE_BYTES:
            raise UserError(
                f"{self.where} is over the limit of 64 MiB. Report optima, not every point."
            )
        return self.load()


def files(path: Path) -> Iterator[File]:
    """Those in a folder or a zip, or the one run that `path` is."""
    if path.is_dir():
        found = sorted(file for file in path.rglob("*") if file.is_file())
        if (path / "experiment.json").is_file():  # the runs that confirm a sweep are not its own
            confirming = {*path.glob("confirmation-*/**/*")}
            found = [file for file in found if file not in confirming]
        yield from (File(str(file), file.stat().st_size, file.read_bytes) for file in found)
    elif not path.exists():
        raise UserError(f"{path} does not exist. Give a folder or a zip of runs.")
    elif path.suffix.lower() in (".dat", ".csv", ".txt"):
        yield File(str(path), path.stat().st_size, path.read_bytes)
    else:
        yield from _members(path)


def with_progress(path: Path) -> Iterator[File]:
    """The same, with a bar in a terminal once the work has taken a second."""
    total = sum(file.size for file in files(path))
    with tqdm(total=total, unit="B", unit_scale=True, leave=False, delay=1, disable=None) as bar:
        for file in files(path):
            yield file
            bar.update(file.size)


def _members(path: Path) -> Iterator[File]:
    def read(member: zipfile.ZipInfo) -> bytes:
        try:
            return archive.read(member)
        except _DAMAGE:
            raise UserError(
                f"{path} is not a readable zip, at {member.filename}. Pack it again."
            ) from None

    with path.open("rb") as opened:
        try:
            archive = zipfile.ZipFile(opened)
        except _DAMAGE:
            raise UserError(
                f"{path} is not a readable zip. Unpack it, and give the folder."
            ) from None
        for member in archive.infolist():
            yield File(
                f"{path}/{member.filename}", member.file_size, functools.partial(read, member)
            )
