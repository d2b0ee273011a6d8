"""Fits, constraints, many cases and many runs: python -m experiments.everyday.batches

Each is timed beside a peer written by hand with `vmap`, in a fresh process, compiling included.
"""

import argparse
import resource
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import lade_jax
from lade_experiments._reporting.formats import Table

from . import batch_peers
from .batch_families import CONSTRAINED, FITS, cubic, cubic_cases, cubic_roots, shubert
from .many import afresh

Work = tuple[Callable[[], Any], Callable[[Any], Any]]  # what is timed, and what is kept of it


def _fits(name: str, count: int, seed: int, is_ours: bool) -> Work:
    """The least sum of squares of each case."""
    family = FITS[name]
    data = family.data(count)
    if not is_ours:
        return lambda: batch_peers.fit(family.residuals, family.bounds, data, seed), np.asarray
    return (
        lambda: lade_jax.solve_many(
            family.residuals, family.bounds, data, least_squares=True, seed=seed
        ),
        lambda batch: batch.fun[:, 0],
    )


def _constrained(name: str, count: int, seed: int, is_ours: bool) -> Work:
    """How far the best point of each case is from the true one."""
    family = CONSTRAINED[name]
    cases = family.cases(count)
    if not is_ours:
        return (
            lambda: batch_peers.constrained(family, cases, seed),
            lambda x: abs(x - family.solutions(cases)).max(axis=1),
        )
    options: dict[str, Any] = {"case_constraints": family.constraint, "seed": seed}
    return (
        lambda: lade_jax.solve_many(family.objective, family.bounds, cases, **options),
        lambda batch: np.nanmax(abs(batch.x - family.solutions(cases)[:, None]), axis=(1, 2)),
    )


def _cubic(_: str, count: int, seed: int, is_ours: bool) -> Work:
    """Whether each case is right; and the seconds of saving and loading."""
    cases = cubic_cases(count)
    if not is_ours:
        return lambda: batch_peers.bare_descents(cubic, (-3, 3), cases, seed), lambda _: None

    def kept(batch: lade_jax.Batch) -> Any:
        with tempfile.TemporaryDirectory() as folder:
            began = time.perf_counter()
            batch.save(path := Path(folder) / "batch.npz")
            x, seconds = lade_jax.Batch.load(path).x[..., 0], time.perf_counter() - began
        return np.isclose(x, cubic_roots(cases), 0, 1e-8, equal_nan=True).all(axis=1), seconds

    return lambda: lade_jax.solve_many(cubic, (-3, 3), cases, roots=True, seed=seed), kept


def _runs(_: str, count: int, seed: int, is_ours: bool) -> Work:
    """The minima of each run. The peer is one run."""
    return (
        lambda: lade_jax.minimize(
            shubert, [(-10, 10)] * 2, runs=count if is_ours else 1, seed=seed
        ),
        lambda result: [len(run.x) for run in result.runs],
    )


def _judge(kind: Any, ours: Any, peers: Any) -> tuple[Any, Any, str]:
    """The cases that each has wrong, and a remark."""
    if kind is _fits:
        return np.sum(ours > peers * (1 + 1e-6)), np.sum(peers > ours * (1 + 1e-6)), ""
    if kind is _constrained:
        return np.sum(~(ours < 1e-7)), np.sum(~(peers < 1e-4)), ""
    if kind is _cubic:
        return np.sum(~ours[0]), "", f"saved and loaded in {ours[1]:.2f} s"
    return sum(count != 18 for count in ours), sum(count != 18 for count in peers), ""


BATCHES: dict[str, tuple[Any, int]] = {
    **dict.fromkeys(FITS, (_fits, 1000)),
    **dict.fromkeys(CONSTRAINED, (_constrained, 5000)),
    "cubic": (_cubic, 300_000),
    "Shubert": (_runs, 50),
}


def measure(name: str, count: int, seed: int, is_ours: bool) -> tuple[Any, float, int]:
    """What is kept of the answer, the seconds and the peak MB."""
    solve, kept = BATCHES[name][0](name, count, seed, is_ours)
    jax.jit(jnp.linalg.inv)(np.eye(2))  # both sides need JAX and LAPACK started
    began = time.perf_counter()
    answer = solve()
    seconds, peak = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return kept(answer), seconds, peak // 1024


def main() -> None:
    """Print a row for each family."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--names", nargs="+", choices=BATCHES, default=list(BATCHES))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--times", type=float, default=1, help="a factor on the number of cases")
    options, rows = parser.parse_args(), []
    for name in options.names:
        kind, count = BATCHES[name][0], round(options.times * BATCHES[name][1])
        (ours, seconds, peak), (peers, peer_seconds, _) = (
            afresh(measure, name, count, options.seed, is_ours) for is_ours in (True, False)
        )
        wrong, peer_wrong, remark = _judge(kind, ours, peers)
        rows.append(
            [
                name,
                count,
                seconds,
                peak,
                wrong,
                peer_seconds,
                peer_wrong,
                seconds / peer_seconds,
                remark,
            ]
        )
    header = ["family", "cases", "seconds", "MB", "wrong", "peer: seconds", "wrong", "ratio", ""]
    print(Table("batches", "Batches", header, rows).markdown())


if __name__ == "__main__":
    main()
