"""Means of snapshots and their standard errors, for single shots and for settings that were measured many times."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float, Int

from jaxshadow.shadows.backends import as_float, digits_to_index, namespace, on_host, segment_sum, shot_counts
from jaxshadow.shadows.estimate import Estimate
from jaxshadow.shadows.shots import Shots

_MAX_BALANCED_QUBITS = 9
_DRAWS_TO_BALANCE = 5  # For each setting of the qubits involved.


class Clusters(NamedTuple):
    """The rows that share each random draw of the setting. Under `jit` there is room for one cluster a row."""

    of_row: Int[Any, " rows"]
    first_row: Int[Any, " clusters"]

    def sum(self, values: Float[Any, " rows"]) -> Float[Any, " clusters"]:
        return segment_sum(values, self.of_row, len(self.first_row))


def find_clusters(shots: Shots) -> Clusters:
    labels = namespace(shots.bits).where(shot_counts(shots) > 0, shots.setting, -1)
    if on_host(labels):
        _, first_row, of_row = np.unique(labels, return_index=True, return_inverse=True)
        return Clusters(of_row, first_row)
    _, first, index = jnp.unique(labels, return_index=True, return_inverse=True, size=len(labels))
    return Clusters(index, first)


def mixes_settings(shots: Shots, clusters: Clusters) -> Bool[Any, " rows"]:
    """Return which rows differ in their setting from the first row of their cluster."""
    differs = shots.rotations != shots.rotations[clusters.first_row[clusters.of_row]]
    return differs.reshape(shots.num_rows, -1).any(axis=1) & (shot_counts(shots) > 0)


def balance(bases: Int[Any, "clusters qubits"], sizes: Float[Any, " clusters"]) -> tuple[Any, Bool[Any, ""]]:
    """Return weights under which uniformly drawn settings are equally frequent, and whether there were enough.

    A string that happened to be drawn seldom pulls the estimate toward 0 and also shrinks the spread of the
    snapshots, so the error bar is smallest when the error is largest. A variance under these weights is free of that.
    """
    xp, k = namespace(sizes), bases.shape[1]
    drawn = as_float(sizes > 0)
    if k > _MAX_BALANCED_QUBITS:
        return drawn, xp.asarray(False)
    index = digits_to_index(list(bases.T), 3, sizes)
    draws = segment_sum(drawn, index, 3**k)
    enough = (draws.min() > 0) & (draws.mean() >= _DRAWS_TO_BALANCE)
    return drawn * xp.where(enough, draws.mean() / xp.maximum(draws[index], 1), 1.0), enough


def _root_sum_of_squares(weights: Float[Any, " rows"], deviations: Float[Any, " rows"]) -> Float[Any, ""]:
    xp = namespace(weights)
    scale = xp.maximum(xp.abs(deviations).max(), 1e-30)  # Squares of many-qubit snapshots leave float32.
    return scale * xp.sqrt((weights * (deviations / scale) ** 2).sum())


def weighted_mean(values: Float[Any, " rows"], weights: Float[Any, " rows"]) -> Estimate:
    xp, total = namespace(weights), weights.sum()
    values = xp.where(weights > 0, values, 0.0)
    mean = (weights * values).sum() / total
    spread = _root_sum_of_squares(weights, xp.where(weights > 0, values - mean, 0.0))
    return Estimate(mean, xp.where(total > 1, spread / xp.sqrt(total * (total - 1)), np.nan))


def clustered_mean(sums: Float[Any, " clusters"], sizes: Float[Any, " clusters"], weights: Any) -> Estimate:
    """Return the mean over shots. Only whole clusters are independent; `weights` come from `balance`."""
    xp, total = namespace(sizes), sizes.sum()
    centre = (weights * sums).sum() / (weights * sizes).sum()
    spread = _root_sum_of_squares(weights * total / xp.maximum(total - sizes, 1), sums - sizes * centre)
    return Estimate(sums.sum() / total, xp.where((sizes > 0).sum() > 1, spread / total, np.nan))


def purity_variance(first_order: Any, second_order: Any, num_qubits: int, shot_noise: Any = None) -> Float[Any, ""]:
    """Add the two terms of the variance of a sum of squared means, given an unbiased estimate of each.

    Near the maximally mixed state the first term rises and falls with the estimate itself, so low estimates would
    get short error bars. It is taken at a signal 2.5 noise units higher, which keeps their coverage.
    """
    allowance = 5 * 3.0**-num_qubits * (second_order if shot_noise is None else shot_noise)
    return namespace(first_order).maximum(first_order + allowance, 0.0) + second_order
