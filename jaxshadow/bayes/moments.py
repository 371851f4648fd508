"""What the shots say about each Pauli string of a few qubits, and through them about a quantity.

Every quantity is a sum of the strings' expectations and their squares, so one network can serve many.
"""

import functools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxshadow.bayes.likelihood import readout_response
from jaxshadow.shadows import dense
from jaxshadow.shadows.arrays import matmul
from jaxshadow.shadows.quantities import Fidelity, Purity, Quantity
from jaxshadow.shadows.shots import Shots

MAX_MOMENT_QUBITS = 4


class Forms(NamedTuple):
    """Each quantity as linear · m + quadratic · m², for the expectations m of the strings."""

    linear: Float[np.ndarray, "quantities strings"]
    quadratic: Float[np.ndarray, "quantities strings"]

    def value(self, means: Float[Array, " strings"]) -> Float[Array, " quantities"]:
        return matmul(self.linear, means) + matmul(self.quadratic, means**2)


@functools.lru_cache(maxsize=16)
def quadratic_forms(quantities: tuple[Quantity, ...], qubits: tuple[int, ...]) -> Forms:
    """Express quantities over the strings of `qubits`, scaled so that each one's range is [0, 1]."""
    size = len(qubits)
    linear, quadratic = np.zeros((2, len(quantities), 4**size))
    for row, quantity in enumerate(quantities):
        if isinstance(quantity, Fidelity):
            linear[row] = dense.target_spectrum(quantity.target) / 2**size
        elif isinstance(quantity, Purity):
            strings = dense.strings_on(tuple(map(qubits.index, quantity.qubits)), size)
            quadratic[row, dense.string_index(strings)] = 2.0 ** -len(quantity.qubits)
        else:
            table = quantity.table(max(qubits) + 1)
            table = table._replace(x=table.x[:, qubits], z=table.z[:, qubits])
            linear[row, dense.string_index(table)] = quantity.coefficients
        lower, upper = quantity.bounds
        linear[row, 0] -= lower
        linear[row], quadratic[row] = linear[row] / (upper - lower or 1), quadratic[row] / (upper - lower or 1)
    return Forms(linear.astype(np.float32), quadratic.astype(np.float32))


def string_sums(
    shots: Shots,
    rates: Float[np.ndarray, "qubits 2"],
    score_weights: Float[Array, "variants rows"],
    information_weights: Float[Array, "variants rows"],
) -> tuple[Float[Array, "variants strings"], Float[Array, "variants strings"]]:
    """Return, for each string, the weighted sums of its eigenvalues and of the times it was measured.

    Both are discounted for readout error, so that their ratio is corrected for it. Pauli shots must have one
    row for each cell, as from `all_cells`.
    """
    n = shots.num_qubits
    contrast, offset = readout_response(rates)
    if shots.kind == "Pauli":
        strings, codes = dense.strings_at(np.arange(4**n), n), np.array(list(np.ndindex((6,) * n)))
        letters = np.where(strings.x, strings.z, np.where(strings.z, 2, -1))[None]
        measured = codes[:, None] // 2 == letters
        readings = (contrast * (1 - 2 * (codes % 2) - offset))[:, None]
        scores = np.where(letters < 0, 1, measured * readings).prod(axis=2).astype(np.float32)
        information = np.where(letters < 0, 1, measured * contrast**2).prod(axis=2).astype(np.float32)
        return matmul(score_weights, scores), matmul(information_weights, information)
    index, sign = dense.measured_group(shots.rotations)
    subsets = dense.to_bits(np.arange(2**n), n).astype(bool)
    readings = contrast[:, None] * ((1 - 2 * (shots.bits.T & 1)).astype(jnp.float32) - offset[:, None])
    values = sign * jnp.where(subsets[..., None], readings[None], 1.0).prod(axis=1)
    discount = np.where(subsets, contrast**2, 1).prod(axis=1).astype(np.float32)[:, None]
    one_hot = (index.reshape(-1, 1) == np.arange(4**n)[None]).astype(jnp.float32)

    def total(weights: Array, terms: Array | np.ndarray) -> Array:
        return matmul((weights[:, None] * terms[None]).reshape(len(weights), -1), one_hot)

    return total(score_weights, values), total(information_weights, discount)


def shrunk_means(
    sums: Float[Array, " strings"], counts: Float[Array, " strings"], guess: Array | float, strength: float
) -> tuple[Float[Array, " strings"], Float[Array, " strings"]]:
    """Return each string's mean and its variance, with `strength` imagined shots at the guess."""
    means = jnp.clip((sums + strength * guess) / (counts + strength), -1.0, 1.0).at[0].set(1.0)
    return means, ((1 - means**2 + 1 / (counts + 1)) / (counts + strength + 1)).at[0].set(0.0)


def spread(forms: Forms, means: Float[Array, " strings"], variances: Float[Array, " strings"]) -> Array:
    """Return each quantity's standard deviation, were the strings independent."""
    slopes = forms.linear + 2 * forms.quadratic * means[None]
    return jnp.sqrt(matmul(slopes**2, variances) + 2 * matmul(forms.quadratic**2, variances**2) + 1e-12)
