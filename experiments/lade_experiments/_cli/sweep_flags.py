"""The flags that only `lade sweep` has. This imports nothing heavy."""

import argparse
from pathlib import Path

USUAL_SAMPLES = 32


def add_sweep_flags(sweep: argparse.ArgumentParser) -> None:
    """Those that say which settings to try, and how to confirm the best."""
    add = sweep.add_argument_group("the settings to try; several kinds are crossed").add_argument
    add(
        "--grid",
        action="append",
        default=[],
        metavar="NAME=VALUE,VALUE,...",
        help="a parameter and its values, such as lam=0.01,0.1; repeat it for each parameter",
    )
    add(
        "--range",
        action="append",
        default=[],
        metavar="NAME=LOW:HIGH[:log][:int]",
        help="a parameter to sample, such as lam=1e-4:1:log; repeat it for each parameter",
    )
    add(
        "--samples",
        type=int,
        metavar="N",
        help=f"the size of the Sobol sample over the ranges (default: {USUAL_SAMPLES})",
    )
    add(
        "--settings",
        type=Path,
        metavar="FILE",
        help="CSV with a heading for each parameter, or JSON with an object for each setting",
    )
    sweep.add_argument(
        "--confirm-runs",
        type=int,
        metavar="N",
        help="fresh runs of the best setting and of the default; 0 for none (default: as --runs)",
    )
