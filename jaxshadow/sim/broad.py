"""The default priors, for a user who knows only the state that they tried to prepare, or not even that."""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Complex, Float, PRNGKeyArray

from jaxshadow.errors import InputError
from jaxshadow.shadows import dense
from jaxshadow.shadows.arrays import matmul
from jaxshadow.shadows.quantities import Expectation
from jaxshadow.shadows.targets import StabilizerState, Target, as_target
from jaxshadow.sim.dense_states import SpectrumState, apply_paulis, gaussian_vectors, gram, mixture
from jaxshadow.sim.forms import MAX_FORM_QUBITS
from jaxshadow.sim.prior import Prior
from jaxshadow.sim.stabilizer_states import SyndromeState, mod_2
from jaxshadow.sim.state import State, choose
from jaxshadow.stabilizer.clifford import random_tableaux
from jaxshadow.stabilizer.random import random_bits

MAX_STATE_QUBITS = MAX_FORM_QUBITS  # The network reads a whole state only through those forms.
_CORRELATED_ERRORS = 8
_LOCAL_ERRORS_PER_SHOT = 4
_SHARE_WITH_ONE_FAULT = 0.15


class _Draws:
    """Hands out uniform numbers from one call to the generator, which is slow to compile."""

    def __init__(self, key: PRNGKeyArray, size: int) -> None:
        self._pool, self._used = jax.random.uniform(key, (size,), jnp.float32, minval=1e-7), 0

    def uniform(self, *shape: int) -> Float[Array, "..."]:
        start, self._used = self._used, self._used + int(np.prod(shape))
        return self._pool[start : self._used].reshape(shape)

    def near_one(self, *shape: int) -> Float[Array, "..."]:
        """Beta(1, ½)."""
        return 1 - self.uniform(*shape) ** 2

    def shares(self, size: int, lopsided: Array | bool = False) -> Float[Array, " size"]:
        """Shares of 1, from nearly equal to nearly all in one: Dirichlet(1) draws, raised to a random power."""
        power = jnp.where(lopsided, 4.0, 0.25) * 16 ** self.uniform()
        return jax.nn.softmax(power * jnp.log(-jnp.log(self.uniform(size)) + 1e-12))


class _Errors(NamedTuple):
    """Pauli errors, the 3n on one qubit first, and the share of the infidelity that each kind takes."""

    x: Bool[Array, "errors qubits"]
    z: Bool[Array, "errors qubits"]
    local: Float[Array, " 3*qubits"]
    correlated: Float[Array, " correlated"]
    kinds: Float[Array, " 4"]  # White, local, correlated and coherent.
    one_fault: Bool[Array, ""]  # One mechanism, such as dephasing or a wrong gate, dwarfs the others.


def _draw_errors(draws: _Draws, n: int) -> _Errors:
    count, one_fault = _CORRELATED_ERRORS, draws.uniform() < _SHARE_WITH_ONE_FAULT
    bias = draws.shares(3, one_fault)
    local = (bias[:, None] * draws.shares(n)[None]).reshape(-1)
    single = np.tile(np.eye(n, dtype=bool), (3, 1))
    single_letter = np.repeat(np.arange(3), n)[:, None]
    # A correlated error is either a run of one letter, as a fault spreads through gates, or any Pauli string.
    start, length = draws.uniform(count, 1) * n, (n + 1.0) ** draws.uniform(count, 1)
    in_run = (np.arange(n, dtype=np.float32)[None] - jnp.floor(start)) % n < jnp.floor(length)
    run = jnp.where(in_run, choose(bias, draws.uniform(count, 1)), 3)
    letters = jnp.where(draws.uniform(count, 1) < 0.5, run, (4 * draws.uniform(count, n)).astype(jnp.int32))
    x = jnp.concatenate([single & (single_letter < 2), letters < 2])
    z = jnp.concatenate([single & (single_letter > 0), (letters == 1) | (letters == 2)])
    return _Errors(x, z, local, draws.shares(count, one_fault), draws.shares(4, one_fault), one_fault)


@dataclasses.dataclass(frozen=True)
class Broad(Prior):
    """Any fidelity, from Beta(1, ½), with the rest split at random among kinds of error.

    The kinds are white noise, errors on single qubits with uneven rates and a bias among X, Y and Z, a few
    correlated errors, and a coherent one. For a stabilizer target of more than 4 qubits, only the
    distribution of syndromes is drawn, which is all that the target's checks can see.
    """

    target: Target

    def __init__(self, target: Any) -> None:
        object.__setattr__(self, "target", as_target(target))

    def sample(self, key: PRNGKeyArray) -> State:
        n = self.num_qubits
        draw_key, vector_key = jax.random.split(key)
        draws = _Draws(draw_key, (_CORRELATED_ERRORS + 4) * (n + 6) + 32)
        fidelity, errors = draws.near_one(), _draw_errors(draws, n)
        if isinstance(self.target, StabilizerState) and n > MAX_STATE_QUBITS:
            return _syndrome_state(self.target, fidelity, errors)
        return _dense_state(self.target, fidelity, errors, draws, gaussian_vectors(vector_key, 1, 2**n)[0])

    def __str__(self) -> str:
        return "broad: any fidelity, with white, local, biased, correlated and coherent errors"


