"""The packages whose code is not the user's. Any other is looked into, as the user's is."""

import sys

# These are written to be traced.
JAX_FAMILY = """jax jaxlib jaxtyping opt_einsum chex equinox diffrax lineax optimistix flax optax
    lade_jax lade_functions""".split()
# These compute and hold data. The rest of the standard library may act on the world.
COMPUTING = """numpy scipy pandas pyarrow ml_dtypes builtins math cmath numbers fractions decimal
    statistics operator _operator functools _functools itertools collections _collections
    dataclasses enum types typing abc copy copyreg contextlib warnings re string
    bisect _bisect""".split()
LIBRARIES = {*JAX_FAMILY, *COMPUTING, *sys.stdlib_module_names}
