"""Reading all that a function can reach, to see whether a call changes it. Nothing is written."""

import builtins
import gc
import inspect
import io
import pickle
import re
import sys
from collections import UserDict, UserList, deque
from collections.abc import Iterator
from functools import partial
from types import BuiltinMethodType, CellType, CodeType, MappingProxyType, MethodType
from typing import Any

from jax.stages import Wrapped

from lade_jax._evaluation.contents import attribute, steps
from lade_jax._evaluation.libraries import COMPUTING, JAX_FAMILY, LIBRARIES

_CONTAINERS = tuple, list, dict, set, deque, UserList, UserDict
_WRAPPERS = MethodType, BuiltinMethodType, CellType, CodeType, MappingProxyType, partial, property
_ON_VARIABLES = "FAST|DEREF|CELL|CLOSURE"  # operations that name a local variable, not an attribute


class Snapshot(pickle.Pickler):
    """The state of some objects, as a pickle that is compared and never loaded.

    Of the user's objects, classes and modules it holds only the attributes that the code in reach
    names. So it does not matter what else they have, or what another thread does to that.

    Raises:
        Exception: If something in reach may act on the world, or has a state that cannot be read:
            a file, a logger, a lock, an iterator.
    """

    def __init__(self, roots: Any) -> None:
        self._names: set[Any] = set()
        known = None
        while known != self._names:  # new names lead to more code, which has more names
            known = self._names.copy()
            super().__init__(file := io.BytesIO(), protocol=5)
            self.dump(roots)
        self.state = file.getvalue()

    def reducer_override(self, part: Any) -> Any:
        """`pickle` asks this about all but plain numbers, strings and containers."""
        package = _package_of(part)
        is_users, is_jax = package not in LIBRARIES, package in JAX_FAMILY
        writes = part is print or part is sys.modules.get("pandas")  # its tables are mere data
        if writes or isinstance(part, Iterator) or not (is_users or is_jax or package in COMPUTING):
            raise TypeError(f"it uses {part!r:.60}")
        is_code = callable(part) or inspect.ismethoddescriptor(part) or inspect.ismodule(part)
        contents: Any
        if isinstance(part, _WRAPPERS):
            contents = gc.get_referents(part)
        elif issubclass(type(part), Wrapped) or hasattr(type(part), "cache_info"):
            contents = None  # a plain call does not run a jitted or cached function either
        elif is_users and not issubclass(type(part), _CONTAINERS):
            contents = [*self._named(part)]
        elif (is_jax or (is_code and not is_users)) and part is not object:
            # The memo keeps `part` alive, so nothing that takes its place can have its `id`.
            contents = getattr(part, "__wrapped__", is_code or id(part))
        else:
            return NotImplemented  # data, which pickle themselves
        return object, (), contents

    def _named(self, part: Any) -> Iterator[Any]:
        """The attributes that the code names or its operators may call, and what a call uses."""
        for name, value in inspect.getmembers_static(part):
            is_operator = name.startswith("__") and callable(value) and name not in vars(object)
            if name in self._names or is_operator:
                yield attribute(part, name)
        if isinstance(part, type):
            yield part.__init__  # type: ignore[misc]
        if inspect.isfunction(part):
            yield part.__closure__, part.__defaults__, part.__kwdefaults__
            namespace = vars(builtins) | part.__globals__
            for operation, operand in steps(part.__code__):
                if isinstance(operand, str) and not re.search(_ON_VARIABLES, operation):
                    self._names.add(operand)
                if "GLOBAL" in operation:
                    yield namespace.get(operand)
                elif operation == "IMPORT_NAME":
                    yield sys.modules.get(operand)


def _package_of(part: Any) -> str:
    module = (part if isinstance(part, type) else type(part)).__module__
    if inspect.isfunction(part):  # `functools.wraps` gives it another's `__module__`
        module = part.__globals__.get("__name__", "")
    return (part.__name__ if inspect.ismodule(part) else module).partition(".")[0]