def _dense_state(
    target: Target, fidelity: Array, errors: _Errors, draws: _Draws, stray: Complex[Array, " dim"]
) -> State:
    n, psi = target.num_qubits, jnp.asarray(target.vector)
    place = (1 << np.arange(n, dtype=np.int32))[None, ::-1]
    x, z = (errors.x * place).sum(axis=1), (errors.z * place).sum(axis=1)
    moved = apply_paulis(jnp.broadcast_to(psi, (len(x), len(psi))), x, z, jnp.zeros_like(x))
    moved -= matmul(moved, psi.conj())[:, None] * psi[None]
    # Errors that leave the target alone drop out, and their share goes to those that do not.
    effect = (jnp.abs(moved) ** 2).sum(axis=1)
    visible = effect > 1e-6
    unit = jnp.where(visible[:, None], moved * jax.lax.rsqrt(jnp.maximum(effect, 1e-6))[:, None], 0)
    local = _normalised(jnp.where(visible[: 3 * n], errors.local * effect[: 3 * n] + 1e-20, 0))
    correlated = errors.correlated * visible[3 * n :]
    white, local_share, correlated_share, coherent = (1 - fidelity) * errors.kinds
    # Independent errors number Poisson(-log F) a shot. Several at once look white, unless they have one cause.
    bounded = fidelity.clip(1e-6, 1 - 1e-3)
    alone = jnp.where(errors.one_fault, 1.0, -jnp.log(bounded) * bounded / (1 - bounded)).clip(0, 1)
    white += (1 - alone) * (local_share + correlated_share)
    local_share, correlated_share = alone * local_share, alone * correlated_share
    local_share += correlated_share * (1 - correlated.sum()).clip(0)
    weights = jnp.concatenate([local_share * local, correlated_share * correlated])
    amplitudes = jnp.sqrt(_normalised(weights + 1e-20)) * jnp.exp(2j * np.pi * draws.uniform(len(weights)))
    # A wrong circuit can lead anywhere.
    is_stray = errors.one_fault & (draws.uniform() < 0.5)
    drift = jnp.where(is_stray, stray - matmul(stray, psi.conj()) * psi, matmul(amplitudes, unit))
    drift *= jax.lax.rsqrt((jnp.abs(drift) ** 2).sum() + 1e-30)
    # White noise brings some of the target with it; what the fidelity has no room for becomes coherent error.
    from_white = jnp.minimum(white / (2**n - 1), fidelity)
    coherent += white - from_white * (2**n - 1)
    # Fused code may round the fidelity differently in two places, so even this difference can be negative.
    leading = jnp.sqrt((fidelity - from_white).clip(0)) * psi + jnp.sqrt(coherent.clip(0)) * drift
    return mixture(jnp.concatenate([leading[None], jnp.sqrt(weights)[:, None] * unit]), from_white * 2**n)


def _syndrome_state(target: StabilizerState, fidelity: Array, errors: _Errors) -> State:
    n = target.num_qubits
    commutators = np.concatenate([target.table.z, target.table.x], axis=1).T.astype(np.float32)
    table = mod_2(jnp.concatenate([errors.x, errors.z], axis=1).astype(jnp.float32) @ commutators)
    local = jnp.where(table[: 3 * n].any(axis=1), errors.local + 1e-20, 0)
    # Independent errors that leave this fidelity number Poisson(-log F) a shot, given that there is one.
    multiplicity = jnp.cumprod(-jnp.log(fidelity.clip(1e-6, 1 - 1e-6)) / np.arange(1, _LOCAL_ERRORS_PER_SHOT + 1))

    def draw(key: PRNGKeyArray, num_shots: int) -> Array:
        uniform_key, white_key = jax.random.split(key)
        uniforms = jax.random.uniform(uniform_key, (_LOCAL_ERRORS_PER_SHOT + 3, num_shots), jnp.float32)
        singles = table[choose(local, uniforms[3:])]
        used = jnp.arange(_LOCAL_ERRORS_PER_SHOT)[:, None] <= choose(multiplicity, uniforms[2])[None]
        several = jnp.where(used[..., None], singles, 0).sum(axis=0, dtype=jnp.int8) & 1
        correlated = table[3 * n + choose(errors.correlated, uniforms[2])]
        # To the checks, a coherent error looks like a fixed mixture of the Pauli errors that it is made of.
        kind = choose(errors.kinds, uniforms[1])[:, None]
        white = random_bits(white_key, num_shots, n)
        syndromes = jnp.select([kind == 0, kind == 1, kind == 2], [white, several, correlated], singles[0])
        syndromes = jnp.where(syndromes.any(axis=1, keepdims=True), syndromes, singles[0])
        return jnp.where(uniforms[0][:, None] < fidelity, 0, syndromes)

    return SyndromeState(target, draw, fidelity)


