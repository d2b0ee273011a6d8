"""The everyday benchmark. In the checkout, run: python -m experiments.everyday"""

import argparse
import json
import multiprocessing
from concurrent import futures
from pathlib import Path

from tqdm import tqdm

from lade_experiments._running.workers import most_processes
from lade_jax._for_experiments import write_atomically

from . import contenders, tables
from .judging import SETS, Case

MEASURES = ["answer", "settled", "evaluations", "multistart"]


def main() -> None:
    """Make the measurements that the folder lacks, and print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", nargs="+", choices=SETS, default=list(SETS))
    parser.add_argument("--measures", nargs="+", choices=MEASURES, default=MEASURES)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int, default=most_processes())
    parser.add_argument("--out", type=Path, default=Path("results/everyday"), help="is resumed")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    cases = [
        Case(name, index, box)
        for name in options.sets
        for index in range(len(SETS[name]))
        for box in ("snug", "wide")
    ]
    cases.sort(key=lambda case: len(case.bounds))

    def has(measure: str, case: Case) -> bool:
        return case.is_plain or measure in ("answer", "multistart")

    def path(measure: str, case: Case) -> Path:
        return options.out / f"{measure}-{case.set}-{case.index}-{case.box}-{options.seed}.json"

    with futures.ProcessPoolExecutor(options.workers, multiprocessing.get_context("spawn")) as pool:
        # Workers start at both ends of the list, so that they compile for different dimensions.
        order = [case for pair in zip(cases, cases[::-1], strict=True) for case in pair][
            : len(cases)
        ]
        running = {
            pool.submit(contenders.measure, measure, case, options.seed): path(measure, case)
            for measure in options.measures
            for case in order
            if has(measure, case) and not path(measure, case).exists()
        }
        for future in tqdm(futures.as_completed(running), total=len(running), disable=None):
            write_atomically(running[future], json.dumps(future.result()))
    records = {
        measure: {
            case: json.loads(path(measure, case).read_text())
            for case in cases
            if has(measure, case)
        }
        for measure in options.measures
    }
    print(
        "\n".join(
            table.markdown() for table in tables.of({m: own for m, own in records.items() if own})
        )
    )


if __name__ == "__main__":
    main()
