"""How a search can end. Each code carries the word that `Result.status` has, and its message."""

from enum import Enum
from typing import Any

import numpy as np

from lade_jax._rules.settling import hidden_share

_VARIABLES_SHOWN = 10


class Status(Enum):
    """The first code with each word is named for it."""

    RUNNING = "running", "The search goes on."
    STOPPED = "stopped", "The callback stopped the search."
    INTERRUPTED = "interrupted", "The search was interrupted."
    FAILED = "failed", "An exception ended the search."
    COMPLETE = "complete", "The search found what `until` asks for."
    SPENT = "complete", "The budget is spent."
    SURE = "complete", "More starts are very unlikely to find anything."
    CHOSEN = "complete", "Each point is the best that is {apart:g} from those before it."
    NO_OTHER_CHOICE = (
        "complete",
        "No further feasible point is {apart:g} from these {count} and within {within:g} of the "
        "best. For more, lower apart or raise within.",
    )
    PROVED = "complete", ""
    NO_ROOT = (
        "no_root",
        (
            "No root was found, though one at a kink can be missed. The least residual was "
            "{least:.3g}, at {place}. Change the bounds or raise the budget."
        ),
    )
    PROVED_ROOTLESS = "no_root", "The least residual was {least:.3g}, at {place}."
    INFEASIBLE = (
        "infeasible",
        (
            "No feasible point was found. The least violation was {least:.3g}, at {place}. "
            "Check the constraints and the bounds, or raise the budget."
        ),
    )
    NO_FINITE_VALUE = (
        "no_finite_value",
        ("Every value was NaN or infinite. Check the objective and the bounds."),
    )
    UNBOUNDED = (
        "unbounded",
        (
            "The values {move} without limit toward {place}, so there is no global optimum. "
            "local_x holds the local ones. Narrow the bounds to leave that place out."
        ),
    )
    RUNS_OFF = (
        "unbounded",
        (
            "The fit gets no worse as {names} run(s) off without limit, so x is only a point on "
            "the way. Either the data support a simpler model, or a better fit was missed. "
            "Give bounds, or a larger budget."
        ),
    )
    BUDGET_TOO_SMALL = "budget_too_small", "The budget ended before a solution was found. Raise it."
    NO_SEARCH_ENDED = (
        "budget_too_small",
        ("The budget ended before any search did; x is the best point seen. Raise it."),
    )
    UNCONVERGED = (
        "unconverged",
        ("The budget ended before the best point had converged; x is the best seen. Raise it."),
    )
    OTHERS_UNCONVERGED = (
        "unconverged",
        (
            "The budget ended before {count} more point(s) of the values sought had converged; "
            "they lead unconverged_x. Raise it."
        ),
    )
    CAPACITY_REACHED = (
        "capacity_reached",
        (
            "There are more solutions than the capacity of {capacity:,}. "
            "Raise it with config=Config(max_peaks=...)."
        ),
    )
    NOISY = "noisy", "The function is too noisy to trust x. Average it, or make it more exact."
    WIDE_TIE = (
        "wide_tie",
        (
            "The values in x differ by up to {gap:.2g}, but lie at cusps or jumps where they "
            "cannot be told apart, so some may be only local. Give a tolerance."
        ),
    )
    NOT_ISOLATED = (
        "not_isolated",
        (
            "The {kind} are not isolated: from {place} they run on along {along}, which changes "
            "{names}. x holds some of those points, and the isolated ones that were found. "
            "{fix} a variable or narrow the bounds.{remark}"
        ),
    )
    UNDETERMINED = (
        "not_isolated",
        (
            "The data do not determine {names}. At x[{row}], the residuals stay the same to "
            "first order if you change {moves}, or by any multiple of that. "
            "Fix a parameter with equal bounds, or write the model with fewer."
        ),
    )

    def fields(self, **details: Any) -> dict[str, Any]:
        """The `status` and the `message` of a result."""
        word, message = self.value
        return {"status": word, "message": message.format(**details)}


def coverage(blind_descents: int) -> str:
    """What so many can have missed."""
    return (
        f"A basin that covers {100 * hidden_share(blind_descents):.2g}% of the box would have been "
        "found 19 times in 20; a smaller one can be overlooked."
    )


def place(x: np.ndarray) -> str:
    """One of the user's points, for a message."""
    shown = [f"{value:.6g}" for value in x]
    return f"({', '.join(shown[:_VARIABLES_SHOWN] + ['...'] * (len(shown) > _VARIABLES_SHOWN))})"
