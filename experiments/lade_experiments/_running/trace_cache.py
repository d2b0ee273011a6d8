"""Traced programs, kept between commands. JAX's own cache is reached only after tracing.

A program is recognised by all the code and data that could have gone into it, so this serves only
our own problems, in processes that the command has started. A script may have patched anything.
"""

import contextlib
import dataclasses
import functools
import hashlib
import os
import sys
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import Any

import jax

import lade_functions
import lade_jax
from lade_experiments._running import code_cache
from lade_jax._for_experiments import write_atomically

_MOST_KEPT = 100
_DIGEST_BYTES = 32


@dataclasses.dataclass(frozen=True)
class Stored:
    """Wraps a program `states, ...` → states, so that it is traced only once for each shape.

    Attributes:
        name: What tells it from our other programs.
    """

    name: str

    def __call__(self, program: Callable[..., Any]) -> Callable[..., Any]:
        def advance(states: Any, *rest: Any) -> Any:
            leaves, structure = jax.tree.flatten((states, *rest))

            def flat(*own: Any) -> list[Any]:
                return jax.tree.leaves(program(*jax.tree.unflatten(structure, own)))

            key = repr((_makers(), self.name, structure, [*map(jax.typeof, leaves)]))
            content = _kept(key, lambda: jax.export.export(jax.jit(flat))(*leaves).serialize())
            advanced = jax.export.deserialize(bytearray(content)).call(*leaves)
            return jax.tree.unflatten(jax.tree.structure(states), advanced)

        return advance


def _kept(key: str, make: Callable[[], bytearray]) -> bytes:
    """What `make` gave for this key. A fault in the cache costs only making it again."""
    name = f"{_digest(key.encode()).hex()}-trace"
    with contextlib.suppress(OSError, RuntimeError):
        stored = (code_cache.home() / name).read_bytes()
        if stored[:_DIGEST_BYTES] == _digest(stored[_DIGEST_BYTES:]):
            return stored[_DIGEST_BYTES:]
    content = bytes(make())
    with contextlib.suppress(OSError, RuntimeError):
        write_atomically(code_cache.home() / name, _digest(content) + content)
        for file in sorted(code_cache.home().glob("*-trace"), key=os.path.getmtime)[:-_MOST_KEPT]:
            file.unlink()
    return content


@functools.cache
def _makers() -> list[Any]:
    """Our files, the script that called us, the releases of the libraries, and JAX's settings."""
    folders = *map(Path, (*lade_jax.__path__, *lade_functions.__path__)), Path(__file__).parents[1]
    files = [
        file
        for folder in folders
        for file in sorted(folder.rglob("*.*"))
        if file.suffix in (".py", ".npz")
    ]
    return [
        [_digest(file.read_bytes()) for file in files],
        getattr(sys.modules["__main__"], "__file__", None),
        [metadata.version(name) for name in ("jax", "jaxlib", "numpy", "chex")],
        sorted(pair for pair in os.environ.items() if pair[0].startswith("JAX_")),
    ]


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()
