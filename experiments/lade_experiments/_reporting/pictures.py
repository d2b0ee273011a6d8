"""What all figures share. Importing this needs the `plot` extra."""

import io
import warnings
from typing import Any, NamedTuple

from matplotlib.figure import Figure

OURS, GREY = "#1b5e9e", "#a9b1ba"


class Picture(NamedTuple):
    """A figure with its file's stem and its caption."""

    name: str
    title: str
    png: bytes


def panels(count: int, size: tuple[float, float], across: int = 5) -> tuple[Figure, list[Any]]:
    """A figure with this many axes, each of about `size` inches."""
    across = min(count, across)
    down = -(-count // across)
    figure = Figure((size[0] * across + 1.5, size[1] * down + 0.6), layout="constrained")
    return figure, [figure.add_subplot(down, across, place + 1) for place in range(count)]


def plain(text: str) -> str:
    """A user's text, in which $ would begin a formula."""
    return text.replace("$", r"\$")


def picture(name: str, title: str, figure: Figure, dpi: int = 90) -> Picture:
    """The figure as PNG."""
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the tables show a name that the font lacks
        figure.savefig(buffer, format="png", dpi=dpi, metadata={"Software": None})
    return Picture(name, title, buffer.getvalue())
