"""Whether more starts are likely to find another solution.

A trial is a descent that owes nothing to the solution at which it may end. A blind one starts at
a point that was drawn evenly from the box, whatever its value.
"""

from typing import Any

import numpy as np

SETTLED = -1  # as `Task.until`; 0 is never, and any other is a number of solutions

THOROUGH = 300  # blind descents, which meet a basin of 1% of the box 19 times in 20
LEAST_HITS = 3  # a solution that so many trials have reached is common
MOST_NOVELTY, RUGGED = 0.1, 0.3  # the novelty of a landscape that is known, and of one for LADE
SURE = 3  # times the evidence of a settled search, which ends one that was given no limit
_PATIENCE, _LONG_PATIENCE = 5, 25


def novelty(lone: Any, unknown: Any, hits: Any) -> Any:
    """Good and Turing's estimate of the chance that a trial ends on a new, unsought minimum.

    Args:
        lone: The unsought minima that just one trial has reached.
        unknown: The trials whose ends have not been tested.
        hits: Those that have reached any known solution.
    """
    return (lone + unknown) / np.maximum(hits + unknown, 1)


def patience(are_common: Any, novelty: Any = 0.0) -> Any:
    """A search has settled once it has made so many times the effort of its last find.

    A solution that few trials reach suggests others that none has reached, as novelty does.
    """
    return np.where(are_common & (novelty <= MOST_NOVELTY), _PATIENCE, _LONG_PATIENCE)


def hidden_share(blind_descents: int) -> float:
    """A basin with this share of the box is met by one of so many descents 19 times in 20."""
    return 1 - 0.05 ** (1 / blind_descents) if blind_descents else 1.0
