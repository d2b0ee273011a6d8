"""A user's problem made ready for proofs, and the limits of the work that they may take."""

import dataclasses
import functools

import numpy as np

from lade_jax._evaluation.evaluators import TracedEvaluator
from lade_jax._problem.objective import Goal
from lade_jax._proof.covering import Cover
from lade_jax._proof.enclosures import as_intervals
from lade_jax._proof.graph import Graph, UnprovableError
from lade_jax._proof.lowering import lower
from lade_jax._proof.problems import Minima, Problem, Roots

MOST_BOXES = 10**7
_MOST_OPERATIONS, _FEW_OPERATIONS = 500_000, 4000
# Work is counted in operations on one interval. A call of NumPy costs as much as many of them.
_CALL, _BATCH, _BOX = 1500, 100_000, 60
_TRIAL_WORK = 20_000_000
_EDITION = 2  # raise it whenever a false proof is mended, so that no stored one is believed


@dataclasses.dataclass(frozen=True, eq=False)
class Prover:
    """Nothing is built until a proof is tried.

    Attributes:
        insists: Whether the caller asked for a proof; else it is a short trial.
        may_stop: Whether a finished proof ends the search.
        progress: As for `minimize`.
    """

    goal: Goal
    traced: TracedEvaluator | None
    insists: bool
    may_stop: bool
    progress: bool | None

    @functools.cached_property
    def domain(self) -> np.ndarray:
        """The bounds of the variables that can move, in the user's units."""
        return self.goal.variables.bounds[self.goal.variables.free]

    @functools.cached_property
    def problem(self) -> Problem | str:
        """Or why there can be no proof."""
        goal, variables = self.goal, self.goal.variables
        if self.traced is None:
            return "the function is called from Python, and not traced"
        if goal.constraints or variables.integrality.any():
            return "proofs know neither constraints nor whole numbers"
        if not np.ptp(self.domain, axis=1).any():
            return "no variable can move"
        try:
            graph = Graph(len(self.domain), _MOST_OPERATIONS if self.insists else _FEW_OPERATIONS)
            x = variables.bounds[:, 0].astype(object)
            x[variables.free] = graph.variables
            outputs = lower(graph, self.traced.stated, x, *self.traced.numbers)[0].tolist()
            if goal.equations:
                return Roots(graph, outputs[1:])
            return Minima(
                graph, outputs, as_intervals(self.domain), variables.periodic[variables.free]
            )
        except UnprovableError as obstacle:
            return str(obstacle)

    @functools.cached_property
    def digest(self) -> int:
        """Never 0. A stored proof holds only for a function with the same, and the same rules."""
        return -_EDITION if isinstance(self.problem, str) else self.problem.values.digest + _EDITION

    def stated(self, x: np.ndarray) -> np.ndarray:
        """From the search's points to the proof's."""
        return self.goal.variables.decode(x)[:, self.goal.variables.free]

    def searched(self, boxes: np.ndarray) -> np.ndarray:
        """From the proof's boxes to the search's, cut off at the bounds."""
        variables, boxes = self.goal.variables, np.clip(boxes, *self.domain.T[..., None])
        return np.log(boxes, out=boxes, where=variables.log_scale[variables.free, None])

    def most_boxes(self, cover: Cover, effort: float) -> int:
        """How many a proof may examine in all, if a trial has this share of its usual work."""
        if self.insists:
            return MOST_BOXES
        tapes = cover.problem.tapes
        work = _TRIAL_WORK * effort
        work -= cover.batches * (_BATCH + _CALL * sum(tape.calls for tape in tapes))
        return int(work / (sum(tape.size for tape in tapes) + _BOX * len(self.domain)))
