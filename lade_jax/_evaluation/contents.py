"""Digests of the code and the data that a user's functions can reach, each under its own name.

Nothing is changed, and no address, file name or line number goes into a digest.
"""

import contextlib
import dis
import hashlib
import inspect
import re
import sys
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Set
from enum import Enum
from numbers import Number
from os import PathLike
from typing import Any

import numpy as np

# Attributes that are read without being named: by Python, by wrappers, and by SciPy's objects.
_IMPLICIT = """
    __call__ __init__ __post_init__ __getitem__ __self__ __func__ __wrapped__
    fget func pyfunc args keywords kwds data
"""
_PATH = r"^/|^\w:\\|\.[a-z]\w*$"  # from the root, or to a file with a suffix

Parts = Iterator[tuple[str, Any]]


def digests(roots: dict[str, Any]) -> dict[str, str]:
    """By names such as `args[0]['y']`. The entries of a list share one name.

    An attribute counts only if the user's code reads one of that name, as others may be results.
    """
    hashes: Any = defaultdict(hashlib.sha256)
    waiting, read, seen, objects = [*roots.items()], set(_IMPLICIT.split()), {}, []
    while waiting:
        for name, value in waiting:
            with contextlib.suppress(Exception):  # what cannot be read is known only by its effect
                if isinstance(value, str | PathLike):
                    # Outside `args`, a path mostly says where a log goes, or the project lies.
                    if name.startswith("args") or not re.search(_PATH, str(value)):
                        hashes[name].update(_text(value))
                elif isinstance(value, Number | Set | bytes | range | slice | Enum):
                    hashes[name].update(_text(value))
                elif hasattr(type(value), "__array__"):
                    array = np.asanyarray(value)
                    content = _text(array.tolist()) if array.dtype.hasobject else array.tobytes()
                    hashes[name].update(content)
                else:
                    hashes[name].update(_text(getattr(value, "__name__", type(value).__name__)))
                    if id(value) in seen:
                        continue
                    seen[id(value)] = value  # which keeps another from getting that id
                    waiting += ((name + key, part) for key, part in _parts(value, read))
                    if name.startswith("args"):  # all its fields count, as `asdict` names none
                        read.update(getattr(value, "__dataclass_fields__", ()))
                    if _has_attributes(value):
                        objects.append((name, value, set(dir(value))))
        # Code that was found late may read an object that was found early.
        waiting = []
        for name, value, unread in objects:
            waiting += ((f"{name}.{key}", attribute(value, key)) for key in sorted(unread & read))
            unread -= read
    return {name: digest.hexdigest() for name, digest in hashes.items()}


def is_library(value: Any) -> bool:
    """Whether its module is Python's, ours or installed, and so not one that the user edits."""
    # A wrapper names the module of what it wraps, but has the globals of its own.
    module = getattr(value, "__globals__", getattr(inspect.getmodule(value), "__dict__", {}))
    package = module.get("__name__", "").partition(".")[0]
    is_installed = "-packages" in str(module.get("__file__"))
    return is_installed or package in {*sys.stdlib_module_names, "lade_jax", "lade_functions"}


def _text(value: Any) -> bytes:
    text = b"%a" % [sorted(value, key=repr) if isinstance(value, Set) else value]
    return re.sub(rb" at 0x\w+", b"", text)


def _has_attributes(value: Any) -> bool:
    """Those of a library's modules and classes do not count, nor do a container's methods."""
    if inspect.ismodule(value) or inspect.isclass(value):
        return not is_library(value)
    return type(value) not in (dict, tuple, list)


def attribute(value: Any, name: str) -> Any:
    """No property is run, but a slot is read."""
    member = inspect.getattr_static(value, name, None)
    return getattr(value, name, None) if inspect.ismemberdescriptor(member) else member


def _parts(value: Any, read: set[str]) -> Parts:
    """What it holds, apart from attributes."""
    if isinstance(value, Mapping | tuple | list | deque):
        yield "", set(value) if isinstance(value, Mapping) else len(value)
        for key, entry in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield f"[{key!r}]" if isinstance(key, str) or isinstance(value, tuple) else "[]", entry
    elif inspect.isfunction(value) and not is_library(value):
        yield from _parts_of_function(value, read)
    elif callable(value) and not hasattr(value, "__name__") and is_library(value):
        yield "", object.__getstate__(value)  # such as the table of a spline


def _parts_of_function(function: Any, read: set[str]) -> Parts:
    """Its code and the outer variables that it reads. The attributes are added to `read`.

    What only decides whether it raises an exception is left out, as that changes no value.
    """
    scopes = {
        "LOAD_GLOBAL": function.__globals__,
        "LOAD_DEREF": inspect.getclosurevars(function).nonlocals,
        "IMPORT_NAME": sys.modules,
    }
    parts = {"'s defaults": (function.__defaults__, function.__kwdefaults__)}
    is_raising = False
    for operation, operand in reversed([*steps(function.__code__)]):
        # Under another Python this name is new, so the bytecode is not compared.
        yield f"'s code for {sys.implementation.cache_tag}", operation.encode() + _text(operand)
        if operation.startswith(("RAISE", "RETURN", "STORE", "POP_TOP")):  # a statement's last
            is_raising = "RAISE" in operation
        elif isinstance(operand, str) and not (is_raising or "FAST" in operation):
            if operand in scopes.get(operation, ()):
                parts[f".{operand}"] = scopes[operation][operand]
            else:
                read.add(operand)
    yield from parts.items()


def steps(code: Any) -> Parts:
    """The operations and operands of bytecode, with those of the functions that it defines."""
    for step in dis.get_instructions(code):
        operand = code.co_consts[step.arg] if step.opcode in dis.hasconst else step.argval
        yield from steps(operand) if inspect.iscode(operand) else [(step.opname, operand)]
