"""Lets one formula run in JAX under `jit`, or on the host in NumPy, where it needs no compilation."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Int

from jaxshadow.shadows.arrays import matmul
from jaxshadow.shadows.shots import Shots

AnyShots = TypeVar("AnyShots", bound=Shots)


def on_host(array: Any) -> bool:
    return isinstance(array, np.ndarray | np.generic)


def namespace(array: Any) -> Any:
    return np if on_host(array) else jnp


def take_rows(shots: AnyShots, rows: Any, counts: Any = None, setting: Any = None) -> AnyShots:
    """Return these rows, with new counts or setting numbers if given."""
    rotations, bits, mask, *old = (
        None if part is None else part[rows]
        for part in (shots.rotations, shots.bits, shots.mask, shots.counts, shots.setting)
    )
    new = (given if given is not None else kept for given, kept in zip((counts, setting), old, strict=True))
    return shots.unchecked(rotations, bits, mask, *new)  # type: ignore[return-value]


def to_host(shots: AnyShots) -> AnyShots:
    """Return concrete shots as NumPy arrays, without their empty rows."""
    shots = jax.tree.map(np.asarray, shots)
    real = shots.mask & (shots.counts > 0)
    return shots if real.all() else take_rows(shots, real)


def shot_counts(shots: Shots) -> Int[Any, " rows"]:
    return namespace(shots.bits).where(shots.mask, shots.counts, 0)


def as_float(array: Any) -> Float[Any, "..."]:
    return array.astype(np.float64 if on_host(array) else np.float32)


def segment_sum(values: Float[Any, "*shape"], index: Int[Any, "*shape"], size: int) -> Float[Any, " size"]:
    if on_host(values):
        return np.bincount(index.reshape(-1), values.reshape(-1), size)
    return jax.ops.segment_sum(values.reshape(-1), index.reshape(-1), size)


def transform(values: Float[Any, " size"], matrices: Sequence[Any]) -> Float[Any, " new_size"]:
    """Multiply the leading axes by the Kronecker product of the matrices, and move them to the end."""
    product = np.matmul if on_host(values) else matmul
    for matrix in matrices:
        values = product(values.reshape(len(matrix), -1).T, matrix)
    return values.reshape(-1)


def digits_to_index(digits: Sequence[Int[Any, " rows"]], base: int, like: Any) -> Int[Any, " rows"]:
    """Read one digit from each array, the most significant first. Padding is brought into range."""
    xp = namespace(like)
    index = xp.zeros(len(like), np.int32)
    for digit in digits:
        index = index * base + (digit if xp is np else xp.clip(digit, 0, base - 1))
    return index


def map_range(function: Callable[[Any], Any], size: int, like: Any) -> Any:
    """Stack the results of a function of 0…size - 1."""
    if on_host(like):
        return jax.tree.map(lambda *parts: np.stack(parts), *map(function, range(size)))
    return jax.lax.map(function, jnp.arange(size))
