"""Dense matrices and stim: slow, plain and independent of the package."""

import functools

import numpy as np
import stim

PAULI = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}
# No symmetry between its qubits, and complex, so that a wrong order or a wrong sign of Y shows.
ASYMMETRIC = stim.Circuit("H 0 1\nS 0\nCX 1 2\nS 1\nCZ 0 1\nH 0\nX 2\nSQRT_X 2")


def kron(matrices):
    return functools.reduce(np.kron, matrices, np.eye(1))


def pauli(letters):
    return kron(PAULI[letter] for letter in letters)


def random_vector(n, seed=0):
    vector = np.random.default_rng(seed).normal(size=(2**n, 2)) @ [1, 1j]
    return vector / np.linalg.norm(vector)


def circuit_vector(circuit):
    return stim.Tableau.from_circuit(circuit).to_state_vector(endian="big").astype(complex)


def projector(vector):
    return np.outer(vector, np.conj(vector))


def to_stim(tableau):
    t, n = np.asarray(tableau).astype(bool), len(tableau) // 2
    return stim.Tableau.from_numpy(
        x2x=t[:n, :n], x2z=t[:n, n:-1], z2x=t[n:, :n], z2z=t[n:, n:-1], x_signs=t[:n, -1], z_signs=t[n:, -1]
    )


def effects(rotation):
    """The projector of each outcome, for bases or a tableau."""
    rotation = np.asarray(rotation)
    if rotation.ndim == 2:
        return np.array([projector(row.conj()) for row in to_stim(rotation).to_unitary_matrix(endian="big")])
    return np.array(
        [
            kron(
                (PAULI["I"] + (-1) ** bit * PAULI["XYZ"[basis]]) / 2 for basis, bit in zip(rotation, bits, strict=True)
            )
            for bits in np.ndindex((2,) * len(rotation))
        ]
    )


def probabilities(density, rotation, flip=0.0):
    """`flip` is a rate, or each qubit's rates of reading 0 as 1 and 1 as 0."""
    ideal = np.einsum("kij,ji->k", effects(rotation), density).real.clip(0)
    rates = np.broadcast_to(flip, (len(density).bit_length() - 1, 2))
    noisy = kron([[1 - up, down], [up, 1 - down]] for up, down in rates) @ ideal
    return noisy / noisy.sum()


def outcome_index(bits):
    bits = np.asarray(bits).astype(int)
    return bits @ (1 << np.arange(bits.shape[-1])[::-1])


def snapshot(rotation, bits):
    rotation, bits = np.asarray(rotation), np.asarray(bits)
    if rotation.ndim == 2:
        dim = 2 ** len(bits)
        return (dim + 1) * effects(rotation)[outcome_index(bits)] - np.eye(dim)
    return kron(3 * effects([basis])[bit] - np.eye(2) for basis, bit in zip(rotation, bits, strict=True))


def reduced(density, qubits):
    n = len(density).bit_length() - 1
    order = [*qubits, *(q for q in range(n) if q not in qubits)]
    kept, rest = 2 ** len(qubits), 2 ** (n - len(qubits))
    tensor = density.reshape((2,) * 2 * n).transpose(order + [n + q for q in order])
    return np.einsum("arbr->ab", tensor.reshape(kept, rest, kept, rest))


def purity(density, qubits):
    part = reduced(density, qubits)
    return np.trace(part @ part).real


def misfit(counts, probabilities):
    """Pearson's χ² as a z-score, over rows that are each a multinomial; infinite if the impossible happened."""
    counts, probabilities = np.atleast_2d(counts), np.atleast_2d(probabilities)
    possible = probabilities > 1e-7
    if counts[~possible].any():
        return np.inf
    expected = (probabilities * counts.sum(axis=1, keepdims=True))[possible]
    freedom = possible.sum() - len(counts)
    return (((counts[possible] - expected) ** 2 / expected).sum() - freedom) / np.sqrt(2 * freedom)


def random_density(n, seed=0, rank=3):
    return np.mean([projector(random_vector(n, seed * rank + k)) for k in range(rank)], axis=0)
