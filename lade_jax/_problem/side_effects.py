"""Noticing what an objective does besides returning a value, and undoing what tracing it did."""

import functools
import sys
import types
from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

_DEPTH = 4
_MOST_ITEMS = 1000  # of one container that are looked into
_MOST_COPIED = 10**5
# Output cannot be taken back, so code that so much as names one of these is not traced.
_WRITERS = {"print", "pprint", "open", "write", "writelines", "writerow", "writerows", "flush"}
_WRITERS |= {"write_text", "write_bytes", "save", "savez", "savetxt", "tofile", "to_csv", "dump"}
_WRITERS |= {"savefig", "logging", "info", "warning", "execute", "subprocess", "system", "send"}
_LIBRARIES = {"jax", "jaxlib", "numpy", "scipy", "equinox", "diffrax", "flax", "pandas"}
_LIBRARIES |= sys.stdlib_module_names - {"types", "builtins"}


class Snapshot:
    """The lists, dicts, attributes, arrays and closure cells within a few steps of some objects."""

    def __init__(self, *roots: Any) -> None:
        self._held: list[tuple[Any, Any]] = []
        seen: set[int] = set()
        level = list(roots)
        for _ in range(_DEPTH + 1):
            fresh = list({id(part): part for part in level if id(part) not in seen}.values())
            seen.update(map(id, fresh))
            self._held += [(part, _contents(part)) for part in fresh]
            level = [inner for part in fresh for inner in _parts(part)]

    @property
    def may_write(self) -> bool:
        """Whether any of the user's functions among them might print, log or write a file."""
        own = (p for p, _ in self._held if isinstance(p, types.FunctionType) and _is_users(p))
        return any(_WRITERS.intersection(_names(function.__code__)) for function in own)

    def undo(self) -> bool:
        """Put back whatever has changed, and return whether anything had."""
        changed = [(part, old) for part, old in self._held if not _is_same(old, _contents(part))]
        for part, old in changed:
            _restore(part, old)
        return bool(changed)


def _parts(part: Any) -> Iterator[Any]:
    if isinstance(part, types.FunctionType) and _is_users(part):
        yield from (*(part.__closure__ or ()), *(part.__defaults__ or ()), vars(part))
        for _, inner in _contents(part):
            yield inner
            if isinstance(inner, types.ModuleType | type):
                yield from (vars(inner).get(name) for name in _names(part.__code__))
    elif isinstance(part, types.MethodType):
        yield from (part.__self__, part.__func__)
        names = _names(part.__code__) if hasattr(part, "__code__") else []
        yield from (getattr(type(part.__self__), name, None) for name in names)
    elif isinstance(part, functools.partial):
        yield from (part.func, *part.args, part.keywords)
    elif isinstance(part, types.CellType):
        yield from _contents(part)
    elif isinstance(part, dict | list | tuple):
        if len(part) <= _MOST_ITEMS:
            yield from part.values() if isinstance(part, dict) else part
    elif _is_users(part):
        yield getattr(part, "__dict__", None)
        yield getattr(type(part), "__call__", None)  # noqa: B004


def _is_users(part: Any) -> bool:
    """Libraries keep caches of their own, which are no side effect."""
    module = (
        getattr(part, "__module__", None)
        if isinstance(part, types.FunctionType)
        else type(part).__module__
    )
    is_library = str(module).partition(".")[0] in _LIBRARIES
    return not (is_library or isinstance(part, type | types.ModuleType))


def _contents(part: Any) -> Any:
    if isinstance(part, types.FunctionType):
        names = _names(part.__code__) if _is_users(part) else []
        return [(name, part.__globals__[name]) for name in names if name in part.__globals__]
    if isinstance(part, types.CellType):
        try:
            return [part.cell_contents]
        except ValueError:  # not yet filled
            return []
    if isinstance(part, np.ndarray):
        return part.tobytes() if part.size <= _MOST_COPIED and not part.dtype.hasobject else None
    if isinstance(part, dict):
        return list(part.items())
    return list(part) if isinstance(part, list | set | deque) else None


def _names(code: types.CodeType) -> list[str]:
    inner = (const for const in code.co_consts if isinstance(const, types.CodeType))
    return [*code.co_names, *(name for const in inner for name in _names(const))]


def _is_same(old: Any, new: Any) -> bool:
    if isinstance(old, list | tuple) and type(old) is type(new):
        pairs = zip(old, new, strict=False)
        return len(old) == len(new) and all(
            a is b or (type(a) is tuple and _is_same(a, b)) for a, b in pairs
        )
    return old is new or (isinstance(old, bytes) and old == new)


def _restore(part: Any, old: Any) -> None:
    if isinstance(part, types.FunctionType):
        part.__globals__.update(old)
    elif isinstance(part, types.CellType):
        for content in old:
            part.cell_contents = content
    elif isinstance(part, np.ndarray):
        part[...] = np.frombuffer(old, part.dtype).reshape(part.shape)
    elif isinstance(part, dict):
        part.clear()
        for key, value in old:
            part[key] = value
    else:
        part.clear()
        (part.update if isinstance(part, set) else part.extend)(old)