def _extreme_projectors(observables: tuple[Expectation, ...], num_qubits: int) -> Complex[np.ndarray, "ends dim dim"]:
    projectors = []
    for observable in observables:
        values, vectors = np.linalg.eigh(observable.matrix(tuple(range(num_qubits))))
        for end in (values[0], values[-1]):
            space = vectors[:, np.abs(values - end) <= 1e-9 * np.abs(values).max()]
            projectors.append(space @ space.conj().T)
    return np.array(projectors, np.complex64)


def _normalised(weights: Float[Array, " size"]) -> Float[Array, " size"]:
    return weights / weights.sum()


@dataclasses.dataclass(frozen=True)
class BroadState(Prior):
    """Any state of up to 4 qubits, with weight on the kinds that people make and on their marginals.

    In equal parts: a random state of any rank, a product state, and a mixture of the states of a stabilizer
    basis. The last two have a little of the first mixed in. People measure observables that they expect to be
    extreme, so given `favoured` ones, a third of the states lie near an extreme eigenspace of one of them.
    """

    size: int
    favoured: tuple[Expectation, ...] = ()
    target = None

    def __post_init__(self) -> None:
        if not 1 <= self.size <= MAX_STATE_QUBITS:
            raise InputError(f"A prior over all states is for 1 to {MAX_STATE_QUBITS} qubits, not {self.size}.")

    @property
    def num_qubits(self) -> int:
        return self.size

    def sample(self, key: PRNGKeyArray) -> State:
        n, dim = self.size, 2**self.size
        draw_key, vector_key, clifford_key = jax.random.split(key, 3)
        draws = _Draws(draw_key, dim + 8 * n + 16)
        vectors = gaussian_vectors(vector_key, dim, dim) * draws.shares(dim)[:, None]
        generic = dense.spectrum(gram(vectors.T))
        white = draws.uniform() ** 4
        generic = (generic / generic[0] * (1 - white)).at[0].set(1.0)

        # Each generator's expectation is near ±1, or is 0 as in part of a larger entangled state.
        quality = draws.near_one(n) ** draws.uniform()
        polarisation = jnp.where(draws.uniform(n) < draws.uniform() ** 2, 0.0, quality)
        index, sign = dense.measured_group(random_tableaux(clifford_key, 1, n))
        subsets = dense.to_bits(np.arange(dim), n).astype(bool)
        values = sign[:, 0] * jnp.where(subsets, polarisation[None], 1.0).prod(axis=1)
        stabilizer = jnp.zeros(dim * dim, jnp.float32).at[index[:, 0]].set(values)

        directions = jax.scipy.special.ndtri(draws.uniform(n, 3))
        on_axis = jnp.abs(directions) == jnp.abs(directions).max(axis=1, keepdims=True)
        directions = jnp.where(on_axis | (draws.uniform() < 0.5), directions, 0.0)
        bloch = directions * (quality * jax.lax.rsqrt((directions**2).sum(axis=1) + 1e-12))[:, None]
        strings = dense.strings_at(np.arange(dim * dim), n)
        factors = jnp.concatenate([jnp.ones((n, 1), jnp.float32), bloch], axis=1)
        product = factors[np.arange(n)[None], (strings.x + 2 * strings.z).astype(np.int32)].prod(axis=1)

        family, kept = draws.uniform(), 1 - draws.uniform() ** 4
        structured = kept * jnp.where(family < 2 / 3, product, stabilizer) + (1 - kept) * generic
        state = jnp.where(family < 1 / 3, generic, structured)
        if self.favoured:
            projectors = jnp.asarray(_extreme_projectors(self.favoured, n))
            projector = projectors[
                jnp.minimum((draws.uniform() * len(projectors)).astype(jnp.int32), len(projectors) - 1)
            ]
            extreme = dense.spectrum(gram(matmul(projector, vectors.T)))
            share = jnp.where(draws.uniform() < 1 / 3, draws.near_one(), 0.0)
            state = share * extreme / extreme[0] + (1 - share) * state
        return SpectrumState(state)

    def __str__(self) -> str:
        return "broad: any state of the qubits involved"
