"""Reading the files of earlier releases.

Checkpoints of formats 1 and 2, and optimizers of format 1, hold the state of an engine that had the
local solver inside, by dotted names with a leading axis of runs, in the unit box and with values to
maximise. Their solutions, peaks and accounts carry over; the rest of the budget goes to a search of
today's kind.
"""

import numpy as np

from lade_jax._core import stepping
from lade_jax._core.state import Phase
from lade_jax._files.npz_files import Arrays, Header
from lade_jax._local.lanes import join, take
from lade_jax._local.space import Space
from lade_jax._problem.presets import make_params
from lade_jax._rules.settling import SETTLED
from lade_jax._runs.run import Run
from lade_jax._runs.tables import Candidates, Solutions, Starts, rows
from lade_jax._search import minima
from lade_jax._search.engine import Engine
from lade_jax._search.search import Search
from lade_jax._storage import searches as storage

# Parameters of `plus` that files of earlier releases may name.
_RETIRED = {
    "restart_sigma_low", "restart_sigma_high", "revisit_reach", "revisit_scatter", "use_yield",
    "restart_bonus", "explore_share", "restart_share", "revisit_share", "jump_share", "find_bonus",
    "use_novelty", "local_lifetimes", "close_restarts", "wide_revisits", "local_jumps",
    "jump_crossover",
}  # fmt: skip


def without_retired(options: Header) -> Header:
    """Stored options, less the parameters that no longer exist."""
    return {name: value for name, value in options.items() if name not in _RETIRED}


def limits_of(padded: np.ndarray) -> np.ndarray:
    """Those of the equations and constraints, (2, m), without the padding."""
    return padded[:, np.isfinite(padded).any(axis=0)]


def runs_in(header: Header, arrays: Arrays, fresh: list[Run]) -> list[Run]:
    """The stored runs, with the tasks of `fresh`."""
    runs = [run.snapshot() for run in fresh]
    for number, run in enumerate(runs):
        stored = {name: array[number] for name, array in arrays.items() if name != "limits"}
        space = run.task.space
        run.spent = int(stored["walker.evaluations"])
        run.has_enough = bool(stored.get("audit.has_enough", False))
        run.resolution = np.maximum(run.resolution, stored["ledger.resolution"])
        run.typical = (
            -float(stored["ledger.typical"]) if stored["ledger.typical"] < np.inf else np.inf
        )
        if "optima.x" in stored:
            _read_optima(run, stored)
        if space.has_conditions:
            _read_conditions(run, stored)
            continue
        best_x = _decode(space, stored["ledger.best_x"])
        run.note_best(best_x, -stored["ledger.best"], int(stored["ledger.best_at"]))
        peaks = rows(
            Candidates,
            space,
            _decode(space, stored["peaks.x"].T),
            value=-stored["peaks.value"],
            found_at=stored["peaks.obtained_at"],
        )
        is_open = stored["peaks.obtained_at"] != stored.get("audit.examined_at", -1)
        minima.enqueue(run, take(peaks, stored["peaks.used"] & ~stored["peaks.is_copy"] & is_open))
        # Its solutions are better witnesses, as they have errors that allow for other rounding.
        if not len(run.solutions.x) and (witness := header.get("witness")):
            run.first_x, run.first_outputs = (
                np.array([witness["x"]]),
                -np.array([[witness["value"]]]),
            )
    return runs


