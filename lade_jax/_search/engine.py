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
from lade_jax._batching.records import amend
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
# A constraint that is missed by the spread of its values costs this many spreads of the objective.
_PENALTY = 10.0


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

    def fresh(self, runs: list[Run]) -> State:
        """The batch before its first evaluation."""
        task = runs[0].task
        params = jax.tree.map(lambda *values: np.array(values), *(run.task.params for run in runs))
        with placement.scope(is_light=True), jax.threefry_partitionable(True):
            # A run's key does not depend on how many runs there are.
            keys = jax.random.wrap_key_data(jnp.asarray(self.seeds[:, :2]), impl="threefry2x32")
            keys = jax.vmap(jax.random.fold_in)(keys, self.seeds[:, 2])
            begun = batches.start(
                self.preset, task.space.box, keys, params, task.budget, self.config
            )
        return jax.device_get(begun)

    def peaks(self, number: int, run: Run) -> Peaks | None:
        """Those of one run, if the engine has had it."""
        if self.states is None or not self.states.walker.evaluations[number]:
            return None
        table = jax.tree.map(lambda column: column[number], self.states.peaks)
        lower, upper = run.space.box.T
        corners = table.centre.T[:, None] + table.half_widths.T[:, None] * [[-1], [1]]
        is_distinct = table.used & ~table.is_copy & np.isfinite(table.value)
        return Peaks(
            x=np.minimum(lower + table.x.T * (upper - lower), upper),
            value=-table.value,
            obtained_at=table.obtained_at,
            found_at=run.spent - self.states.walker.evaluations[number] + table.obtained_at,
            is_unseen=is_distinct & (table.obtained_at != run.seen_peaks),
            is_best=table.value >= max(table.value.max(), -run.best) - ties.leeway(run),
            regions=lower + corners[table.half_widths.any(axis=0)].clip(0, 1) * (upper - lower),
            dropped=int(table.dropped),
        )

    def leg(self, runs: list[Run], is_active: np.ndarray) -> Requests:
        """Advance the active runs by a hundredth of the budget."""
        before = self.fresh(runs) if self.states is None else self.states
        spent, task = before.walker.evaluations, runs[0].task
        limit = (spent + np.array([run.left for run in runs]) * is_active).astype(np.int32)
        states = amend(before, "ledger", budget=limit, search_limit=limit)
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
        # A traced objective is pure, so values beyond the end of the plan can be thrown away.
        # Any other is asked for one point at a time, unless no value can change the plan.
        asks_for_all = bool(self.traced) | (plan.low == -np.inf) & (plan.high == np.inf)
        heights, has_event = values.copy(), False
        while wanted.any():
            now = wanted & (asks_for_all | (wanted.cumsum(axis=1) == 1))
            owners = now.nonzero()[0]
            if self.traced:
                outputs = self.traced.outputs(space.confine(plan.points[now]), owners=owners)
            else:
                asked = sorted(set(owners.tolist()))
                answers = yield {n: Request(space.confine(plan.points[n, now[n]])) for n in asked}
                outputs = np.concatenate([answers[n] for n in asked], dtype=float)
            heights[now] = _heights(outputs, space.limits, penalties[owners], np)
            is_event = now & ((heights < plan.low) | (heights >= plan.high))
            events = is_event.cumsum(axis=1)
            np.copyto(values, heights, where=now & (events == is_event))  # up to the first event
            wanted, has_event = wanted & ~now & (events[:, -1:] == 0), has_event or events.any()
        return bool(has_event)


@dataclasses.dataclass(frozen=True)
class _Height:
    """What the fused engine maximises. Equal ones share their compiled code."""

    objective: Traced

    def __call__(
        self, x: jax.Array, given: Any, penalties: jax.Array, case: list[Any]
    ) -> jax.Array:
        numbers, limits = given
        outputs = self.objective.in_any_batch(x, case + numbers)
        return _heights(outputs.astype(float), limits, penalties, jnp)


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
