"""Counting and dating the evaluations of a pure JAX algorithm.

It is traced with a placeholder for the objective. Its program is then replayed with the real
function in that place, and with a meter carried through its loops.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Literal, Primitive, jaxprs_in_params
from jax.interpreters import ad, batching

from lade_experiments._errors import UserError

# LADE calls the objective in every tick, but uses and pays for the value only if this flag is set.
IS_CHARGED = "lade_is_charged"
_CALLS = "jit", "pjit", "closed_call", "checkpoint", "remat2", "custom_jvp_call", "custom_vjp_call"
_ROUNDING = 4 * np.finfo(float).eps


def _refuse_derivative(*_: Any) -> Any:
    raise UserError("The benchmarks give values alone. Do not differentiate the objective.")


placeholder = Primitive("lade_evaluation")  # points (..., D) → values (...)
placeholder.def_abstract_eval(lambda x: x.update(shape=x.shape[:-1], weak_type=False))
ad.primitive_jvps[placeholder] = _refuse_derivative
batching.primitive_batchers[placeholder] = lambda points, axes: (
    placeholder.bind(jnp.moveaxis(points[0], axes[0], 0)),
    0,
)


class Meter(NamedTuple):
    """The evaluations of a run so far.

    Attributes:
        log: A number for each point, in order, by which `dates` knows it. It may have no room.
    """

    spent: Any
    log: Any


def planned_evaluations(program: Any) -> int:
    """The most that a program makes outside LADE's loops, whose length is not known beforehand."""
    total = 0
    for equation in program.eqns:
        kind, inner = equation.primitive.name, [*jaxprs_in_params(equation.params)]
        counts = [*map(planned_evaluations, inner)]
        if equation.primitive is placeholder:
            total += equation.outvars[0].aval.size
        elif kind == "while":
            test, body = equation.params["cond_jaxpr"], equation.params["body_jaxpr"]
            if _holds(test, _is_evaluation) or (any(counts) and not _holds(body, _is_charge)):
                raise UserError(
                    "The algorithm calls the objective in a loop of unknown length, so its budget "
                    "cannot be enforced. Use jax.lax.scan, or write it in Python with a seed."
                )
        elif kind == "cond":
            total += max(counts)
        else:
            total += sum(counts) * equation.params.get("length", 1)
    return total


def metered(
    program: Any, function: Callable[[Any], Any], bounds: np.ndarray, log_size: int, *args: Any
) -> tuple[Meter, list[Any]]:
    """Run a traced program with `function` as its objective."""
    meter = Meter(jnp.zeros((), int), jnp.full(log_size, jnp.nan, float))
    return _Replay(function, bounds).run(program, meter, np.True_, args)


