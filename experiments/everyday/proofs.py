"""What is proved, and at what cost: python -m experiments.everyday.proofs [--systems FILE]

Without a file it takes the everyday cases with the defaults. With one, as for `published`, it
insists on a proof of each system, beside codac (pip install codac) if that is there.
"""

import argparse
import importlib.util
import json
import multiprocessing
import re
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import lade_jax
from lade_experiments._reporting.formats import Table

from .judging import SETS, Case
from .published import faults, residuals_of, terms_of

_SECONDS = 60
_SIDE = 1e-6  # of the boxes at which codac stops


def _timed(solve: Callable[..., Any], *args: Any, **options: Any) -> tuple[Any, float]:
    began = time.perf_counter()
    return solve(*args, **options), time.perf_counter() - began


def _case(case: Case, seed: int, until: str | None) -> tuple[bool, bool, float]:
    """Whether it is proved, and rightly; and the time over that of a call that does not try."""
    solve = lade_jax.roots if case.problem.is_system else lade_jax.minimize
    calls = []
    for prove in (None, False):
        jax.clear_caches()  # each call compiles its function, as a user's does
        options = {"seed": seed, "until": until, "prove": prove}
        calls.append(_timed(solve, lambda x: case.problem.function(x, jnp), case.bounds, **options))
    (result, seconds), (_, plain) = calls
    return result.proved, case.judge(result.x)["right"], seconds / plain


def everyday(seed: int, until: str | None) -> Table:
    """A row for each set without constraints."""
    rows: list[list[Any]] = []
    for name in ("development", "held-out", "systems"):
        cases = [Case(name, n, box) for n in range(len(SETS[name])) for box in ("snug", "wide")]
        proved, right, ratios = map(
            np.array, zip(*(_case(c, seed, until) for c in cases), strict=True)
        )
        times = median(ratios[proved]), median(ratios[~proved]), ratios[~proved].max()
        rows.append(
            [name, len(cases), int(proved.sum()), int(np.sum(proved & ~right)), *map(float, times)]
        )
    header = ["set", "cases", "proved", "wrongly", "time if proved", "if not", "at worst"]
    return Table(
        "proofs", "Proofs by default", header, rows, "Times are over those of prove=False."
    )


def _ours(system: dict[str, Any], answers: Any) -> None:
    function = residuals_of(system["equations"])
    result, seconds = _timed(lade_jax.roots, function, system["bounds"], prove=True)
    is_right = faults(result.x, np.array(system["roots"])) == (0, 0)
    answers.put(
        [("yes" if is_right else "WRONGLY") if result.proved else "no", result.nboxes, seconds]
    )


def _codac(system: dict[str, Any], answers: Any) -> None:
    """It encloses the roots, by HC4 and a centred form; it does not show that each is there."""
    import codac

    x = codac.VectorVar(dim := len(system["bounds"]))
    # It refuses whole numbers that need more than 32 bits.
    stated = [re.sub(r"(?<![\d.])(\d{10,})(?![\d.])", r"\1.0", own) for own in system["equations"]]
    equations = terms_of(stated)([x[axis] for axis in range(dim)])
    contractor = codac.CtcInverse(codac.AnalyticFunction([x], codac.vec(*equations)), [0] * dim)
    answers.put([_timed(codac.pave, codac.IntervalVector(system["bounds"]), contractor, _SIDE)[1]])


def _within_time(job: Any, system: dict[str, Any], failure: list[Any]) -> list[Any]:
    context = multiprocessing.get_context("spawn")
    process = context.Process(target=job, args=(system, answers := context.SimpleQueue()))
    process.start()
    process.join(_SECONDS + 3)  # and some for importing
    if process.exitcode:
        raise SystemExit("A solver failed, so there is no fair table.")
    process.kill()
    answer = failure if answers.empty() else answers.get()
    return failure if answer is not failure and answer[-1] > _SECONDS else answer


def published(path: Path) -> Table:
    """A row for each system."""
    rows, late = [], f"over {_SECONDS}"
    for name, system in json.loads(path.read_text(encoding="utf-8")).items():
        peer = _within_time(_codac, system, [late]) if importlib.util.find_spec("codac") else [""]
        rows.append(
            [name, len(system["bounds"]), *_within_time(_ours, system, ["no", "", late]), *peer]
        )
    header = ["system", "variables", "proved", "boxes", "seconds", "codac's seconds"]
    return Table("systems", "Proofs of published systems", header, rows, "")


def main() -> None:
    """Print one table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--systems", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--until", choices=["settled"])
    options = parser.parse_args()
    table = published(options.systems) if options.systems else everyday(options.seed, options.until)
    print(table.markdown())


if __name__ == "__main__":
    main()
