"""What a result says of its proof."""

from typing import NamedTuple

import numpy as np

from lade_jax._problem.objective import Goal
from lade_jax._proof.covering import Reason
from lade_jax._proof.enclosures import as_intervals
from lade_jax._runs import ties
from lade_jax._runs.run import Run
from lade_jax._search import proving

_SHOWN, _VARIABLES_SHOWN = 3, 6
# A box is named by its centre if it is narrower than this share of that, or around 0 of the bounds.
_SPOT, _SPOT_AT_ZERO = 1e-4, 1e-6
_OBSTACLES = {
    Reason.POLE: "there is a pole, or the function stops being defined",
    Reason.EDGE: "the function stops being defined, or its slope is infinite",
    Reason.JUMP: "the function has a jump or a kink",
    Reason.MULTIPLE: "{degenerate}, or rounding errors hide the function",
    Reason.UNCONFIRMED: "the search could not confirm a solution, so one may be missing",
}


class Proof(NamedTuple):
    """Of one run or several."""

    is_whole: bool
    undecided: np.ndarray  # (k, D, 2)
    sentence: str
    has_ended: bool = False  # so that no part of the box is left for want of work
    leaves_only_poles: bool = False  # so that a longer search would find no more roots


def proof_of(goal: Goal, runs: list[Run], count: int) -> Proof:
    """That of the run which leaves least open, for a result with `count` solutions."""
    bounds, prover = goal.variables.bounds, runs[0].task.prover
    tried = [run for run in runs if proving.has_tried(run)]
    if not (prover and tried):
        sentence = "The search ended before a proof was tried." * bool(prover and prover.insists)
        return Proof(False, bounds[None].copy(), sentence)
    if any(proving.is_proved(run) and ties.is_sought(run).sum() == count for run in tried):
        others, within = "root" if goal.equations else "optimum as good", runs[0].task.within
        if within:
            others = "local optimum" + f" within {within:g} of the best" * (within < np.inf)
        sentence = f"It is proved that the box holds no {'other ' * bool(count)}{others}."
        return Proof(True, bounds[None][:0], sentence, True)
    run, (left, reasons) = min(
        ((run, proving.account(run, prover)) for run in tried),
        key=lambda pair: (not len(pair[1].box), np.sum(pair[1].reason == Reason.WORK)),
    )
    if isinstance(obstacle := prover.problem, str) or not len(left):
        obstacle = obstacle if len(left) else "the search has other solutions than the proof"
        is_told = prover.insists or not (goal.constraints or goal.variables.integrality.any())
        return Proof(
            False, bounds[None].copy(), f"There is no proof, because {obstacle}." * is_told
        )
    boxes = np.repeat(bounds[None], len(left), axis=0)
    boxes[:, goal.variables.free] = left
    degenerate = "a root is multiple" if goal.equations else "the optimum is flat"
    parts = [
        f"{_places(boxes[reasons == reason], bounds)}, where {text.format(degenerate=degenerate)}"
        for reason, text in _OBSTACLES.items()
        # A proof that was cut short encloses what was best then, which may since have been beaten.
        if reason in reasons and not (reason == Reason.UNCONFIRMED and Reason.WORK in reasons)
    ]
    if Reason.WORK not in reasons:
        sentence = f"The proof accounts for all of the box, except {'; and '.join(parts)}."
        return Proof(
            False, boxes, sentence, True, goal.equations > 0 and {*reasons} == {Reason.POLE}
        )
    open_parts = "; and ".join([_places(boxes[reasons == Reason.WORK], bounds), *parts])
    remedy = "Narrow the bounds" if prover.insists else "prove=True works longer"
    sentence = (
        f"The proof reached its limit of work after {run.boxes:,} boxes, "
        f"and is undecided {open_parts}. {remedy}."
    )
    return Proof(False, boxes, sentence * (prover.insists or not len(run.directions)))


def _places(boxes: np.ndarray, bounds: np.ndarray) -> str:
    sides = as_intervals(boxes)
    spot = np.where(sides.has_zero, _SPOT_AT_ZERO * np.ptp(bounds, axis=1), _SPOT * sides.greatest)
    more_sides = ["..."] * (len(bounds) > _VARIABLES_SHOWN)
    if np.all(sides.width <= spot):
        centres = np.where(sides.has_zero, 0.0, sides.centre)[:_SHOWN, :_VARIABLES_SHOWN]
        places = (", ".join([f"{value:.6g}" for value in x] + more_sides) for x in centres)
        more = f" and in {len(boxes) - _SHOWN} more place(s)" * (len(boxes) > _SHOWN)
        return "at " + ", ".join(f"({place})" for place in places) + more
    if len(boxes) > 1:
        return f"in the {len(boxes)} boxes of `undecided`"
    limits = [f"[{low:.4g}, {high:.4g}]" for low, high in boxes[0, :_VARIABLES_SHOWN]]
    return "in " + " by ".join(limits + more_sides)
