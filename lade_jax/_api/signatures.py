"""Showing each option by name, with its default, to `help` and to `inspect.signature`."""

from collections.abc import Callable
from inspect import Parameter, signature
from typing import Any, TypeVar, get_args

from lade_jax._problem.options import DEFAULTS, Parameters

Door = TypeVar("Door")


def spelled_out(**defaults: Any) -> Callable[[Door], Door]:
    """For a front door that ends in `**options: Unpack[...]`, and has these defaults of its own."""

    def decorate(door: Any) -> Any:
        *named, others = (stated := signature(door)).parameters.values()
        options = [
            Parameter(name, Parameter.KEYWORD_ONLY, default=(DEFAULTS | defaults).get(name))
            for name in get_args(others.annotation)[0].__annotations__
            if name not in Parameters.__annotations__
        ]
        door.__signature__ = stated.replace(parameters=[*named, *options, others])
        return door

    return decorate
