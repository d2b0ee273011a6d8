"""Checks that need JAX_NUM_CPU_DEVICES=3. `test_placement` runs those that its arguments name."""

import contextlib
import sys
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import NamedSharding, PartitionSpec
from objectives import BOX, assert_same_result
from support import HIMMELBLAU_OPTIMA, assert_same_points, equations, himmelblau

import lade_jax
from lade_jax._core import batches, placement, stepping
from lade_jax._many import descents
from lade_jax._problem import evaluators
from lade_jax._search import engine

DEVICES = first, second, third = jax.devices()
MESH = jax.make_mesh((2,), ("cells",), devices=[third, second])
ONES = np.ones(4, np.float32)
SMALL = {"budget": 1600, "config": lade_jax.Config(max_peaks=16, history_size=256)}


@contextlib.contextmanager
def watching(module, name):
    """The devices that hold the results of the programs which this function makes."""
    make, used = getattr(module, name), set()

    def watched(made):
        def call(*given):
            if callable(results := made(*given)):
                return watched(results)
            used.update(*(leaf.devices() for leaf in jax.tree.leaves(results)))
            return results

        return tuple(map(watched, made)) if isinstance(made, tuple) else call

    with mock.patch.object(module, name, lambda *given: watched(make(*given))):
        yield used


def ways():
    """A context, `args`, and the devices that a batch should then use."""
    split = jax.device_put(ONES, NamedSharding(MESH, PartitionSpec("cells")))
    yield contextlib.nullcontext(), jax.device_put(ONES, second), set(DEVICES)
    yield jax.default_device(third), jax.device_put(ONES, second), {third}
    yield jax.set_mesh(MESH), split, set(DEVICES)


def many_cases():
    for context, ones, expected in ways():
        with context, watching(descents, "program") as used:
            batch = lade_jax.solve_many(
                lambda x, a, ones: x**2 - a * ones.mean(), (-3, 3), [1.0, 4], args=ones, roots=True
            )
        assert used == expected
        np.testing.assert_allclose(batch.x[..., 0], [[-1, 1], [-2, 2]], 1e-14)


def a_python_function_keeps_the_mesh():
    def split(x):
        return himmelblau(x) * jax.device_put(ONES, PartitionSpec("cells")).mean()

    with jax.set_mesh(MESH):
        assert lade_jax.minimize(split, BOX, budget=20, jit=False).nfev == 20


def scaled(x, ones):
    return himmelblau(x) * ones.mean()


def engine_in_any_place():
    results = []
    for context, ones, expected in ways():
        with context, watching(batches, "program") as used:
            with mock.patch.object(engine, "_FUSED_EACH", 0):
                options = {"args": ones, "runs": 4, "preset": "paper"}
                results.append(lade_jax.minimize(scaled, BOX, **options, **SMALL))
            polished = lade_jax.minimize(scaled, BOX, args=ones, until=4, polish=True)
        assert used == expected
        assert_same_result(results[0], results[-1])
        assert_same_points(polished.x, HIMMELBLAU_OPTIMA)


def a_batch_is_made_in_shares():
    preset, params = lade_jax._api.presets.PRESETS["paper"], lade_jax.default_params(2)
    with jax.enable_x64():
        keys = jax.random.split(jax.random.key(0), 6)
        states = batches.start(preset, np.array(BOX, float), keys, params, 100, SMALL["config"])
    for leaf in jax.tree.leaves(states):
        assert [shard.data.size for shard in leaf.addressable_shards] == [leaf.size / 3] * 3


def light_work_stays_on_the_cpu():
    def local_devices(backend=None):
        """The first two play the cards."""
        return [third] if backend == "cpu" else [first, second]

    options = {"preset": "paper", **SMALL}
    with mock.patch.object(placement.jax, "local_devices", local_devices):
        for ones, expected in (ONES, {third}), (np.ones(10**4), {first}):
            with watching(evaluators, "_programs") as used:
                lade_jax.minimize(scaled, BOX, args=ones, budget=100)
            assert used == expected
        with watching(stepping, "_programs") as used, jax.set_mesh(MESH):
            lade_jax.minimize(himmelblau, BOX, jit=False, **options)
        assert used == {third}
        with watching(batches, "program") as used, mock.patch.object(engine, "_FUSED_ALONE", 0):
            lade_jax.minimize(scaled, BOX, args=ONES, **options)
        assert used == {third}


def called_back(function, shape=()):
    """`function` in NumPy, called back on 2,000 numbers."""

    def on_host(rows):
        assert rows.dtype == np.float64
        return function(np.asarray(rows)[0])

    def objective(x, *case):
        rows = x * jnp.cos(jnp.zeros((1000, 1)) * x)
        return jax.pure_callback(on_host, jax.ShapeDtypeStruct(shape, float), rows)

    return objective


def callbacks():
    found = lade_jax.minimize(called_back(himmelblau), BOX, runs=3, preset="paper", **SMALL)
    assert len(found.regions) or found.runs[0].regions.size
    np.testing.assert_allclose(found.fun, himmelblau(found.x.T), rtol=1e-12)
    residuals = called_back(equations, (2,))
    assert_same_points(lade_jax.roots(residuals, BOX, until=4).x, HIMMELBLAU_OPTIMA)
    batch = lade_jax.solve_many(residuals, BOX, [1.0, 2.0], roots=True, until=4)
    for result in batch.results:
        assert_same_points(result.x, HIMMELBLAU_OPTIMA)


if __name__ == "__main__":
    before = dict(jax.config.values)
    for name in sys.argv[1:]:
        globals()[name]()
    assert jax.config.values == before