def dates(meter: Meter, bounds: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The evaluation that first gave each of the points `x`; the last, for one that none gave."""
    logged, first = np.unique(meter.log, return_index=True)
    logged, first = logged[np.isfinite(logged)], first[np.isfinite(logged)]
    if not len(logged):
        return np.full(len(x), meter.spent)
    # The nearest, since an algorithm that decodes its points again may round them otherwise.
    wanted = _projected(bounds, x)
    nearest = np.searchsorted((logged[:-1] + logged[1:]) / 2, wanted)
    slack = _ROUNDING * np.abs(bounds).max(axis=1) @ _direction(bounds)
    return np.where(np.abs(logged[nearest] - wanted) <= slack, first[nearest] + 1, meter.spent)


def _projected(bounds: np.ndarray, x: Any) -> Any:
    """One number for a point, which takes less memory than D and tells points apart as well."""
    return ((x - bounds.mean(axis=1)) * _direction(bounds)).sum(axis=-1)


def _direction(bounds: np.ndarray) -> np.ndarray:
    """It is random, so that the points of a lattice do not coincide along it."""
    widths = np.ptp(bounds, axis=1)
    return np.random.default_rng(0).uniform(1, 2, len(bounds)) / np.where(widths > 0, widths, 1)


def _is_evaluation(equation: Any) -> bool:
    return equation.primitive is placeholder


def _is_charge(equation: Any) -> bool:
    return equation.primitive.name == "name" and equation.params["name"] == IS_CHARGED


def _holds(program: Any, is_wanted: Callable[[Any], bool]) -> bool:
    return any(_leads_to(equation, is_wanted) for equation in program.eqns)


def _leads_to(equation: Any, is_wanted: Callable[[Any], bool]) -> bool:
    inner = jaxprs_in_params(equation.params)
    return is_wanted(equation) or any(_holds(program, is_wanted) for program in inner)


def _count_alike(outer: Sequence[Any], inner: Sequence[Any]) -> int:
    return sum(a.aval.ndim == b.aval.ndim for a, b in zip(outer, inner, strict=True))


class _Replay(NamedTuple):
    """Each method takes the meter, whether evaluations count here, and the arguments.

    It returns the meter and the results. An evaluation that does not count gets −∞.
    """

    function: Callable[[Any], Any]
    bounds: np.ndarray

    def run(self, program: Any, meter: Meter, counts: Any, args: Sequence[Any]) -> Any:
        jaxpr, constants = getattr(program, "jaxpr", program), getattr(program, "consts", ())
        values = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*constants, *args], strict=True))

        def read(atoms: Sequence[Any]) -> list[Any]:
            return [atom.val if isinstance(atom, Literal) else values[atom] for atom in atoms]

        for equation in jaxpr.eqns:
            if _leads_to(equation, _is_evaluation):
                meter, results = self.enter(equation, meter, counts, read(equation.invars))
            else:
                inputs = [atom for atom in equation.invars if not isinstance(atom, Literal)]
                alone = jaxpr.replace(
                    constvars=[], invars=inputs, outvars=equation.outvars, eqns=[equation]
                )
                results = jax.core.eval_jaxpr(alone, [], *read(inputs))
            if _is_charge(equation):
                counts = counts & results[0]
            values.update(zip(equation.outvars, results, strict=True))
        return meter, read(jaxpr.outvars)

    def enter(self, equation: Any, meter: Meter, counts: Any, args: list[Any]) -> Any:
        kind, params = equation.primitive.name, equation.params
        if _is_evaluation(equation):
            return self.evaluate(meter, counts, args[0])
        if kind in _CALLS:
            return self.run(params.get("jaxpr") or params["call_jaxpr"], meter, counts, args)
        if loop := {"scan": self.scan, "while": self.repeat, "cond": self.branch}.get(kind):
            return loop(equation, meter, counts, args)
        raise UserError(
            f"The algorithm calls the objective within `{kind}`, where its evaluations cannot be "
            "counted. Call it outside that."
        )

    def evaluate(self, meter: Meter, counts: Any, x: Any) -> Any:
        shape = x.shape[:-1]
        if counts.ndim > 1 or counts.shape != shape[: counts.ndim]:
            raise UserError(
                "The evaluations of lade_jax.run cannot be counted within two of the algorithm's "
                "own vmaps. Use one."
            )
        counts = jnp.broadcast_to(counts.T, shape[::-1]).T
        places = jnp.where(counts.ravel(), meter.spent + counts.cumsum() - 1, len(meter.log))
        log = meter.log.at[places].set(_projected(self.bounds, x).ravel(), mode="drop")
        values = jnp.where(counts, self.function(x).astype(float), -jnp.inf)
        return Meter(meter.spent + counts.sum(), log), [values]

    def scan(self, equation: Any, meter: Meter, counts: Any, args: list[Any]) -> Any:
        # Releases of JAX record the roles differently. But only what is scanned has an extra axis.
        params = equation.params
        body = getattr(params["jaxpr"], "jaxpr", params["jaxpr"])
        carried = _count_alike(equation.outvars, body.outvars)
        fixed = _count_alike(equation.invars, body.invars) - carried

        def step(carry: Any, items: list[Any]) -> Any:
            given = *args[:fixed], *carry[1], *items
            meter, results = self.run(params["jaxpr"], carry[0], counts, given)
            return (meter, results[:carried]), results[carried:]

        options = {name: params[name] for name in ("length", "reverse", "unroll")}
        first, items = (meter, args[fixed : fixed + carried]), args[fixed + carried :]
        (meter, last), stacked = jax.lax.scan(step, first, items, **options)
        return meter, [*last, *stacked]

    def repeat(self, equation: Any, meter: Meter, counts: Any, args: list[Any]) -> Any:
        params = equation.params
        for_test = params["cond_nconsts"]
        fixed = for_test + params["body_nconsts"]

        def goes_on(carry: Any) -> Any:
            given = *args[:for_test], *carry[1]
            return self.run(params["cond_jaxpr"], carry[0], counts, given)[1][0]

        def step(carry: Any) -> Any:
            given = *args[for_test:fixed], *carry[1]
            return self.run(params["body_jaxpr"], carry[0], counts, given)

        return jax.lax.while_loop(goes_on, step, (meter, args[fixed:]))

    def branch(self, equation: Any, meter: Meter, counts: Any, args: list[Any]) -> Any:
        """Every branch is run. Under `vmap` a real one would be too, and would copy the log."""
        index, outcomes = args[0], []
        for number, program in enumerate(equation.params["branches"]):
            meter, results = self.run(program, meter, counts & (index == number), args[1:])
            outcomes.append(results)
        return meter, jax.lax.switch(index, [lambda results=r: results for r in outcomes])
