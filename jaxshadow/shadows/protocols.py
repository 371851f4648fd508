"""How the measurement settings are chosen."""

import dataclasses
import re
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int8, PRNGKeyArray

from jaxshadow.errors import InputError
from jaxshadow.shadows.quantities import Fidelity, Quantity
from jaxshadow.shadows.shots import CliffordShots, PauliShots, Shots
from jaxshadow.stabilizer.clifford import random_tableaux
from jaxshadow.stabilizer.random import random_bits, random_trits


def kebab_name(instance: Any) -> str:
    return re.sub(r"(?<!^)(?=[A-Z])", "-", type(instance).__name__).lower()


@dataclasses.dataclass(frozen=True)
class Protocol:
    """A distribution over settings. Subclasses are frozen dataclasses, and constants to `jit`."""

    shots_type: ClassVar[type[PauliShots] | type[CliffordShots]] = PauliShots

    @property
    def name(self) -> str:
        return kebab_name(self)

    def draw(self, key: PRNGKeyArray, num_shots: int, num_qubits: int) -> Int8[Array, "shots ..."]:
        """Return the bases or the tableaux of an experiment."""
        raise NotImplementedError

    def allows(self, shots: Shots) -> Bool[Array, " rows"]:
        """Return which rows have a setting that this protocol can draw."""
        return jnp.ones(shots.num_rows, bool)

    def has_shadow(self, quantity: Quantity) -> bool:
        """Whether the distribution of settings gives an unbiased estimator of this quantity."""
        return True


@dataclasses.dataclass(frozen=True)
class RandomPauli(Protocol):
    """Each qubit is measured in X, Y or Z, uniformly and independently."""

    def draw(self, key: PRNGKeyArray, num_shots: int, num_qubits: int) -> Int8[Array, "shots qubits"]:
        return random_trits(key, num_shots, num_qubits)


@dataclasses.dataclass(frozen=True)
class GhzPauli(Protocol):
    """All Z with probability ⅓; otherwise uniform over the X/Y strings with an even number of Y."""

    def draw(self, key: PRNGKeyArray, num_shots: int, num_qubits: int) -> Int8[Array, "shots qubits"]:
        branch_key, letter_key = jax.random.split(key)
        is_y = random_bits(letter_key, num_shots, num_qubits)
        is_y ^= (is_y.sum(axis=1, keepdims=True, dtype=jnp.int8) & 1) * (jnp.arange(num_qubits)[None] == 0)
        return jnp.where(random_trits(branch_key, num_shots, 1) == 0, 2, is_y)

    def allows(self, shots: Shots) -> Bool[Array, " rows"]:
        num_y, num_z = (shots.rotations == 1).sum(axis=1), (shots.rotations == 2).sum(axis=1)
        return (num_z == shots.num_qubits) | ((num_z == 0) & (num_y % 2 == 0))

    def has_shadow(self, quantity: Quantity) -> bool:
        return isinstance(quantity, Fidelity) and quantity.target.is_ghz


@dataclasses.dataclass(frozen=True)
class RandomClifford(Protocol):
    """A uniformly random Clifford on all the qubits, then a measurement of each in Z."""

    shots_type = CliffordShots

    def draw(self, key: PRNGKeyArray, num_shots: int, num_qubits: int) -> Int8[Array, "shots 2*n 2*n+1"]:
        return random_tableaux(key, num_shots, num_qubits)


def uniform_protocol(shots: Shots) -> Protocol:
    return RandomPauli() if isinstance(shots, PauliShots) else RandomClifford()


def check_protocol(protocol: Any, shots: Shots | None = None) -> None:
    """Raise unless this is a protocol, and of the kind that gives these shots."""
    if not isinstance(protocol, Protocol):
        raise InputError(f"Expected a protocol such as `js.protocols.RandomPauli()`, but got {protocol!r}.")
    if shots is not None and not isinstance(shots, protocol.shots_type):
        raise InputError(
            f"The protocol {protocol.name} gives {protocol.shots_type.kind} shots, but these are {shots.kind} shots."
        )
