"""The classical shadow estimate, with its standard error."""

import dataclasses
import functools

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxshadow.errors import InputError
from jaxshadow.limits import MAX_CHECKS
from jaxshadow.shadows.arrays import is_concrete
from jaxshadow.shadows.pairs import pair_sums
from jaxshadow.shadows.protocols import Protocol, check_protocol, uniform_protocol
from jaxshadow.shadows.quantities import Fidelity, Purity, Quantity, check_quantity
from jaxshadow.shadows.shots import Shots, check_one_experiment
from jaxshadow.shadows.snapshots import snapshot_values


def is_scalar(*values: object) -> bool:
    """Whether these are single concrete numbers, which a repr can round."""
    return is_concrete(values) and all(getattr(value, "shape", None) == () for value in values)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Estimate:
    """A classical estimate. `stderr` is NaN where there are too few shots to tell."""

    value: Float[Array, ""]
    stderr: Float[Array, ""]

    def __repr__(self) -> str:
        if is_scalar(self.value, self.stderr):
            return f"Estimate(value={self.value:.6g}, stderr={self.stderr:.3g})"
        return f"Estimate(value={self.value!r}, stderr={self.stderr!r})"


def shadow(quantity: Quantity, shots: Shots, protocol: Protocol | None = None) -> Estimate:
    """Return the unbiased shadow estimate from one experiment. It does not correct readout error.

    `protocol` says how the settings were drawn; None means uniformly at random. Under `jit`, shots that
    would raise an error give NaN.
    """
    check_one_experiment(shots)
    protocol = uniform_protocol(shots) if protocol is None else protocol
    check_protocol(protocol, shots)
    check_quantity(quantity, shots.num_qubits)
    if not protocol.has_shadow(quantity):
        raise InputError(f"The protocol {protocol.name} has no shadow estimator for this {quantity.name}.")
    estimate = unchecked_shadow(quantity, shots, protocol)
    if is_concrete(estimate) and np.isnan(estimate.value):
        check_settings(protocol, shots)
        if isinstance(quantity, Fidelity):
            raise InputError(
                f"A setting measures more than {MAX_CHECKS} independent stabilizers of this target, which is the "
                "limit for its random-Pauli shadow. Use direct fidelity estimation or random Cliffords."
            )
        raise InputError(f"A {quantity.name} cannot be estimated from {shots.num_shots} shot: it needs pairs.")
    return estimate


def is_trustworthy(protocol: Protocol, shots: Shots) -> Bool[Array, ""]:
    return shots.is_valid() & jnp.all(protocol.allows(shots) | (shots.weights == 0))


def check_settings(protocol: Protocol, shots: Shots) -> None:
    """Raise the error that explains why concrete shots are not `is_trustworthy`."""
    if not shots.is_valid():
        raise InputError("The shots hold a basis, bit or count outside its range.")
    foreign = np.flatnonzero(~protocol.allows(shots) & (shots.weights > 0))
    if len(foreign):
        letters = "".join("XYZ"[basis] for basis in np.asarray(shots.rotations)[foreign[0]])
        raise InputError(f"Row {foreign[0]} has the setting {letters}, which the protocol {protocol.name} never draws.")


@functools.partial(jax.jit, static_argnums=(0, 2))
def unchecked_shadow(quantity: Quantity, shots: Shots, protocol: Protocol) -> Estimate:
    if isinstance(quantity, Purity):
        estimate = _purity(quantity, shots)
    else:
        estimate = weighted_mean(snapshot_values(quantity, shots, protocol), shots.weights)
    return jax.tree.map(lambda value: jnp.where(is_trustworthy(protocol, shots), value, jnp.nan), estimate)


def weighted_mean(values: Float[Array, " rows"], weights: Float[Array, " rows"]) -> Estimate:
    total = weights.sum()
    values = jnp.where(weights > 0, values, 0.0)
    mean = (weights * values).sum() / total
    deviations = jnp.where(weights > 0, values - mean, 0.0)
    scale = jnp.maximum(jnp.abs(deviations).max(), 1e-30)  # Squares of many-qubit snapshots leave float32.
    variance = (weights * (deviations / scale) ** 2).sum() / (total * (total - 1))
    return Estimate(mean, jnp.where(total > 1, scale * jnp.sqrt(variance), jnp.nan))


def _purity(purity: Purity, shots: Shots) -> Estimate:
    """The mean of K over pairs of shots, with the unbiased variance of that U-statistic."""
    sums, weights = pair_sums(purity.qubits, shots), shots.weights
    total = weights.sum()
    pairs = total * (total - 1)
    by_row = jnp.where(weights > 0, sums.row, 0.0) / (total - 1)
    mean = (weights * by_row).sum() / total
    row_variance = (weights * (by_row - mean) ** 2).sum() / total
    pair_variance = jnp.maximum(sums.squares / pairs - mean**2, 0.0)
    variance = (4 * (total - 1) * row_variance - 2 * pair_variance) / ((total - 2) * (total - 3))
    # The unbiased variance can fall below that of a state whose first-order term vanishes.
    stderr = jnp.where(total > 3, jnp.sqrt(jnp.maximum(variance, 2 * pair_variance / pairs)), jnp.nan)
    return Estimate(jnp.where(total > 1, sums.offset + sums.scale * mean, jnp.nan), sums.scale * stderr)
