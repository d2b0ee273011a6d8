"""The speed benchmark: `python experiments/speed`. It needs the `speed` extra.

Each case gets a new process and one core, so that compile time and peak memory are its own.
"""

import argparse
import functools
import importlib.util
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import costs
import stages
import standings
from tqdm import tqdm

from lade_experiments._running.launching import one_core_environment
from lade_experiments._running.workers import most_processes
from lade_jax._for_experiments import write_atomically

_WITH_PEERS = {"race", "tuning", "peers"}


def measure_each(workers: int, script: str, cases: list[Any]) -> dict[Any, Any]:
    """What `script` prints for each case."""
    variables = os.environ | one_core_environment() | {"JAX_ENABLE_COMPILATION_CACHE": "false"}

    def measure(case: Any) -> Any:
        command = [sys.executable, str(Path(__file__).with_name(script)), json.dumps(case)]
        return json.loads(subprocess.check_output(command, env=variables).splitlines()[-1])

    with ThreadPoolExecutor(workers) as pool:
        results = tqdm(pool.map(measure, cases), total=len(cases), disable=None)
        return dict(zip(cases, results, strict=True))


def main() -> None:
    """Measure, print the tables and write them."""
    tables: dict[str, Any] = {
        "stages": stages.table,
        "race": standings.race,
        "tuning": standings.tuning,
    }
    tables |= {name: functools.partial(costs.table, *own) for name, own in costs.plan().items()}
    usual = [name for name in tables if name != "tuning"]
    parser = argparse.ArgumentParser("python experiments/speed", description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("speed.md"), help="(default: speed.md)")
    parser.add_argument(
        "--only", nargs="+", choices=list(tables), default=usual, help="(default: all but tuning)"
    )
    parser.add_argument(
        "--workers", type=int, default=most_processes(), help="cases at once; 1 on a GPU"
    )
    options = parser.parse_args()
    has_peers = all(map(importlib.util.find_spec, ["evosax", "ioh", "modcma"]))
    if _WITH_PEERS & {*options.only} and not has_peers:
        parser.error('the peers need the `speed` extra. Run: pip install ".[speed]"')
    if options.workers < 1 or options.out.is_dir() or not options.out.parent.is_dir():
        parser.error("give --workers at least 1, and --out a file in a folder that exists")
    shown = []
    for name in options.only:
        shown.append(tables[name](functools.partial(measure_each, options.workers)))
        print(shown[-1].text(), end="\n\n", flush=True)
        write_atomically(options.out, "\n".join(each.markdown() for each in shown))


if __name__ == "__main__":
    main()
