"""The interface of a prior, and the paper's two."""

import dataclasses
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jaxtyping import PRNGKeyArray

from jaxshadow.errors import InputError
from jaxshadow.shadows.protocols import kebab_name
from jaxshadow.shadows.targets import Target, as_target, check_dense
from jaxshadow.sim.dense_states import gaussian_vectors, mixture
from jaxshadow.sim.stabilizer_states import DepolarizedState
from jaxshadow.sim.state import State


class Prior:
    """A distribution over states. Subclasses are frozen dataclasses, and constants to `jit`."""

    target: Target | None
    # The error is the same in every direction, so a shot's likelihood ratio says all that the shot does.
    is_isotropic: ClassVar[bool] = False

    @property
    def name(self) -> str:
        return kebab_name(self)

    @property
    def num_qubits(self) -> int:
        assert self.target is not None
        return self.target.num_qubits

    def sample(self, key: PRNGKeyArray) -> State:
        raise NotImplementedError

    def __str__(self) -> str:
        return self.name


@dataclasses.dataclass(frozen=True)
class Depolarized(Prior):
    """(1 - λ) |ψ⟩⟨ψ| + λ I/2ⁿ, with λ uniform from 0 to `max_strength`."""

    target: Target
    max_strength: float
    is_isotropic = True

    def __init__(self, target: Any, max_strength: float = 0.1) -> None:
        if not 0 < max_strength <= 1:
            raise InputError(f"`max_strength` must be above 0 and at most 1, but is {max_strength}.")
        object.__setattr__(self, "target", as_target(target))
        object.__setattr__(self, "max_strength", float(max_strength))

    def sample(self, key: PRNGKeyArray) -> State:
        return DepolarizedState(self.target, self.max_strength * jax.random.uniform(key, dtype=jnp.float32))

    def __str__(self) -> str:
        return f"depolarized: the target with up to {100 * self.max_strength:g}% of white noise"


@dataclasses.dataclass(frozen=True)
class Contaminated(Prior):
    """(1 - p) |ψ⟩⟨ψ| + p ω, with p uniform from 0 to 1 and ω from the Hilbert–Schmidt measure."""

    target: Target

    def __init__(self, target: Any) -> None:
        object.__setattr__(self, "target", as_target(target))
        check_dense(self.num_qubits, "The contaminated prior")

    @property
    def most_blind_shots(self) -> int:
        """ω differs from I/d by about 1/d in each Pauli string, which takes some d² shots to see."""
        return 4**self.num_qubits // 2

    def sample(self, key: PRNGKeyArray) -> State:
        share_key, state_key = jax.random.split(key)
        share, dim = jax.random.uniform(share_key, dtype=jnp.float32), 2**self.num_qubits
        spurious = jnp.sqrt(share) * gaussian_vectors(state_key, dim, dim)
        return mixture(jnp.concatenate([jnp.sqrt(1 - share) * self.target.vector[None], spurious]))

    def __str__(self) -> str:
        return "contaminated: the target mixed with any share of a random state"
