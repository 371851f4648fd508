"""The classical shadow estimate, with its standard error.

The same formulas run under `jit` and, for concrete shots that would each need a compilation, in NumPy.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxshadow.errors import InputError
from jaxshadow.limits import MAX_CHECKS
from jaxshadow.shadows import host
from jaxshadow.shadows.arrays import is_concrete
from jaxshadow.shadows.backends import (
    as_float,
    digits_to_index,
    namespace,
    on_host,
    segment_sum,
    shot_counts,
    take_rows,
    to_host,
)
from jaxshadow.shadows.correction import Signs, readout_signs
from jaxshadow.shadows.estimate import Estimate as Estimate
from jaxshadow.shadows.estimate import from_host, nan_unless
from jaxshadow.shadows.estimate import is_scalar as is_scalar
from jaxshadow.shadows.matched import matched_estimate
from jaxshadow.shadows.means import Clusters, balance, clustered_mean, find_clusters, mixes_settings
from jaxshadow.shadows.means import weighted_mean as weighted_mean
from jaxshadow.shadows.medians import check_groups, median_of_means
from jaxshadow.shadows.protocols import (
    CompletePauli,
    Protocol,
    RandomClifford,
    RandomPauli,
    check_protocol,
    uniform_protocol,
)
from jaxshadow.shadows.purities import shadow_purity
from jaxshadow.shadows.quantities import Expectation, Fidelity, Purity, Quantity, check_quantity
from jaxshadow.shadows.readings import read_strings
from jaxshadow.shadows.shots import Shots, check_one_experiment
from jaxshadow.shadows.snapshots import snapshot_values, term_gains


def shadow(
    quantity: Quantity,
    shots: Shots,
    protocol: Protocol | None = None,
    *,
    readout: Any = None,
    groups: int | None = None,
) -> Estimate:
    """Return the shadow estimate from one experiment. Under `jit`, shots that would raise an error give NaN.

    Args:
        quantity: a fidelity, purity or expectation.
        shots: the record. If it has `setting`, only different settings count as independent.
        protocol: how the settings were chosen; None means uniformly at random.
        readout: known flip rates to correct for: one rate, or P(read 1 | 0) and P(read 0 | 1) for each qubit.
        groups: take the median of the estimates from this many groups of shots.
    """
    check_one_experiment(shots)
    protocol = uniform_protocol(shots) if protocol is None else protocol
    check_protocol(protocol, shots)
    check_quantity(quantity, shots.num_qubits)
    if not protocol.has_shadow(quantity):
        raise InputError(
            f"The protocol {protocol.name} has no shadow estimator for this {quantity.name}. "
            "`matched` holds for any settings."
        )
    signs, groups = readout_signs(readout, shots.num_qubits), check_groups(groups)
    is_plain = protocol.is_random and shots.setting is None and signs is None and groups is None
    if is_concrete(shots, signs) and not is_plain:
        check_settings(protocol, shots)
        record = to_host(shots)
        return from_host(host_shadow(quantity, record, protocol, signs, groups, clusters_of(record, protocol)))
    estimate = unchecked_shadow(quantity, shots, protocol, signs, groups)
    if is_concrete(estimate) and np.isnan(estimate.value):
        check_settings(protocol, shots)
        raise _why_undefined(quantity, shots, None)
    return estimate


def _why_undefined(quantity: Quantity, shots: Shots, groups: int | None) -> InputError:
    if groups is not None:
        return InputError(
            f"There are too few independent shots to estimate this {quantity.name} in each of {groups} groups, "
            "or a limit is passed. Use fewer groups."
        )
    if isinstance(quantity, Fidelity):
        return InputError(
            f"A setting measures more than {MAX_CHECKS} independent stabilizers of this target, which is the "
            "limit for its random-Pauli shadow. Use direct fidelity estimation or random Cliffords."
        )
    if shots.num_shots == 1:
        return InputError(f"A {quantity.name} cannot be estimated from 1 shot: it needs pairs.")
    if shots.setting is not None and len(find_clusters(to_host(shots)).first_row) == 1:
        return InputError(f"A {quantity.name} cannot be estimated from one random setting: it needs pairs of them.")
    return InputError(f"The snapshots of this {quantity.name} are out of the range of float32. Use fewer qubits.")


def clusters_of(shots: Shots, protocol: Protocol) -> Clusters | None:
    return find_clusters(shots) if protocol.is_random and shots.setting is not None else None


def is_complete(shots: Shots) -> Bool[Any, ""]:
    """Whether all 3ⁿ settings have the same number of shots."""
    size = 3**shots.num_qubits
    if size > shots.num_rows:
        return namespace(shots.bits).asarray(False)
    totals = segment_sum(shot_counts(shots), digits_to_index(list(shots.rotations.T), 3, shots.bits), size)
    return totals.min() == totals.max()


def is_trustworthy(protocol: Protocol, shots: Shots) -> Bool[Array, ""]:
    fits = shots.is_valid() & jnp.all(protocol.allows(shots) | (shots.weights == 0))
    if (clusters := clusters_of(shots, protocol)) is not None:
        fits &= ~mixes_settings(shots, clusters).any()
    return fits & is_complete(shots) if isinstance(protocol, CompletePauli) else fits


def check_settings(protocol: Protocol, shots: Shots) -> None:
    """Raise the error that explains why concrete shots are not `is_trustworthy`."""
    rows = np.flatnonzero(np.asarray(shots.mask) & (np.asarray(shots.counts) != 0))
    real = jax.tree.map(np.asarray, shots)
    real = real if len(rows) == shots.num_rows else take_rows(real, rows)
    ranges = ((real.rotations, 2 if shots.kind == "Pauli" else 1), (real.bits, 1), (real.counts, np.inf))
    if not len(rows) or any(part.min() < 0 or part.max() > largest for part, largest in ranges):
        raise InputError("The shots hold a basis, bit or count outside its range.")
    if len(foreign := np.flatnonzero(~np.asarray(protocol.allows(real)))):
        letters = "".join("XYZ"[basis] for basis in real.rotations[foreign[0]])
        raise InputError(
            f"Row {rows[foreign[0]]} has the setting {letters}, which the protocol {protocol.name} never draws."
        )
    clusters = clusters_of(real, protocol)
    if clusters is not None and len(mixed := np.flatnonzero(mixes_settings(real, clusters))):
        raise InputError(
            f"Rows {rows[clusters.first_row[clusters.of_row[mixed[0]]]]} and {rows[mixed[0]]} share the setting "
            f"number {real.setting[mixed[0]]}, but were measured in different settings."
        )
    if isinstance(protocol, CompletePauli) and not is_complete(real):
        raise InputError(
            f"The protocol {protocol.name} needs all 3^{shots.num_qubits} settings with the same number of shots "
            "each, but these shots lack some or have unequal numbers."
        )


@functools.partial(jax.jit, static_argnums=(0, 2, 4))
def unchecked_shadow(
    quantity: Quantity, shots: Shots, protocol: Protocol, signs: Signs | None = None, groups: int | None = None
) -> Estimate:
    estimate = _estimate(quantity, shots, protocol, signs, groups, clusters_of(shots, protocol))
    return nan_unless(is_trustworthy(protocol, shots), estimate)


def host_shadow(
    quantity: Quantity,
    shots: Shots,
    protocol: Protocol,
    signs: Signs | None,
    groups: int | None,
    clusters: Clusters | None,
) -> Estimate:
    """Return the estimate from shots that are on the host and already checked."""
    with np.errstate(all="ignore"):
        estimate = _estimate(quantity, shots, protocol, signs, groups, clusters)
    if not np.isfinite(estimate.value):
        raise _why_undefined(quantity, shots, groups)
    return estimate


def _estimate(
    quantity: Quantity,
    shots: Shots,
    protocol: Protocol,
    signs: Signs | None,
    groups: int | None,
    clusters: Clusters | None,
) -> Estimate:
    counts, complete = shot_counts(shots), isinstance(protocol, CompletePauli)
    uniform = functools.cache(lambda: _uniform_estimator(quantity, shots, protocol, signs, clusters))
    readings = read_strings(quantity, shots, signs) if complete else None
    if readings is None:
        estimate = (
            uniform()(counts) if groups is None else median_of_means(uniform(), shots, groups, clusters, complete)
        )
        if groups is not None and not isinstance(quantity, Purity):  # Groups may be too small to have error bars.
            estimate = Estimate(estimate.value, (np.pi / 2 if groups > 2 else 1) ** 0.5 * uniform()(counts).stderr)
        return estimate

    # With equal shots for every setting, the shadow is the matched estimate, whose error bar is the stratified one.
    def stratified(counts: Int[Any, " rows"]) -> Estimate:
        return matched_estimate(quantity, readings, as_float(counts))

    if groups is not None:
        return median_of_means(stratified, shots, groups, None, complete)
    if not isinstance(quantity, Purity):
        return stratified(counts)
    # Over all pairs of distinct shots, a complete design has a bias of order 1/N, which the error bar includes.
    xp, all_pairs, unbiased = namespace(counts), uniform()(counts), stratified(counts)
    stderr = xp.hypot(unbiased.stderr, all_pairs.value - unbiased.value)
    return Estimate(all_pairs.value, xp.where(xp.isnan(stderr), all_pairs.stderr, stderr))


def _uniform_estimator(
    quantity: Quantity, shots: Shots, protocol: Protocol, signs: Signs | None, clusters: Clusters | None
) -> Callable[[Int[Any, " rows"]], Estimate]:
    """Return the estimate for random settings, as a function of the rows' counts."""
    xp, is_uniform = namespace(shots.bits), isinstance(protocol, RandomPauli | RandomClifford)
    if isinstance(quantity, Purity):
        purity = host.purity if on_host(shots.bits) else shadow_purity

        def of_pairs(counts: Int[Any, " rows"]) -> Estimate:
            return _unless_blank(purity(quantity.qubits, take_rows(shots, slice(None), counts), signs, clusters))

        return of_pairs
    values = (host.values if on_host(shots.bits) else snapshot_values)(quantity, shots, protocol, signs)

    def of_values(counts: Int[Any, " rows"]) -> Estimate:
        weights = as_float(counts)
        if clusters is None:
            estimate, draws = weighted_mean(values, weights), weights.sum()
        else:
            sizes, sums = clusters.sum(weights), clusters.sum(weights * xp.where(weights > 0, values, 0.0))
            evened = drawn = as_float(sizes > 0)
            if isinstance(protocol, RandomPauli):
                evened, _ = balance(shots.rotations[:, np.array(quantity.qubits, int)][clusters.first_row], sizes)
            estimate, draws = clustered_mean(sums, sizes, evened), drawn.sum()
        if isinstance(quantity, Expectation):
            return _with_unmeasured_strings(estimate, quantity, shots, draws)
        return _unless_blank(estimate) if is_uniform else estimate

    return of_values


def _with_unmeasured_strings(
    estimate: Estimate, observable: Expectation, shots: Shots, draws: Float[Any, ""]
) -> Estimate:
    """Snapshots that miss a string show none of its spread, so fall back on the spread that they must have."""
    xp = namespace(draws)
    expected = float(np.linalg.norm(observable.coefficients * np.sqrt(term_gains(observable, shots) - 1)))
    stderr = expected / xp.sqrt(draws)
    return Estimate(estimate.value, xp.where(estimate.stderr < 1e-3 * stderr, stderr, estimate.stderr))


def _unless_blank(estimate: Estimate) -> Estimate:
    """Uniformly random snapshots that are all equal, up to rounding, show nothing of their spread."""
    xp = namespace(estimate.stderr)
    return Estimate(estimate.value, xp.where(estimate.stderr > 1e-7 * xp.abs(estimate.value), estimate.stderr, np.nan))
