import jax
import numpy as np
import pytest

import jaxshadow as js
from jaxshadow.studies import adaptivity
from tests import oracles

PAULI, CLIFFORD = js.protocols.RandomPauli(), js.protocols.RandomClifford()
ASYMMETRIC_READOUT = np.array([[0.02, 0.2], [0.1, 0.0], [0.0, 0.05]])


def effects_of(shots, flip):
    """Each shot's effect operator, with the readout error folded in."""
    n, rows = shots.num_qubits, zip(np.asarray(shots.rotations), oracles.outcome_index(shots.bits), strict=True)
    confusion = oracles.kron([[1 - up, down], [up, 1 - down]] for up, down in np.broadcast_to(flip, (n, 2)))
    return np.array([np.tensordot(confusion[outcome], oracles.effects(rotation), 1) for rotation, outcome in rows])


def posterior_weights(densities, shots, flip):
    logs = np.log(
        (densities.reshape(len(densities), -1) @ effects_of(shots, flip).conj().reshape(shots.num_rows, -1).T).real
    )
    weights = np.exp(logs.sum(axis=1) - logs.sum(axis=1).max())
    return weights / weights.sum()


@pytest.mark.parametrize(
    ("target", "protocol", "flip"),
    [
        (js.ghz(3), PAULI, 0.1),
        (oracles.ASYMMETRIC, CLIFFORD, 0.0),
        (oracles.random_vector(3), CLIFFORD, ASYMMETRIC_READOUT),
    ],
)
def test_the_exact_posterior_is_a_dense_integral(target, protocol, flip):
    task = js.Task(js.priors.Depolarized(target, 0.6), protocol, js.Fidelity(target), 60, flip)
    shots, strengths = js.simulate(task, jax.random.key(0))[0], (np.arange(5000)[::-1] + 0.5) / 5000 * 0.6
    ideal = oracles.projector(task.prior.target.vector)
    weights = posterior_weights(np.array([(1 - s) * ideal + s * np.eye(8) / 8 for s in strengths]), shots, flip)
    values, found = 1 - strengths * 7 / 8, js.reference_posterior(task, shots)
    mean, ends = weights @ values, np.interp([0.025, 0.975], weights.cumsum(), values)
    expected = [mean, (weights @ (values - mean) ** 2) ** 0.5, *ends]
    np.testing.assert_allclose([found.mean, found.std, found.lower, found.upper], expected, atol=3e-4)


def test_importance_sampling_agrees_with_a_dense_one():
    task = js.Task(js.priors.Contaminated(js.ghz(2)), CLIFFORD, js.Expectation("Y0 + X0 Y1 + Z1"), 30, 0.1)
    shots, rng = js.simulate(task, jax.random.key(1))[0], np.random.default_rng(0)
    ginibre, shares = rng.normal(size=(100_000, 4, 4, 2)) @ [1, 1j], rng.random((100_000, 1, 1))
    spurious = ginibre @ ginibre.conj().swapaxes(1, 2) / (np.abs(ginibre) ** 2).sum(axis=(1, 2), keepdims=True)
    densities = (1 - shares) * oracles.projector(js.ghz(2).vector) + shares * spurious
    values = np.einsum("kij,ji->k", densities, sum(map(oracles.pauli, ("YI", "XY", "IZ")))).real
    expected = posterior_weights(densities, shots, 0.1) @ values
    assert abs(expected) > 0.02 and js.reference_posterior(task, shots).mean == pytest.approx(expected, abs=0.01)


def test_adaptive_settings_leave_it_calibrated_and_reweighting_never_helps():
    results = adaptivity.study(num_experiments=10_000, num_shots=40)
    plain = results.pop("the scheme itself")["reweighted"]
    assert plain["mse"] == pytest.approx(0.063 / 40, abs=4 * plain["mse_stderr"])
    for result in results.values():
        posterior, reweighted = result["posterior"], result["reweighted"]
        assert posterior["coverage"] == pytest.approx(0.95, abs=4 * (0.95 * 0.05 / 10_000) ** 0.5)
        assert posterior["variance"] == pytest.approx(posterior["mse"], abs=4 * posterior["mse_stderr"])
        assert reweighted["mse"] > plain["mse"] + 4 * reweighted["mse_stderr"]