def optimizer_search(header: Header, arrays: Arrays, fresh: list[Run], engine: Engine) -> Search:
    """It first asks for the points that were out. Those told before them are charged."""
    runs = runs_in(header, arrays, fresh)
    values, space = arrays["open_values"][..., 0], runs[0].task.space
    states = storage.with_arrays(engine.fresh(runs), arrays)
    plan, asked = stepping.Stepper(engine.preset, states).plan(values), {}
    for number, run in enumerate(runs):
        points, wanted = plan.points[number], np.flatnonzero(plan.is_wanted[number])
        if arrays["walker.phase"][number] > Phase.DONE:  # a list, which the paper's preset had too
            points = _decode(space, arrays["point_list.points"][number].clip(0, 1))
        elif plan.low[number] > -np.inf or plan.high[number] < np.inf:
            wanted = wanted[:1]
        for told in np.flatnonzero(~np.isnan(values[number])):
            run.spent += 1
            if not space.has_conditions:
                run.note_best(space.confine(points[told]), -values[number, told], run.spent)
        asked[number] = points[wanted]
    return Search(runs, engine, keeps_log=True, owed=asked)


def _decode(space: Space, unit: np.ndarray) -> np.ndarray:
    lower, upper = space.box.T
    return space.confine(np.where(unit >= 1, upper, lower + unit * (upper - lower)))


def _read_optima(run: Run, stored: Arrays) -> None:
    space, is_used = run.task.space, stored["optima.value"] > -np.inf
    x = stored["optima.x"].T
    guesses = _decode(space, x[len(x) - stored["audit.leads.guesses"] :])
    run.starts = rows(Starts, space, guesses, scale=1e-4 * space.typical(guesses))
    if run.task.seeks_roots:
        x, columns = x + stored["conditions.solutions.correction"].T, {}
    else:
        columns = {
            "value": -stored["optima.value"],
            "error": stored["optima.error"],
            "jitter": stored["optima.noise"],
        }
    if space.has_conditions:
        is_real = np.isfinite(stored["conditions.limits"]).any(axis=0)
        tolerances = stored["conditions.solutions.tolerances"][is_real].T
        columns["tolerances"] = np.column_stack([np.zeros(len(x)), tolerances])
        columns["violation"] = stored["conditions.solutions.violation"]
    solutions = rows(
        Solutions,
        space,
        _decode(space, x),
        blur=stored["optima.blur"].T * space.width * space.is_real,
        barrier=stored["audit.barrier"],
        found_at=stored["optima.found_at"],
        hits=stored["optima.hits"],
        **columns,
    )
    run.solutions, run.roughness = take(solutions, is_used), float(stored["optima.roughness"])
    run.dropped_best = int(stored["optima.dropped"])


def _read_conditions(run: Run, stored: Arrays) -> None:
    """The values of its peaks were not the objective's, so the best of them become starts."""
    space, outputs = run.task.space, stored["conditions.first_outputs"]
    is_known = ~np.isnan(outputs).all(axis=1)
    columns = np.append(True, np.isfinite(stored["conditions.limits"]).any(axis=0))
    run.first_x = _decode(space, stored["conditions.first_points"][is_known])
    run.first_outputs = outputs[is_known][:, columns] * np.where(np.arange(columns.sum()), 1, -1)
    best = np.argsort(-stored["peaks.value"])[: min(stored["peaks.used"].sum(), 32)]
    peaks = _decode(space, stored["peaks.x"].T[best])
    run.starts = join([run.starts, rows(Starts, space, peaks, scale=1e-3 * space.typical(peaks))])


def optimizer_call(header: Header, arrays: Arrays) -> Header:
    """The options that a file of format 1 has in its arrays. Its stream becomes the seed."""
    usual = vars(make_params(arrays["bounds"].shape[1], header["preset"], {}, for_search=True))
    stored = {n: arrays[f"params.{n}"][0].item() for n in usual if f"params.{n}" in arrays}
    changes = {name: value for name, value in stored.items() if value != usual[name]}
    if changes.keys() & {"tolerance", "relative_tolerance"}:
        changes |= {name: stored[name] for name in ("relative_tolerance", "measure_ties")}
    until = int(arrays["audit.until"][0])
    return changes | {
        "runs": len(arrays["stream"]),
        "seed": int(arrays["stream"][0]) >> 1,
        "budget": max(int(arrays["ledger.budget"].max()), 1),
        "until": "settled" if until == SETTLED else until or None,
    }
