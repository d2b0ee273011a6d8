"""Recognising the functions and the data that stored work was made with.

A traced function is known by its program. Any other, and any after an upgrade of JAX, is known by
its code and by the data that it can reach. What changes while it is being called is its own state,
such as a counter, a log or a cache, and does not count.
"""

import os
import zlib
from pathlib import Path
from typing import Any

import jax

from lade_jax._evaluation.contents import digests
from lade_jax._evaluation.traced import Traced

_MOST_NAMED = 5
_OVERRIDE = "LADE_JAX_RESUME_EDITED"


class Fingerprint:
    """Of some functions and their `args`, by name. Make it before the work calls them."""

    def __init__(self, roots: dict[str, Any], traced: Traced | None = None) -> None:
        self._roots, self._parts, self._program = roots, digests(roots), {}
        if traced and not traced.has_callbacks:
            # Another JAX, another device or another way of tracing gives another program.
            sources = sorted(Path(__file__).parents[1].glob("*/*.py"))
            ours = zlib.crc32(b"".join(map(Path.read_bytes, sources)))
            tools = f"JAX {jax.__version__}, {jax.default_backend()}, {ours:x}"
            self._program[f"traced program ({tools})"] = str(traced.digest)

    def parts(self) -> dict[str, str]:
        """What is to be stored: the digest of each part, or nothing for one that has changed."""
        now = digests(self._roots)
        self._parts = {n: part if now.get(n) == part else "" for n, part in self._parts.items()}
        return self._parts | self._program

    def difference(self, stored: dict[str, str]) -> str:
        """The parts that differ, in words, or nothing. One that either side lacks says nothing."""
        self._parts |= {name: "" for name in stored if not stored[name]}  # state remains state
        same_program = self._program.items() & stored.items()
        names = [
            name
            for name, part in self.parts().items()
            if part not in ("", stored.get(name, part))
            and (name.startswith("args") or not same_program)
        ]
        if not names or os.environ.get(_OVERRIDE):
            return ""
        return f"{', '.join(names[:_MOST_NAMED])} (if that changes no result, set {_OVERRIDE}=1)"
