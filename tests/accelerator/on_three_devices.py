"""Checks that need JAX_NUM_CPU_DEVICES=3. `test_placement` runs those that its arguments name."""

import contextlib
import sys
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import NamedSharding, PartitionSpec
from objectives import BOX, assert_same_result
from support import HIMMELBLAU_OPTIMA, assert_same_points, equations, himmelblau

import lade_jax
from lade_jax._batching import placement
from lade_jax._core import batches, stepping
from lade_jax._evaluation import evaluators
from lade_jax._for_experiments import PRESETS
from lade_jax._multistart import descents

DEVICES = first, second, third = jax.devices()
MESH = jax.make_mesh((2,), ("cells",), devices=[third, second])
ONES = np.ones(4, np.float32)
CONFIG = lade_jax.Config(max_peaks=16, history_size=256)
SMALL = {"budget": 320, "preset": "paper", "config": CONFIG}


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


def called_back(function, shape=()):
    """`function` in NumPy, called back on 2,000 numbers."""

    def on_host(rows):
        return function(np.asarray(rows)[0])

    def objective(x, ones):
        rows = jnp.tile(x * ones.mean(), (1000, 1))
        return jax.pure_callback(on_host, jax.ShapeDtypeStruct(shape, float), rows)

    return jax.jit(objective)  # so that calls share the compiled engine


def the_engine_with_a_callback():
    objective, results = called_back(himmelblau), []
    for context, ones, expected in (way for way in ways() if len(way[2]) > 1):
        with context, watching(batches, "program") as used:
            results.append(lade_jax.minimize(objective, BOX, args=ones, runs=4, **SMALL))
        assert used == expected
    assert_same_result(*results)
    np.testing.assert_allclose(results[0].fun, himmelblau(results[0].x.T), rtol=1e-14)


def roots_with_a_callback():
    residuals = called_back(equations, (2,))
    with jax.default_device(second):
        alone = lade_jax.roots(residuals, BOX, args=ONES, until=4)
    for result in alone, *lade_jax.solve_many(residuals, BOX, [ONES], roots=True, until=4).results:
        assert_same_points(result.x, HIMMELBLAU_OPTIMA)


def a_batch_is_made_in_shares():
    preset, params = PRESETS["paper"], lade_jax.default_params(2)
    with jax.enable_x64():
        keys = jax.random.split(jax.random.key(0), 6)
        states = batches.start(preset, np.array(BOX, float), keys, params, 100, CONFIG)
    for leaf in jax.tree.leaves(states):
        assert [shard.data.size for shard in leaf.addressable_shards] == [leaf.size / 3] * 3


def light_work_stays_on_the_cpu():
    def local_devices(backend=None):
        """The first two play the cards."""
        return [third] if backend == "cpu" else [first, second]

    def scaled(x, ones):
        return himmelblau(x) * ones.mean()

    def placed(module, name, ones=ONES, **options):
        """Where the first call of that function would compute. It is not compiled."""

        def stop(*given, **named):
            raise LookupError(placement.devices(), jnp.zeros(()).device)

        with mock.patch.object(module, name, stop), pytest.raises(LookupError) as raised:
            lade_jax.minimize(scaled, BOX, args=ones, **SMALL | options)
        devices, default = raised.value.args
        assert default == devices[0]
        return set(devices)

    large, long = np.ones(10**4), {"budget": 10**5}
    with mock.patch.object(placement.jax, "local_devices", local_devices):
        for ones, expected in (ONES, {third}), (large, {first}):
            with watching(evaluators, "_programs") as used:
                lade_jax.minimize(scaled, BOX, args=ones, budget=30)
            assert used == expected
        assert placed(stepping.Stepper, "plan", jit=False) == {third}
        assert placed(batches, "program", **long) == {third}
        assert placed(batches, "program", large, **long) == {first, second}
        with jax.default_device(second):
            assert placed(batches, "program", **long) == {second}


if __name__ == "__main__":
    before = dict(jax.config.values)
    for name in sys.argv[1:]:
        globals()[name]()
    assert jax.config.values == before
