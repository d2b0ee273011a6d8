"""LADE in the service of a search: all runs as one batch, in legs between the host's rounds.

The engine is either fused with a traced objective, or stepped by ask and tell. Stepped, it is
compiled once for all objectives, and costs more for each evaluation.
"""

import dataclasses
from collections.abc import Generator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from lade_jax._batching import placement, xla_options
from lade_jax._core import batches, stepping
from lade_jax._core.engine import Preset
from lade_jax._core.evaluation import BLOCK
from lade_jax._core.parameters import Config
from lade_jax._core.state import State
from lade_jax._evaluation.evaluators import TracedEvaluator
from lade_jax._evaluation.traced import Traced
from lade_jax._local.requests import Request
from lade_jax._local.space import excess
from lade_jax._runs import ties
from lade_jax._runs.run import Run

Requests = Generator[dict[int, Request], dict[int, np.ndarray], None]  # by the number of the run

_LEGS, _LONGEST_LEG = 100, 4096
# Fusing repays its compiling from so many evaluations: of a lone run, of each of several, of all.
_FUSED_ALONE, _FUSED_EACH, _FUSED_ALL = 60_000, 200_000, 10**6
_PENALTY = 10.0  # for an excess of its output's spread, in spreads of the objective


class Peaks(NamedTuple):
    """The engine's table for one run, in the host's units and sign."""

    x: np.ndarray
    value: np.ndarray
    obtained_at: np.ndarray
    found_at: np.ndarray  # the run's evaluation by which it was obtained
    is_unseen: np.ndarray  # it is no copy, and the run has not yet taken it as it is now
    is_best: np.ndarray
    regions: np.ndarray  # (n, 2, D), the corners of the taboo regions
    dropped: int


