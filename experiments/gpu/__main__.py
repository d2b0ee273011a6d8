"""Compile both presets for NVIDIA cards, with no card, and count what they would run."""

import argparse
import importlib.util
import json
import os
import shutil
from pathlib import Path

PROBLEMS = {"paper": 14, "plus": 20}
TARGETS = "A100", "H100", "8xA100"


def main() -> None:
    """Print a table, or a line of JSON for each of its rows."""
    parser = argparse.ArgumentParser("python -m experiments.gpu", description=__doc__)
    parser.add_argument("--presets", nargs="+", choices=list(PROBLEMS), default=list(PROBLEMS))
    parser.add_argument("--cards", nargs="+", choices=[*TARGETS, "8xH100"], default=TARGETS)
    parser.add_argument("--json", action="store_true", help="print an object for each row")
    parser.add_argument("--many", action="store_true", help="count solve_many's descents instead")
    options = parser.parse_args()
    if not (importlib.util.find_spec("jax_cuda13_plugin") and (toolkit := _toolkit())):
        parser.error('this needs the `cuda` extra. In the checkout, run: pip install ".[cuda]"')
    # Both are read when JAX is imported. Tuning would need a card.
    os.environ["JAX_PLATFORMS"] = "cpu"
    os.environ["XLA_FLAGS"] = f"--xla_gpu_autotune_level=0 --xla_gpu_cuda_data_dir={toolkit}"
    from lade_experiments._reporting.formats import Cell, Table

    from . import compiling, many

    if options.many:
        print(many.table(options.cards).markdown())
        return

    rows: list[list[Cell]] = []
    for preset in options.presets:
        for target in options.cards:
            cards, _, card = target.rpartition("x")
            program = compiling.compiled(preset, PROBLEMS[preset], card, int(cards or 1))
            tick, block, state, working = found = compiling.count(program)
            if options.json:
                parts = {"tick": tick._asdict(), "block": block._asdict()}
                print(json.dumps({"preset": preset, "cards": target} | found._asdict() | parts))
            sizes = (round(size / 1e6) for size in (block.copied_bytes, state, working))
            counts = *tick[:2], *block[:2], block.collectives
            rows.append([f"{preset}, F{PROBLEMS[preset]}, {target}", *counts, *sizes])
    header = ["", "kernels a tick", "branches a tick", "kernels a block", "branches a block"]
    header += ["collectives", "MB copied a block", "MB of state", "MB to work in"]
    if not options.json:
        print(Table("", "4,096 lanes a card; counts for each card", header, rows).markdown())


def _toolkit() -> Path | None:
    """The folder with `ptxas` and `libdevice`: pip's, or the system's."""
    nvidia = importlib.util.find_spec("nvidia")
    places = [
        Path(place) / "cu13" for place in (nvidia and nvidia.submodule_search_locations) or []
    ]
    places += [
        Path(tool).resolve().parents[1] for tool in map(shutil.which, ["ptxas", "nvcc"]) if tool
    ]
    places += [Path(os.environ.get("CUDA_HOME", "/usr/local/cuda"))]
    return next((place for place in places if (place / "nvvm" / "libdevice").is_dir()), None)


if __name__ == "__main__":
    main()
