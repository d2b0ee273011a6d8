"""`lade sweep`."""

from argparse import Namespace

from lade_experiments._cli.arguments import assignments
from lade_experiments._cli.experiments import changes_of, numbers_of, run_settings
from lade_experiments._running import studies


def sweep(options: Namespace) -> None:
    """`lade sweep`."""
    axes = assignments("--grid", options.grid)
    run_settings(options, "sweep", studies.swept(axes, changes_of(options), numbers_of(options)))
