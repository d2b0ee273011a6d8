"""With a card: check it against the CPU, and time wide batches and the paper's table."""

import argparse
import functools
import itertools
import json
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from . import reporting, supervising
from .supervising import Job, Row, Turn

# The time that is left when a part begins is shared out among it and the rest by these weights.
_WEIGHTS = {"agreement": 7, "rates": 4, "table": 7}
_USUAL = {
    "presets": ["paper", "plus"],
    "functions": [6, 14, 20],
    "runs": 256,
    "budget": 100_000,
    "lanes": [50, 256, 1024, 4096, 16_384, 65_536],
    "table_functions": list(range(1, 21)),
    "table_runs": 50,
    "cpu_runs": 50,
}
_SMALL = {
    "presets": ["paper"],
    "functions": [4],
    "runs": 4,
    "budget": 4000,
    "lanes": [4],
    "table_functions": [2, 3],
    "table_runs": 2,
    "cpu_runs": 4,
}
_STARTING_SECONDS = 90


def main() -> None:
    """Print the tables. The exit status is 1 if a check fails or a job gives no figures."""
    began, parser = time.monotonic(), _parser()
    options = parser.parse_args()
    for name, value in (_SMALL if options.small else _USUAL).items():
        setattr(options, name, getattr(options, name, None) or value)
    is_too_small = min(options.runs, options.budget, options.seconds, *options.lanes) < 2
    if is_too_small or (options.jobs is not None and options.jobs < 1):
        parser.error("give --jobs at least 1, and the other numbers at least 2")
    results: dict[str, Any] = {"is_rehearsal": options.rehearse, "parts": {}}

    def save() -> None:
        judged = reporting.verdicts(results["parts"].get("agreement", []))
        results.update(verdicts=judged, seconds=time.monotonic() - began)
        draft = options.out.with_name(f"{options.out.name}.part")
        draft.write_text(json.dumps(results, indent=1))
        draft.replace(options.out)

    describing = _job("describe", options.rehearse, functions=options.table_functions)
    limit = began + min(options.seconds, _STARTING_SECONDS)
    ((_, device),) = supervising.run([describing], limit, 1)
    if "error" in device:
        parser.error(f"JAX did not start: {device['error']}")
    if device["platform"] == "cpu" and not options.rehearse:
        parser.error('JAX sees no card. Run pip install "jax[cuda13]", or add --rehearse')
    results["device"] = device
    try:
        save()
    except OSError as error:
        parser.error(f"--out cannot be written: {error}")
    parts = [part for part in _WEIGHTS if part in options.parts]
    for place, part in enumerate(parts):
        now, share = (
            time.monotonic(),
            _WEIGHTS[part] / sum(map(_WEIGHTS.__getitem__, parts[place:])),
        )
        deadline = now + share * (began + options.seconds - now)
        labels, jobs = zip(*_jobs(part, options, device), strict=True)
        # Until its job ends, a row says so in the file.
        rows = results["parts"][part] = [label | {"error": "unfinished"} for label in labels]
        for number, row in supervising.run(list(jobs), deadline, options.jobs or device["jobs"]):
            rows[number] = labels[number] | row
            save()
            ending = row.get("error", "done")
            print(
                f"{results['seconds']:4.0f} s  {part} {labels[number]}: {ending}", file=sys.stderr
            )
    print(reporting.text(results))
    has_failed = any(row["verdict"] == "FAILS" for row in results["verdicts"])
    sys.exit(has_failed or bool(reporting.errors(results)))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m experiments.gpu.check", description=__doc__)
    add = parser.add_argument
    add("--seconds", type=float, default=450, help="the deadline (default: 450)")
    add("--out", type=Path, default=Path("gpu.json"), help="for the JSON (default: gpu.json)")
    add("--parts", nargs="+", choices=list(_WEIGHTS), default=list(_WEIGHTS))
    add("--jobs", type=int, help="processes at once (default: one a core)")
    add("--rehearse", action="store_true", help="run an accelerator's programs on the CPU")
    add("--small", action="store_true", help="make every part as small as it can be")
    add("--lanes", nargs="+", type=int, metavar="N", help="of the rates (default: 50 to 65536)")
    add = parser.add_argument_group("the agreement with the CPU").add_argument
    add("--presets", nargs="+", choices=["paper", "plus"])
    add("--functions", nargs="+", type=int, choices=range(1, 21), metavar="N", help="(6 14 20)")
    add("--runs", type=int, help="on the card (default: 256)")
    add("--budget", type=int, help="of a run, up to the problem's own (default: 100000)")
    return parser


def _jobs(part: str, options: argparse.Namespace, device: Row) -> Iterator[tuple[Row, Job]]:
    """Each with the label of its row."""
    on_card = functools.partial(_job, rehearses=options.rehearse)
    if part == "agreement":
        for function, preset in itertools.product(options.functions, options.presets):
            case = {"preset": preset, "function": function, "budget": options.budget}
            yield case | {"on": "card"}, on_card("optima", runs=options.runs, **case)
            yield case | {"on": "cpu"}, _job("optima", on_cpu=True, runs=options.cpu_runs, **case)
    elif part == "rates":
        for lanes in options.lanes:
            yield {"solver": "paper", "lanes": lanes}, on_card("engine_rate", lanes=lanes)
        for lanes in options.lanes if device["has_evosax"] else ():
            yield {"solver": "evosax DE", "lanes": lanes}, on_card("evosax_rate", lanes=lanes)
    else:
        sizes = {"functions": options.table_functions, "runs": options.table_runs}
        for dim in device["dims"]:
            yield {"dim": dim}, on_card("table", dim=dim, **sizes)


def _job(name: str, rehearses: bool = False, on_cpu: bool = False, **given: Any) -> Job:
    return functools.partial(_measure, name, rehearses, on_cpu, given)


def _measure(name: str, rehearses: bool, on_cpu: bool, given: Row, turn: Turn) -> Row:
    """In the job's own process, which is the first to import JAX."""
    os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"  # as the jobs share the card
    if rehearses or on_cpu:
        os.environ |= {"JAX_PLATFORMS": "cpu", "NPROC": "1"}
    import jax

    from . import stand_ins

    stand_ins.supply()
    from . import measuring, rehearsing

    if rehearses:
        rehearsing.take_the_accelerators_way()
    with jax.enable_x64(), jax.default_device(jax.devices()[0]):
        return getattr(measuring, name)(turn, **given)


if __name__ == "__main__":
    main()