@dataclasses.dataclass(eq=False)
class Engine:
    """Nothing is compiled or allocated until the first leg."""

    preset: Preset
    config: Config
    seeds: np.ndarray  # (runs, 3): the two words of the key, and the number of the run
    traced: TracedEvaluator | None
    states: Any = None  # on the host

    def keys(self) -> jax.Array:
        """A key for each run, which does not depend on how many there are."""
        keys = jax.random.wrap_key_data(jnp.asarray(self.seeds[:, :2]), impl="threefry2x32")
        return jax.vmap(jax.random.fold_in)(keys, self.seeds[:, 2])

    def fresh(self, runs: list[Run]) -> State:
        """The batch before its first evaluation."""
        task = runs[0].task
        params = jax.tree.map(lambda *own: np.array(own), *(run.task.params for run in runs))
        with placement.scope(is_light=True), jax.threefry_partitionable(True):
            begun = batches.start(
                self.preset, task.space.box, self.keys(), params, task.budget, self.config
            )
        return jax.device_get(begun)

    def peaks(self, number: int, run: Run) -> Peaks | None:
        """Those of one run, if the engine has had it."""
        if self.states is None or not self.states.walker.evaluations[number]:
            return None
        own, (lower, upper) = (
            jax.tree.map(lambda a: a[number], self.states.peaks),
            run.task.space.box.T,
        )
        corners = own.centre.T[:, None] + own.half_widths.T[:, None] * [[-1], [1]]
        is_distinct = own.used & ~own.is_copy & np.isfinite(own.value)
        return Peaks(
            x=np.minimum(lower + own.x.T * (upper - lower), upper),
            value=-own.value,
            obtained_at=own.obtained_at,
            found_at=run.spent - self.states.walker.evaluations[number] + own.obtained_at,
            is_unseen=is_distinct & (own.obtained_at != run.seen_peaks),
            is_best=own.value >= max(own.value.max(), -run.best) - ties.leeway(run),
            regions=lower + corners[own.half_widths.any(axis=0)].clip(0, 1) * (upper - lower),
            dropped=int(own.dropped),
        )

    def leg(self, runs: list[Run], is_active: np.ndarray) -> Requests:
        """Advance the active runs by a hundredth of the budget."""
        before = self.fresh(runs) if self.states is None else self.states
        spent, task = before.walker.evaluations, runs[0].task
        limit = (spent + np.array([run.left for run in runs]) * is_active).astype(np.int32)
        states = dataclasses.replace(
            before, ledger=dataclasses.replace(before.ledger, budget=limit, search_limit=limit)
        )
        ticks = int(np.clip(task.budget // _LEGS // BLOCK * BLOCK, BLOCK, _LONGEST_LEG))
        penalties = np.array([_PENALTY * run.spread[0] / run.spread for run in runs])
        if self.traced and _is_worth_fusing(len(runs), task.budget):
            given = self.traced.numbers, task.space.limits
            advance = batches.stepper(
                self.preset,
                _Height(self.traced.objective),
                given,
                penalties,
                [rows[: len(runs)] for rows in self.traced.each],
                options=xla_options.RETUNED,
            )
            with placement.scope(len(runs) == 1 and self.traced.objective.is_light):
                states = advance(states, ticks)
        else:
            states = yield from self._step(states, ticks, is_active, task.space, penalties)
        states = jax.device_get(states)
        if not is_active.all():
            states = jax.tree.map(
                lambda new, old: np.where(is_active, new.T, old.T).T, states, before
            )
        self.states = states
        for number in np.flatnonzero(is_active).tolist() if self.traced else ():
            self._charge(runs[number], number, int(spent[number]))

    def _charge(self, run: Run, number: int, before: int) -> None:
        """Enter evaluations that the host has not seen."""
        ledger, space = self.states.ledger, run.task.space
        if not space.has_conditions and ledger.best_at[number] > before:
            x = space.confine(space.box[:, 0] + ledger.best_x[number] * np.ptp(space.box, axis=1))
            run.note_best(x, -ledger.best[number], run.spent + int(ledger.best_at[number]) - before)
        run.spent += int(self.states.walker.evaluations[number]) - before

    def _step(
        self, states: State, ticks: int, is_active: np.ndarray, space: Any, penalties: np.ndarray
    ) -> Generator[dict[int, Request], dict[int, np.ndarray], State]:
        # Each call enters the scope anew, as the user's function runs between them.
        lightly, unknown = placement.scope(is_light=True), np.full((len(is_active), BLOCK), np.nan)
        stepper = lightly(stepping.Stepper)(self.preset, states)
        replan, close = lightly(stepper.plan), lightly(stepper.close)
        plan = replan(unknown)
        for _ in range(ticks // BLOCK):
            values = unknown.copy()
            while (
                yield from self._follow(
                    plan, plan.is_wanted & is_active[:, None], values, space, penalties
                )
            ):
                plan = replan(values)
            plan = close(values)
        return stepper.states

    def _follow(
        self, plan: stepping.Plan, wanted: Any, values: np.ndarray, space: Any, penalties: Any
    ) -> Generator[dict[int, Request], dict[int, np.ndarray], bool]:
        """Fill in `values` as far as the plan holds. Return whether it has to be made again."""
        low, high, outputs = plan.low, plan.high, np.zeros((*values.shape, penalties.shape[1]))
        if self.traced:  # it is pure, so values beyond the end of the plan can be thrown away
            outputs[wanted] = self.traced.outputs(
                space.confine(plan.points[wanted]), owners=wanted.nonzero()[0]
            )
            heights = _heights(outputs, space.limits, penalties[:, None], np)
            is_event = wanted & ~((low <= heights) & (heights < high))
            np.copyto(values, heights, where=wanted & (is_event.cumsum(axis=1) == is_event))
            return bool(is_event.any())
        has_event, is_list = False, (low == -np.inf) & (high == np.inf)
        while wanted.any():
            now = wanted & (is_list | (wanted.cumsum(axis=1) == 1))
            asked = np.flatnonzero(now.any(axis=1)).tolist()
            answers = yield {n: Request(space.confine(plan.points[n, now[n]])) for n in asked}
            outputs[now] = np.concatenate([answers[n] for n in asked])
            heights = _heights(outputs, space.limits, penalties[:, None], np)
            np.copyto(values, heights, where=now)
            is_event = np.any(now & ~((low <= heights) & (heights < high)), axis=1, keepdims=True)
            wanted, has_event = wanted & ~now & ~is_event, has_event or bool(is_event.any())
        return has_event


@dataclasses.dataclass(frozen=True)
class _Height:
    """What the fused engine maximises. Equal ones share their compiled code."""

    objective: Traced

    def __call__(self, x: jax.Array, given: Any, penalties: jax.Array, own: list[Any]) -> jax.Array:
        return _heights(
            self.objective.in_any_batch(x, own + given[0]).astype(float), given[1], penalties, jnp
        )


def _heights(outputs: Any, limits: Any, penalties: Any, xp: Any) -> Any:
    """A peak is only a start for a descent, so the weights of the penalties need not be exact."""
    heights = -outputs[..., 0]
    if outputs.shape[-1] > 1:
        heights = heights - xp.vecdot(penalties, abs(excess(outputs, limits)))
    return xp.where(xp.isfinite(heights), heights, -np.inf)


def _is_worth_fusing(runs: int, budget: int) -> bool:
    if runs == 1:
        return budget > _FUSED_ALONE
    first, *others = placement.devices()
    has_devices = first.platform != "cpu" or bool(others)
    return has_devices or budget > _FUSED_EACH or runs * budget > _FUSED_ALL
