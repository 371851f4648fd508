"""How the measurement settings are chosen."""

import dataclasses
import functools
import re
from collections.abc import Iterable
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int8, PRNGKeyArray

from jaxshadow.errors import InputError
from jaxshadow.limits import MAX_QUBITS, MAX_SHOTS
from jaxshadow.shadows.arrays import row_sums
from jaxshadow.shadows.backends import namespace
from jaxshadow.shadows.quantities import Fidelity, Quantity
from jaxshadow.shadows.shots import CliffordShots, PauliShots, Shots
from jaxshadow.shadows.stabilizer_settings import chosen_stabilizers, multiply_generators
from jaxshadow.shadows.targets import StabilizerState, as_target
from jaxshadow.stabilizer.clifford import random_tableaux
from jaxshadow.stabilizer.random import random_bits, random_trits


def kebab_name(instance: Any) -> str:
    return re.sub(r"(?<!^)(?=[A-Z])", "-", type(instance).__name__).lower()


@dataclasses.dataclass(frozen=True)
class Protocol:
    """A distribution over settings. Subclasses are frozen dataclasses, and constants to `jit`."""

    shots_type: ClassVar[type[PauliShots] | type[CliffordShots]] = PauliShots
    is_random: ClassVar[bool] = True  # If not, every experiment has the same settings.

    @property
    def name(self) -> str:
        return kebab_name(self)

    def draw(self, key: PRNGKeyArray, num_shots: int, num_qubits: int) -> Int8[Array, "shots ..."]:
        """Return the bases or the tableaux of an experiment."""
        raise NotImplementedError

    def allows(self, shots: Shots) -> Bool[Array, " rows"]:
        """Return which rows have a setting that this protocol can draw."""
        return namespace(shots.bits).ones(shots.num_rows, bool)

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
        num_y, num_z = row_sums(shots.rotations == 1), row_sums(shots.rotations == 2)
        return (num_z == shots.num_qubits) | ((num_z == 0) & (num_y % 2 == 0))

    def has_shadow(self, quantity: Quantity) -> bool:
        return isinstance(quantity, Fidelity) and quantity.target.is_ghz


@dataclasses.dataclass(frozen=True)
class RandomClifford(Protocol):
    """A uniformly random Clifford on all the qubits, then a measurement of each in Z."""

    shots_type = CliffordShots

    def draw(self, key: PRNGKeyArray, num_shots: int, num_qubits: int) -> Int8[Array, "shots 2*n 2*n+1"]:
        return random_tableaux(key, num_shots, num_qubits)


@dataclasses.dataclass(frozen=True)
class DirectFidelity(Protocol):
    """Each shot measures a uniformly random stabilizer of the target, the identity included."""

    target: StabilizerState

    def __init__(self, target: Any) -> None:
        state = as_target(target)
        if not isinstance(state, StabilizerState):
            raise InputError("Direct fidelity estimation needs a stabilizer target, but this one is a state vector.")
        object.__setattr__(self, "target", state)

    def draw(self, key: PRNGKeyArray, num_shots: int, num_qubits: int) -> Int8[Array, "shots qubits"]:
        _check_width(self, self.target.num_qubits, num_qubits)
        return multiply_generators(self.target, random_bits(key, num_shots, num_qubits)).bases

    def allows(self, shots: Shots) -> Bool[Array, " rows"]:
        _check_width(self, self.target.num_qubits, shots.num_qubits)
        return (chosen_stabilizers(self.target, shots.rotations).bases == shots.rotations).all(axis=1)

    def has_shadow(self, quantity: Quantity) -> bool:
        return isinstance(quantity, Fidelity) and quantity.target == self.target


