"""Cutting an experiment into pieces, each of which is one vmapped call."""

import dataclasses
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import lade_functions
from lade_experiments import _problems as problems
from lade_experiments._running import variants
from lade_experiments._running.experiment import Changes, Experiment, RunId

LANES_ON_CPU = 50  # larger batches outgrow a core's cache and gain nothing


@dataclasses.dataclass(frozen=True)
class Piece:
    """Some runs, padded to `lanes`, with no more of their experiment than they need.

    Attributes:
        changes: Those of each setting that the runs have.
        is_judged: Whether the verdicts of the peak distinction are judged.
        is_mixed: Whether its lanes may differ in their function, so that each computes all.
        algorithm: As in the experiment, like the fields after it.
    """

    preset: str
    seed: int
    changes: dict[int, Changes]
    ids: tuple[RunId, ...]
    lanes: int
    is_judged: bool = False
    is_mixed: bool = False
    data: lade_functions.OfficialData | None = None
    algorithm: str = ""
    functions: str = ""
    mechanisms: str = ""
    budget: int | None = None

    @property
    def problem(self) -> int:
        """The first problem's number."""
        return self.ids[0].problem

    @property
    def evaluations(self) -> int:
        """The budgets of all its runs."""
        return sum(self.budget or problems.budget(run_id.problem) for run_id in self.ids)


class Room(NamedTuple):
    """Where pieces are solved.

    Attributes:
        workers: How many are solved at once.
        widest: A dimension → the most lanes of a piece.
        mixes: Whether all the problems of a dimension share pieces, as suits an accelerator.
    """

    workers: int
    widest: Callable[[int], int] = lambda dim: LANES_ON_CPU
    mixes: bool = False


def cut(
    experiment: Experiment,
    finished: Collection[RunId],
    room: Room,
    data: lade_functions.OfficialData | None = None,
) -> list[Piece]:
    """Cut the unfinished runs into pieces that fit the `room`, enough for all its workers."""
    groups: dict[tuple[Any, ...], list[RunId]] = {}
    # The lanes of a call must have the same numbers of the researcher's own, if not their values.
    names = [frozenset(variants.own_numbers(setting.changes)) for setting in experiment.settings]
    for run_id in experiment.run_ids():
        group: tuple[Any, ...] = (
            *problems.group(run_id.problem, room.mixes),
            names[run_id.setting],
        )
        if experiment.algorithm:  # whose parameters may decide its shapes
            group = run_id.problem, run_id.setting
        groups.setdefault((run_id.problem in experiment.judged, *group), []).append(run_id)
    largest, pieces = max(map(len, groups.values())), []
    for (is_judged, *_), ids in groups.items():
        # The width ignores what is finished, so that a resumed command finds its compiled code.
        most, widest = (
            len(ids) if room.mixes else largest,
            room.widest(problems.dim(ids[0].problem)),
        )
        lanes = -(-most // max(-(-most // widest), -(-room.workers // len(groups))))
        if experiment.runs <= lanes and most > widest:
            lanes -= lanes % experiment.runs
        left = [run_id for run_id in ids if run_id not in finished]
        for first in range(0, len(left), lanes):
            own = tuple(left[first : first + lanes])
            changes = {i.setting: experiment.settings[i.setting].changes for i in own}
            head = experiment.preset, experiment.seed, changes
            pieces.append(
                Piece(
                    *head,
                    own,
                    lanes,
                    bool(is_judged),
                    room.mixes,
                    data,
                    experiment.algorithm,
                    experiment.functions,
                    experiment.mechanisms,
                    experiment.budget,
                )
            )
    return pieces
