"""One run of a search: what it was asked, and all that it knows."""

import copy
import dataclasses
from typing import Any

import numpy as np

from lade_jax._local.lanes import change
from lade_jax._local.space import Space, excess
from lade_jax._proof.enclosures import Enclosures
from lade_jax._runs.prover import Prover
from lade_jax._runs.tables import Candidates, Solutions, Starts, Undecided, rows

_LEARNT = "resolution", "noise", "spread", "unit", "has_derivatives"


@dataclasses.dataclass(frozen=True, eq=False)
class Task:
    """What a run is asked.

    Attributes:
        params: The preset's, as NumPy numbers.
        target: A value that is known to be the best, or NaN.
        within: Local minima this close to the best in value are sought too.
        capacity: The most solutions that are kept.
        guesses: The caller's starts, (n, D).
        is_cheap: Whether the function is traced and small, so that wide batches cost little.
        is_short: Whether the caller wants some number of solutions, and has named no budget.
        ends_when_sure: Whether the caller has named neither that number nor a budget.
        magnitudes: Those at which to start, if the box only stands for the lack of one.
        wants_engine: Whether the caller asked for LADE, whatever the landscape.
        prover: None if no proof is to be tried.
        queues_from: Once it has made so many descents, it leaves them to the compiled queue.
        descents: That queue, if the multistart of `solve_many` has compiled it.
        inherited: The solutions that the multistart of `solve_many` has found for this case.
        is_explored: Whether that multistart has settled, and doubts only whether some of them tie.
    """

    space: Space
    params: Any
    budget: int
    until: int
    target: float
    within: float
    capacity: int
    guesses: np.ndarray
    seeks_roots: bool
    is_cheap: bool
    is_short: bool
    ends_when_sure: bool
    magnitudes: Any
    wants_engine: bool
    prover: Prover | None
    queues_from: float
    descents: Any = None
    inherited: Solutions | None = None
    is_explored: bool = False

    def has(self, switch: str) -> bool:
        """Whether a switch of the descents is on. The paper's preset has none of them."""
        return bool(getattr(self.params, switch, False))


