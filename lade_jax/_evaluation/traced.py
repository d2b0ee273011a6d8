"""A traced objective, and telling whether two compute the same thing."""

import contextlib
import dataclasses
import functools
import hashlib
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr, Literal, jaxpr_as_fun

from lade_jax._batching import placement
from lade_jax._batching.records import Array
from lade_jax._problem.callbacks import unrounded
from lade_jax._problem.calling import Function

_LIGHT_NUMBERS = 2**12  # in the largest array of one evaluation


@contextlib.contextmanager
def scope(is_single: bool, is_light: bool = False) -> Iterator[None]:
    """That in which an objective is traced and run."""
    # A card would otherwise multiply float32 matrices with 11 bits.
    with (
        placement.scope(is_light),
        jax.enable_x64(not is_single),
        jax.default_matmul_precision("highest"),
    ):
        yield


@dataclasses.dataclass(frozen=True, eq=False)
class Traced:
    """A traced objective. Two are equal if their programs are, so they share compiled code."""

    digest: tuple[str, str, int]  # of its constants when traced; of its text; of its callbacks
    program: ClosedJaxpr
    size: int  # of its largest array

    @classmethod
    def of(cls, traced: Any) -> "Traced":
        """From what `jax.jit(...).trace` returns."""
        program = traced.jaxpr
        text = f"{program.in_avals} {traced.lower().as_text()}"  # lowering drops unused inputs
        # The text does not say which Python function a callback runs.
        programs = [*_programs(program)]
        params = (equation.params for part in programs for equation in part.eqns)
        called = tuple(id(named["callback"]) for named in params if "callback" in named)
        owner = hash(called or id(program)) if "callback" in text else 0
        digest = _digest_of_constants(program), hashlib.sha256(text.encode()).hexdigest(), owner
        sizes = (getattr(v.aval, "size", 0) for part in programs for v in _atoms(part))
        return cls(digest, program, max(sizes))

    @property
    def has_callbacks(self) -> bool:
        """Whether it calls back into Python."""
        return bool(self.digest[2])

    @property
    def is_single(self) -> bool:
        """Whether it was traced in JAX's 32-bit mode."""
        return bool(self.program.in_avals[0].dtype == np.float32)

    @property
    def is_light(self) -> bool:
        """Whether a few evaluations are too little work to send to a card."""
        return self.size <= _LIGHT_NUMBERS

    def scope(self) -> Any:
        """That of the calls which the host waits for."""
        return scope(self.is_single, self.is_light)

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        # A function that the user has jitted shares its arrays, which may have been written to.
        return (
            isinstance(other, Traced)
            and self.digest == other.digest
            and _digest_of_constants(self.program) == _digest_of_constants(other.program)
        )

    def every(self, x: Array, numbers: list[Any]) -> list[Array]:
        """The outputs; and for a plain fit, the residuals too."""
        given = zip([x, *numbers], self.program.in_avals, strict=True)
        cast = [a if jnp.result_type(a) == b.dtype else jnp.asarray(a, b.dtype) for a, b in given]
        return jaxpr_as_fun(self.program)(*cast)

    def on_any_thread(self, function: Function) -> Function:
        """A `function` that evaluates or differentiates it, made fit to be compiled."""
        return functools.partial(unrounded, function) if self.has_callbacks else function

    @property
    def in_any_batch(self) -> Any:
        """Its outputs, for `vmap`. A callback with no rule for batches gets one point a call."""
        call = self.on_any_thread(lambda x, numbers: self.every(x, numbers)[0])
        if self.has_callbacks:
            point, *numbers = self.program.in_avals
            try:
                jax.eval_shape(jax.vmap(call, (0, None)), np.zeros((2, point.size)), numbers)
            except (NotImplementedError, ValueError):
                return jax.custom_batching.sequential_vmap(call)
        return call


def _digest_of_constants(program: Any) -> str:
    """From JAX 0.12 the lowered text omits the large arrays."""
    digest = hashlib.sha256()
    for part in _programs(program):
        literals = [atom.val for atom in _atoms(part) if isinstance(atom, Literal)]
        for constant in [*getattr(part, "consts", ()), *literals]:
            is_key = isinstance(constant, jax.Array) and jnp.issubdtype(
                constant.dtype, jax.dtypes.prng_key
            )
            digest.update(
                np.asarray(jax.random.key_data(constant) if is_key else constant).tobytes()
            )
    return digest.hexdigest()


def _programs(part: Any) -> Iterator[Any]:
    """A jaxpr and all those within it."""
    if hasattr(part, "eqns"):
        yield part
        for inner in jax.tree.leaves([equation.params for equation in part.eqns]):
            yield from _programs(inner)


def _atoms(program: Any) -> list[Any]:
    return [*program.outvars, *(atom for equation in program.eqns for atom in equation.invars)]
