"""The quick test of an end that has derivatives: of fixed cost, in NumPy or in JAX.

It is sure of a simple root and of a smooth, strict minimum. Of anything else it says only that
it is not regular, and leaves it to the slower examinations of `roots` and `minima`.
"""

from collections.abc import Callable

from lade_jax._ends import simple_roots, smooth_minima
from lade_jax._ends.findings import Findings
from lade_jax._local.requests import Asks
from lade_jax._local.space import Space


def test(space: Space, seeks_roots: bool) -> tuple[Callable[..., Asks[Findings]], int]:
    """The test for the ends of this problem, and the evaluations that it takes for each."""
    if seeks_roots:
        return simple_roots.test, simple_roots.COST
    method = smooth_minima.test_constrained if space.has_conditions else smooth_minima.test
    return method, smooth_minima.cost(space)