@dataclasses.dataclass(frozen=True)
class CompletePauli(Protocol):
    """All 3ⁿ settings, with the same number of shots each. `draw` cycles through them in order."""

    is_random = False

    def draw(self, key: PRNGKeyArray, num_shots: int, num_qubits: int) -> Int8[Array, "shots qubits"]:
        if num_shots % 3**num_qubits:
            raise InputError(
                f"A complete design on {num_qubits} qubits needs a multiple of 3^{num_qubits} shots, not {num_shots}."
            )
        place_values = 3 ** np.arange(num_qubits, dtype=np.int32)[::-1]
        return (jnp.arange(num_shots)[:, None] // place_values[None] % 3).astype(jnp.int8)


@dataclasses.dataclass(frozen=True)
class FixedPauli(Protocol):
    """A hand-picked list of settings such as "XZY", and the shots of each: one, if `counts` is left out."""

    settings: tuple[str, ...]
    counts: tuple[int, ...]
    is_random = False

    def __init__(self, settings: Iterable[str], counts: Iterable[int] | None = None) -> None:
        listed = () if isinstance(settings, str) else tuple(settings)
        if set(map(type, listed)) - {str, np.str_} or not listed:
            raise InputError(f'`settings` must be a list of strings such as ["XZ", "YY"], but is {settings!r:.60}.')
        if len(set(map(len, listed))) > 1 or not 1 <= len(listed[0]) <= MAX_QUBITS:
            raise InputError(f"The settings must all have the same number of letters, from 1 to {MAX_QUBITS}.")
        if foreign := "".join(listed).encode().translate(None, b"XYZ"):
            raise InputError(f"A setting is written with X, Y and Z, but one holds {foreign.decode()[0]!r}.")
        numbers = np.ones(len(listed), int) if counts is None else np.array(tuple(counts))
        if numbers.shape != (len(listed),) or numbers.dtype.kind not in "iu" or numbers.min() < 1:
            raise InputError(f"`counts` must hold a positive whole number for each of the {len(listed)} settings.")
        if numbers.sum(dtype=float) > MAX_SHOTS:
            raise InputError(f"`counts` add up to more than the limit of {MAX_SHOTS:,} shots.")
        object.__setattr__(self, "settings", tuple(map(str, listed)))
        object.__setattr__(self, "counts", tuple(numbers.tolist()))

    @functools.cached_property
    def bases(self) -> Int8[np.ndarray, "settings qubits"]:
        return (np.frombuffer("".join(self.settings).encode(), np.int8) - ord("X")).reshape(len(self.settings), -1)

    def draw(self, key: PRNGKeyArray, num_shots: int, num_qubits: int) -> Int8[Array, "shots qubits"]:
        """Return the list in order, once or several times over."""
        _check_width(self, self.bases.shape[1], num_qubits)
        total = sum(self.counts)
        if num_shots % total:
            raise InputError(f"This list of settings has {total} shots, so it cannot give {num_shots}.")
        return jnp.asarray(self.bases)[jnp.searchsorted(np.cumsum(self.counts), jnp.arange(num_shots) % total, "right")]

    def allows(self, shots: Shots) -> Bool[Array, " rows"]:
        _check_width(self, self.bases.shape[1], shots.num_qubits)
        listed, bases = jnp.asarray(self.bases[np.argsort(self.settings)]), shots.rotations

        def bisect(step: Array, index: Array) -> Array:
            trial = jnp.minimum(index + (1 << (steps - 1 - step)), len(listed) - 1)
            difference = bases - listed[trial]
            first = jnp.take_along_axis(difference, (difference != 0).argmax(axis=1)[:, None], axis=1)[:, 0]
            return jnp.where(first >= 0, trial, index)

        steps = len(listed).bit_length()
        return (listed[jax.lax.fori_loop(0, steps, bisect, jnp.zeros(len(bases), jnp.int32))] == bases).all(axis=1)

    def has_shadow(self, quantity: Quantity) -> bool:
        return False

    def __repr__(self) -> str:
        if len(self.settings) > 9:
            return f"FixedPauli({len(self.settings):,} settings, {sum(self.counts):,} shots)"
        return f"FixedPauli({self.settings}, {self.counts})"


def _check_width(protocol: Protocol, expected: int, num_qubits: int) -> None:
    if num_qubits != expected:
        raise InputError(f"This {protocol.name} protocol is for {expected} qubits, but {num_qubits} are measured.")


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
