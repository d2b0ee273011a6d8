"""The source of a researcher's modules, and running it on a worker in place of any copy there."""

import ast
import contextlib
import importlib.abc
import importlib.util
import sys
import uuid
from collections.abc import Iterator, Sequence
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from lade_jax._for_experiments import is_library

_OURS = "lade_jax", "lade_functions", "lade_experiments"


class Source(NamedTuple):
    """Of one module."""

    file: str
    text: bytes
    is_package: bool


class OwnCode(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """The modules that some `module:name` need, apart from installed libraries.

    Attributes:
        command: What tells this from the code of any other command, even with the same text.
    """

    def __init__(self, *specs: str) -> None:
        self.command = uuid.uuid4()
        self.sources: dict[str, Source] = {}
        waiting = [spec.partition(":")[0] for spec in specs if ":" in spec]
        named = {name.partition(".")[0] for name in waiting}
        while waiting:
            if (name := waiting.pop()) not in self.sources and (source := _read(name, named)):
                self.sources[name] = source
                waiting += _imported(name, source)
        for package in {parent for name in self.sources for parent in _with_parents(name)}:
            # A folder without an __init__.py is a package too.
            self.sources.setdefault(package, Source(package, b"", True))

    def install(self) -> None:
        """Let this process import these sources from now on."""
        earlier = [finder for finder in sys.meta_path if isinstance(finder, OwnCode)]
        sys.meta_path[:] = [self, *(finder for finder in sys.meta_path if finder not in earlier)]
        for code in (self, *earlier):
            for name in code.sources:
                sys.modules.pop(name, None)

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """It has the place of this machine's copy, if any, so that it finds the files beside it."""
        if not (source := self.sources.get(name)):
            return None
        spec = PathFinder.find_spec(name, path) or ModuleSpec(name, self, origin=source.file)
        if source.is_package and spec.submodule_search_locations is None:
            spec.submodule_search_locations = [str(Path(source.file).parent)]
        spec.loader, spec.has_location = self, True
        return spec

    def exec_module(self, module: ModuleType) -> None:
        """As `importlib` asks of a loader."""
        source = self.sources[module.__name__]
        exec(compile(source.text, source.file, "exec"), vars(module))


def _read(name: str, named: set[str]) -> Source | None:
    """None if it is no file of Python, or is in a library other than the `named` ones."""
    package = name.partition(".")[0]
    with contextlib.suppress(ImportError, KeyError, ValueError):  # it may be no module at all
        spec = None if package in _OURS else _find(name)
        if not (spec and spec.origin and spec.origin.endswith(".py")):
            return None
        if package in named or not is_library(importlib.util.module_from_spec(spec)):
            return Source(spec.origin, Path(spec.origin).read_bytes(), spec.parent == name)
    return None


def _find(name: str) -> ModuleSpec | None:
    """Unlike `importlib.util.find_spec`, it imports no package on the way."""
    if not (parent := name.rpartition(".")[0]):
        return importlib.util.find_spec(name)
    folders = getattr(_find(parent), "submodule_search_locations", None)
    return PathFinder.find_spec(name, folders) if folders else None


def _imported(name: str, source: Source) -> Iterator[str]:
    """The names of all that it may import, within functions too."""
    yield from _with_parents(name)
    package = name if source.is_package else name.rpartition(".")[0]
    with contextlib.suppress(SyntaxError, ImportError):  # which importing it will report
        for node in ast.walk(ast.parse(source.text)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = "." * node.level + (node.module or "")
                yield (module := importlib.util.resolve_name(module, package))
                yield from (f"{module}.{alias.name}" for alias in node.names)


def _with_parents(name: str) -> list[str]:
    return [name.rsplit(".", cuts)[0] for cuts in range(name.count(".") + 1)]
