"""Rivals that ship with the command, written as any `--algorithm` is."""

from collections.abc import Callable
from typing import Any

from lade_experiments._running.baselines.cma_es import restarted_cma_es
from lade_experiments._running.baselines.crowding import crowding_de

BASELINES: dict[str, Callable[..., Any]] = {
    "crowding-de": crowding_de,
    "restarted-cma-es": restarted_cma_es,
}
