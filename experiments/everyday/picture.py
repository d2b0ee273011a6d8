"""Draws the pictures of the docs. In the checkout, run: python -m experiments.everyday.picture"""

import dataclasses
from pathlib import Path

import jax
import numpy as np
from matplotlib import pyplot

import lade_functions
import lade_jax
from lade_jax import plots

from .batch_families import shubert
from .families import FAMILIES

_DOCS = Path(__file__).parents[2] / "docs"


def draw_branches() -> None:
    """The guide's toggle switch."""
    switch = FAMILIES["toggle switch"]
    batch = lade_jax.solve_many(
        switch.residuals, switch.bounds, np.linspace(1, 10, 500), roots=True
    )
    figure, ax = pyplot.subplots(figsize=(5, 3.2), layout="constrained")
    plots.branches(batch, ax=ax).set(xlabel="a", ylabel="u")
    figure.savefig(_DOCS / "branches.png", dpi=90)


def draw_optima() -> None:
    """Search with the defaults, and show only the global minima."""
    result = lade_jax.minimize(shubert, [(-10, 10)] * 2)
    bare = dataclasses.replace(
        result, regions=result.regions[:0], local_x=result.x[:0], local_fun=result.fun[:0]
    )
    figure, ax = pyplot.subplots(figsize=(5, 4), layout="constrained")
    plots.landscape(bare, shubert, resolution=400, ax=ax)
    for clutter in filter(None, [*ax.get_lines(), ax.get_legend()]):
        clutter.remove()
    ax.set_title(f"The {len(result.x)} global minima of Shubert's function")
    figure.savefig(_DOCS / "optima.png", dpi=90)


def draw_lifetimes() -> None:
    """The example of the trace."""
    task, config = lade_functions.problem(4), lade_jax.Config(max_lifetimes=500)
    with jax.enable_x64():
        found = lade_jax.run(
            task.function, task.bounds, jax.random.key(0), budget=20_000, config=config
        )
    figure, ax = pyplot.subplots(figsize=(6, 4.6), layout="constrained")
    plots.lifetimes(found, task.function, ax=ax)
    figure.savefig(_DOCS / "lifetimes.png", dpi=90)


def draw_examples_of_the_guide() -> None:
    """Each of these pictures is followed by the program that draws it."""
    guide = (_DOCS / "guide.md").read_text(encoding="utf-8")
    for name in ("fit.png", "alternatives.png"):
        with pyplot.rc_context({"figure.figsize": (5, 3.8)}):
            exec(guide.partition(name)[2].split("```")[1].removeprefix("python"), {})
        pyplot.savefig(_DOCS / name, dpi=90)


if __name__ == "__main__":
    draw_examples_of_the_guide()
    draw_optima()
    draw_lifetimes()
    draw_branches()