@dataclasses.dataclass(eq=False)
class Run:
    """Its arrays are replaced, never changed, so that a shallow copy is a snapshot."""

    task: Task
    random: np.random.Generator
    starts: Starts
    waiting: Candidates
    solutions: Solutions

    # What the first sample showed, as in `Space`; and some of it, to recognise the function by.
    resolution: np.ndarray
    noise: np.ndarray
    spread: np.ndarray
    unit: np.ndarray
    unit_evidence: np.ndarray  # for each axis, how well its unit has been measured; 0 if not at all
    has_derivatives: bool
    first_x: np.ndarray
    first_outputs: np.ndarray
    nonzero_at: np.ndarray  # (M, D), for each output a point at which it is not 0

    best_x: np.ndarray  # the best feasible point evaluated
    closest_x: np.ndarray  # the point nearest to its limits
    obstacles: np.ndarray  # (n, D), where recent descents on residuals stalled, or a value was −∞
    blurred_x: np.ndarray  # (n, D), a place where the residuals are only rounding errors, or none
    directions: np.ndarray  # (n, D), along which solutions continue from `continuum_x`
    continuum_x: np.ndarray
    seen_peaks: np.ndarray  # for each of the engine's peaks, its `obtained_at` when it was taken

    # What the proof showed, in the user's units.
    enclosed: Enclosures
    is_enclosure_wanted: np.ndarray  # its solution may be within the bounds, and among the best
    undecided: Undecided
    proved_function: int = 0  # its digest, once a proof has been tried
    boxes: int = 0

    best: float = np.inf
    best_at: int = 0
    explained_at: int = 0  # `best_at` when the best point was last examined
    closest: float = np.inf  # its violation, whatever the units
    closest_excess: float = np.inf
    typical: float = np.inf  # the lower quartile of the first values
    roughness: float = 0.0  # the size of the jumps found in the objective
    dropped: int = 0  # solutions lost to a full table
    dropped_best: int = 0  # those among them that were as good as the best
    tested_count: int = 0  # of global minima, when they were last tested for a continuum
    scanned_at: int = 0  # what had been spent when lines were last scanned

    spent: int = 0
    derivatives: int = 0
    samples: int = 0
    descents: int = 0
    blind_descents: int = 0
    examinations: int = 0
    spent_descending: int = 0
    spent_examining: int = 0
    cost_of_best: float = 0.0  # of examining a global minimum, on recent average
    engine_from: int = -1  # what had been spent when the engine took over
    descended_before: int = 0  # likewise, on descents
    examined_before: int = 0  # likewise, on examinations
    is_engine_paused: bool = False  # the rest of the budget is needed for what it has found
    has_surveyed: bool = False
    has_enough: bool = False

    @classmethod
    def fresh(cls, task: Task, random: np.random.Generator) -> "Run":
        """One that has evaluated nothing."""
        space, no_points = task.space, task.guesses[:0]
        nowhere, size = np.full(len(space.box), np.nan), space.limits.shape[1]
        no_boxes = space.box[None][:0]
        near = space.typical(task.guesses) * 1e-4  # so that a descent stays in its basin
        return cls(
            task,
            random,
            starts=rows(Starts, space, task.guesses, scale=near),
            waiting=rows(Candidates, space),
            solutions=rows(Solutions, space),
            resolution=space.resolution,
            noise=space.noise,
            spread=space.spread,
            unit=space.unit,
            unit_evidence=np.zeros(len(space.box), int),
            has_derivatives=space.has_derivatives,
            first_x=no_points,
            first_outputs=np.empty((0, size)),
            nonzero_at=np.tile(nowhere, (size, 1)),
            best_x=nowhere,
            closest_x=nowhere,
            obstacles=no_points,
            blurred_x=no_points,
            directions=no_points,
            continuum_x=nowhere,
            seen_peaks=np.zeros(task.capacity, np.int32),
            enclosed=Enclosures(no_boxes, no_boxes),
            is_enclosure_wanted=np.empty(0, bool),
            undecided=Undecided(no_boxes, np.empty(0, int)),
        )

    @property
    def space(self) -> Space:
        """The task's, with what the run has learnt of the function."""
        space = vars(self).get("_space", self.task.space)
        if any(getattr(space, name) is not getattr(self, name) for name in _LEARNT):
            learnt = {name: getattr(self, name) for name in _LEARNT}
            space = self._space = dataclasses.replace(space, **learnt)
        return space

    @property
    def left(self) -> int:
        """The evaluations that it may still make."""
        return 0 if self.has_enough else self.task.budget - self.spent

    @property
    def least(self) -> float:
        """The value of the best solution, or ∞."""
        return self.solutions.value.min(initial=np.inf)

    @property
    def has_engine(self) -> bool:
        """Whether the engine has taken over."""
        return self.engine_from >= 0

    @property
    def is_explored(self) -> bool:
        """Whether no more starts are needed. A new point that was worth examining ends that."""
        return self.task.is_explored and not self.examinations

    def snapshot(self) -> "Run":
        """A copy that stays as the run is now."""
        return dataclasses.replace(self, random=copy.deepcopy(self.random))

    def charge(self, points: np.ndarray, answer: np.ndarray) -> None:
        """The gate for every evaluation on the host: count it, and note any record.

        How the points are divided among calls changes nothing.
        """
        outputs, space = answer[..., 0] if answer.ndim == 3 else answer, self.task.space
        is_feasible = np.ones(len(points), bool)
        if space.has_conditions:
            beyond = abs(excess(outputs, space.limits))
            violations = np.fmin(np.sum(beyond / self.spread, axis=1), np.inf)  # no NaN
            is_feasible = violations == 0
            if violations[nearest := violations.argmin()] < self.closest:
                self.closest, self.closest_x = violations[nearest], points[nearest]
                self.closest_excess = beyond[nearest].max()
        if (is_bottomless := is_feasible & (outputs[:, 0] == -np.inf)).any():
            self.obstacles = points[is_bottomless][-1:]
        values = np.where(is_feasible & np.isfinite(outputs[:, 0]), outputs[:, 0], np.inf)
        top = int(values.argmin())
        self.note_best(points[top], values[top], self.spent + top + 1)
        self.spent += len(points)
        self.derivatives += len(points) * (answer.ndim == 3)

    def note_best(self, x: np.ndarray, value: float, found_at: int) -> None:
        """Keep a feasible point if it is the best so far."""
        if value < self.best:
            self.best, self.best_x, self.best_at = float(value), x, found_at

    def credit(self, solutions: np.ndarray) -> None:
        """Count a trial for each of these indices of solutions; −1 is none."""
        hits = np.bincount(solutions[solutions >= 0], minlength=len(self.solutions.x))
        self.solutions = change(self.solutions, slice(None), hits=self.solutions.hits + hits)

    def note_continuum(self, x: np.ndarray, directions: np.ndarray) -> None:
        """Keep the place from which solutions continue in the most directions."""
        if len(directions) > len(self.directions):
            self.continuum_x, self.directions = x, directions
