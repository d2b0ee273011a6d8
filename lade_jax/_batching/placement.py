"""The one rule for which devices a call uses, and for moving arrays there.

A `jax.default_device` decides, if the user has set one. Otherwise a batch is split over all the
local devices, and light work stays on the CPU. Neither the place of the user's arrays nor a
`jax.set_mesh` has a say.
"""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import jax
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from lade_jax._batching import forks

Devices = tuple[Any, ...]

SPLIT, SHARED = PartitionSpec("lanes"), PartitionSpec()


def devices() -> Devices:
    """Those over which a batch is split."""
    forks.check()
    chosen = jax.default_device.value  # a device, the name of a platform, or None
    return (chosen,) if isinstance(chosen, jax.Device) else tuple(jax.local_devices(backend=chosen))


@contextlib.contextmanager
def scope(is_light: bool = False) -> Iterator[None]:
    """The context of our own programs. A function that we call from Python keeps the user's.

    Work `is_light` if a card would spend its time on starting kernels and waiting for the host.
    """
    chosen = jax.default_device.value
    # JAX_PLATFORMS may leave out the CPU.
    if is_light and not chosen and "cpu" in (jax.config.jax_platforms or "cpu"):  # type: ignore[attr-defined]
        cpu = jax.local_devices(backend="cpu")[0]
        # To name the only device would change nothing, but JAX would trace everything again.
        chosen = None if devices() == (cpu,) else cpu
    with jax.set_mesh(None), jax.default_device(chosen):
        yield


def put(tree: Any, devices: Devices, way: PartitionSpec = SHARED) -> Any:
    """Move arrays from wherever they are: their rows `SPLIT` over the devices, or all `SHARED`."""
    is_alone = len(devices) == 1
    return jax.device_put(tree, devices[0] if is_alone else NamedSharding(mesh(devices), way))


def mesh(devices: Devices) -> Mesh:
    """The devices in a row."""
    return Mesh(devices, ("lanes",))


def on_each(devices: Devices, function: Callable[..., Any], *ways: PartitionSpec) -> Any:
    """Let each device apply `function` to its own rows, without waiting for another."""
    if len(devices) == 1:
        return function
    return jax.shard_map(
        function, mesh=mesh(devices), in_specs=ways, out_specs=SPLIT, check_vma=False
    )
