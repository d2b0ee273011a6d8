"""Writes cases-v2.npz, a checkpoint of two cases of which one has ended; and batch-v2.npz."""

from pathlib import Path

import lade_jax


def parabola(x, a):
    return x**2 - a


if __name__ == "__main__":
    path = Path(__file__).with_name("cases-v2.npz")
    path.unlink(missing_ok=True)
    lade_jax.solve_many(parabola, (-5, 5), [0.0, 4.0], roots=True, checkpoint=path, callback=bool)
    lade_jax.solve_many(parabola, (-5, 5), [-1.0, 0.0, 4.0], roots=True).save(
        path.with_name("batch-v2.npz")
    )
