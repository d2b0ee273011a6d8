"""The flags that only `lade sweep` has. This imports nothing heavy."""

import argparse


def add_sweep_flags(sweep: argparse.ArgumentParser) -> None:
    """Those that say which settings to try."""
    sweep.add_argument(
        "--grid",
        action="append",
        required=True,
        metavar="NAME=VALUE,VALUE,...",
        help="a parameter and its values, such as lam=0.01,0.1; repeat it for each parameter",
    )
