"""The attention blocks of Lee et al. (2019), over tokens that carry weights.

A token of weight w counts as w equal tokens, and one of weight 0 is not there. As in the original,
attention is scaled by the full width, and there is no output projection and no layer norm.
"""

from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float


def symmetric_uniform(bound: float) -> Any:
    return lambda key, shape, dtype=jnp.float32: jax.random.uniform(key, shape, dtype, -bound, bound)


class Linear(nn.Module):
    """An affine map that starts from U(±gain/√fan_in), and can also be applied to other inputs by its parts."""

    inputs: int
    outputs: int
    gain: float = 1.0

    def setup(self) -> None:
        start = symmetric_uniform(self.gain * self.inputs**-0.5)
        self.kernel = self.param("kernel", start, (self.inputs, self.outputs))
        self.bias = self.param("bias", start, (1, self.outputs))

    def __call__(self, rows: Float[Array, "rows inputs"]) -> Float[Array, "rows outputs"]:
        return rows @ self.kernel + self.bias


def linear(rows: Float[Array, "rows inputs"], width: int, name: str, gain: float = 1.0) -> Float[Array, "rows width"]:
    return Linear(rows.shape[1], width, gain, name=name)(rows)


def _scores(logits: Float[Array, "tokens *rest"]) -> Float[Array, "tokens *rest"]:
    return jnp.exp(logits - jax.lax.stop_gradient(logits.max(axis=0, keepdims=True)))


def _feed_forward(rows: Float[Array, "rows width"]) -> Float[Array, "rows width"]:
    return rows + nn.relu(linear(rows, rows.shape[1], "feed_forward"))


class AttentionBlock(nn.Module):
    """MAB over tokens of equal weight: each query attends to them, then passes through a residual ReLU layer."""

    width: int
    heads: int

    @nn.compact
    def __call__(
        self, queries: Float[Array, "queries q"], tokens: Float[Array, "tokens t"]
    ) -> Float[Array, "queries w"]:
        queries = linear(queries, self.width, "query")
        keys = linear(tokens, self.width, "key").reshape(len(tokens), self.heads, -1) * self.width**-0.5
        values = linear(tokens, self.width, "value")
        if len(tokens) > 1:
            scores = _scores(jnp.einsum("thd,qhd->thq", keys, queries.reshape(len(queries), self.heads, -1)))
            attended = jnp.einsum("thq,thd->qhd", scores, values.reshape(keys.shape)) / scores.sum(axis=0).T[..., None]
            values = attended.reshape(queries.shape)
        return _feed_forward(queries + values)


class Pooling(nn.Module):
    """PMA: an MAB whose queries are learned. It is also the first half of an ISAB.

    The queries are the same for every set, so they are folded into the key map once, and the value map is
    applied after averaging. With `shared_tokens`, only the weights differ between the sets of a batch, and
    attention is one product of the weights with a table.
    """

    width: int
    heads: int
    num_queries: int
    shared_tokens: bool = False

    @nn.compact
    def __call__(self, tokens: Float[Array, "tokens t"], weights: Float[Array, " tokens"]) -> Float[Array, "q width"]:
        heads, count, features = self.heads, self.num_queries, tokens.shape[1]
        # Xavier's bound for the original's array of shape (1, queries, width).
        start = symmetric_uniform((6 / (count * self.width + self.width)) ** 0.5)
        queries = linear(self.param("queries", start, (count, self.width)), self.width, "query")
        key, value = Linear(features, self.width, name="key"), Linear(features, self.width, name="value")
        # The keys' bias shifts all of a query's logits alike, so it drops out.
        probes = jnp.einsum("fhd,qhd->fhq", key.kernel.reshape(features, heads, -1), queries.reshape(count, heads, -1))
        logits = tokens @ (probes.reshape(features, -1) * self.width**-0.5)
        value_kernel = value.kernel.reshape(features, heads, -1)
        if self.shared_tokens:
            scores = jnp.maximum(_scores(logits), 1e-25)
            table = scores.reshape(-1, heads, count, 1) * jnp.einsum("tf,fhd->thd", tokens, value_kernel)[:, :, None]
            sums, totals = jnp.einsum("t,thqd->hqd", weights, table), weights @ scores
        else:
            # A finite floor keeps an empty set from dividing 0 by 0.
            log_weights = jnp.where(weights > 0, jnp.log(jnp.where(weights > 0, weights, 1.0)), -1e30)
            scores = _scores(logits + log_weights[:, None])
            sums = jnp.einsum("hqf,fhd->hqd", (scores.T @ tokens).reshape(heads, count, features), value_kernel)
            totals = scores.sum(axis=0)
        attended = (sums / jnp.maximum(totals, 1e-30).reshape(heads, count, 1)).swapaxes(0, 1).reshape(queries.shape)
        return _feed_forward(queries + attended + value.bias)


class InducedBlock(nn.Module):
    """ISAB: the tokens attend to a few summaries of the set, at a cost linear in its size."""

    width: int
    heads: int
    inducing_points: int

    @nn.compact
    def __call__(self, tokens: Float[Array, "tokens t"], weights: Float[Array, " tokens"]) -> Float[Array, "tokens w"]:
        summaries = Pooling(self.width, self.heads, self.inducing_points, name="summarise")(tokens, weights)
        return AttentionBlock(self.width, self.heads, name="read")(tokens, summaries)
