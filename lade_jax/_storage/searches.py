"""A search as plain arrays, between any two evaluations, and back again.

A file holds the runs twice. From the state at the last `Boundary`, replaying the log restores the
search exactly. Where that fails, as in a later release or with other rounding, the search goes on
from the state at the time of saving, which loses only the descents that were under way.
"""

from operator import attrgetter
from typing import Any

import jax
import numpy as np

from lade_jax._files import npz_files
from lade_jax._files.npz_files import Arrays, Header
from lade_jax._runs.run import Run
from lade_jax._search import proving
from lade_jax._search.engine import Engine
from lade_jax._search.search import Search
from lade_jax._storage.schema import RUN

METHOD = 9  # raise it with any change to the points that a search asks for


def dump(search: Search) -> tuple[Header, Arrays]:
    """A header, and arrays by name."""
    states, runs, asked = search.boundary.engine_states, search.runs, search.ask()
    nothing = np.empty((0, len(runs[0].best_x)))
    logs = [
        {
            "points": np.vstack([nothing, *(points for points, _ in log)]),
            "answers": np.concatenate([[], *(answer.ravel() for _, answer in log)]),
            "asked": asked[number].points if number in asked else nothing,
        }
        for number, log in enumerate(search.log)
    ]
    arrays = npz_files.stack("log", logs) | {"seeds": search.engine.seeds}
    header: Header = {"method": METHOD}
    for name, stage in {"boundary": search.boundary.runs, "now": runs}.items():
        fields = [{key: attrgetter(key)(run) for key in RUN} for run in stage]
        arrays |= npz_files.stack(name, fields)
        header[name] = [run.random.bit_generator.state for run in stage]
    return header, arrays | by_name({"engine": states})


def runs_in(header: Header, arrays: Arrays, fresh: list[Run], name: str = "now") -> list[Run]:
    """The stored runs, "now" or at the "boundary", with the tasks of `fresh`."""
    runs = []
    for run, state, stored in zip(
        fresh, header[name], npz_files.unstack(name, arrays), strict=True
    ):
        run = run.snapshot()
        for key in stored.keys() & RUN:
            field, _, column = key.partition(".")
            value = stored[key] if stored[key].ndim else stored[key].item()
            setattr(
                run, field, getattr(run, field)._replace(**{column: value}) if column else value
            )
        run.random.bit_generator.state = state
        # A proof by the rules of an earlier release may have ended the run, and does not count.
        run.has_enough &= run.proved_function <= 0 or proving.has_tried(run)
        runs.append(run)
    return runs


def restore(
    header: Header, arrays: Arrays, fresh: list[Run], engine: Engine, most_owed: int = 0
) -> Search:
    """The stored search. One that cannot be replayed first asks again for `most_owed` points."""
    engine.seeds, logs = arrays["seeds"], npz_files.unstack("log", arrays)
    # The parameters stay those of the call, as an earlier release had other defaults.
    stored = {
        name.removeprefix("engine."): array
        for name, array in arrays.items()
        if name.startswith("engine.") and not name.startswith("engine.params.")
    }
    states = engine.states = with_arrays(engine.fresh(fresh), stored) if stored else None
    now = runs_in(header, arrays, fresh)
    if header["method"] == METHOD:
        search = Search(runs_in(header, arrays, fresh, "boundary"), engine, keeps_log=True)
        if _replay(search, logs, [run.spent for run in now]):
            return search
    engine.states = states
    owed = {number: log["asked"][:most_owed] for number, log in enumerate(logs)}
    return Search(now, engine, keeps_log=True, owed=owed)


def by_name(tree: Any) -> Arrays:
    """The leaves of the engine's batch, by their dotted paths."""
    leaves = jax.tree.leaves_with_path(tree)
    return {jax.tree_util.keystr(path, simple=True, separator="."): a for path, a in leaves}


def with_arrays(states: Any, stored: Arrays) -> Any:
    """The batch with each `stored` array that has the name and shape of one of its own."""
    leaves = [
        stored[name].astype(leaf.dtype) if np.shape(stored.get(name, ())) == leaf.shape else leaf
        for name, leaf in by_name(states).items()
    ]
    return jax.tree.unflatten(jax.tree.structure(states), leaves)


def _replay(search: Search, logs: list[Arrays], spent: list[int]) -> bool:
    """Tell the logged answers again; a traced function has no log, and is evaluated."""
    while any(run.spent < total for run, total in zip(search.runs, spent, strict=True)):
        requests, has_told = search.ask(), False
        for number, (points, wants_derivatives) in requests.items():
            run, log = search.runs[number], logs[number]
            if not len(points := points[: max(spent[number] - run.spent, 0)]):
                continue
            if search.engine.traced:
                answer = search.engine.traced.outputs(points, wants_derivatives)
            elif np.array_equal(points, log["points"][: len(points)]):
                of_point = (
                    run.task.space.derivatives_shape if wants_derivatives else run.noise.shape
                )
                shape = len(points), *of_point
                answer, log["answers"] = np.split(log["answers"], [np.prod(shape)])
                answer, log["points"] = answer.reshape(shape), log["points"][len(points) :]
            else:
                return False
            search.tell(number, answer)
            has_told = True
        if search.is_done or (requests and not has_told):
            return False
        search.go_on()
    return all(
        not len(log["asked"]) or np.array_equal(log["asked"], search.ask().get(number, [()])[0])
        for number, log in enumerate(logs)
    )
