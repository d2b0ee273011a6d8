"""The progress bar."""

import sys

from tqdm import tqdm

_QUIET_SECONDS = 2.0


def bar(total: int | None, done: int, progress: bool | None, unit: str) -> tqdm:
    """By default it shows only on long work, in a terminal or a notebook."""
    is_watched = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    return tqdm(
        total=total,
        initial=done,
        unit=f" {unit}",
        unit_scale=True,
        disable=not (is_watched if progress is None else progress),
        delay=0 if progress else _QUIET_SECONDS,
        leave=False,
    )
