"""The attention blocks of Lee et al. (2019), over tokens that carry weights.

A token of weight w counts as w equal tokens, and one of weight 0 is not there. As in the original,
attention is scaled by the full width, and there is no output projection and no layer norm.
"""

import flax.linen as nn
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float


def symmetric_uniform(bound: float) -> nn.initializers.Initializer:
    return lambda key, shape, dtype=jnp.float32, *_: jax.random.uniform(key, shape, dtype, -bound, bound)  # type: ignore[return-value]


def linear(
    inputs: Float[Array, "*batch inputs"], width: int, name: str, gain: float = 1.0
) -> Float[Array, "*batch width"]:
    """A layer of the calling module that starts from U(±gain/√fan_in)."""
    start = symmetric_uniform(gain * inputs.shape[-1] ** -0.5)
    return nn.Dense(width, kernel_init=start, bias_init=start, name=name)(inputs)


class AttentionBlock(nn.Module):
    """MAB: each query attends to the tokens, then passes through a residual ReLU layer.

    With `shared_tokens`, only the weights differ between the sets of a batch. The softmax then factors into
    a table made once, and one product of the weights with it.
    """

    width: int
    heads: int
    shared_tokens: bool = False

    @nn.compact
    def __call__(
        self, queries: Float[Array, "queries q"], tokens: Float[Array, "tokens t"], weights: Float[Array, " tokens"]
    ) -> Float[Array, "queries width"]:
        queries = linear(queries, self.width, "query")
        keys = linear(tokens, self.width, "key").reshape(len(tokens), self.heads, -1)
        values = linear(tokens, self.width, "value").reshape(len(tokens), self.heads, -1)
        logits = jnp.einsum("qhd,thd->hqt", queries.reshape(len(queries), self.heads, -1), keys) * self.width**-0.5
        if self.shared_tokens:
            scores = jnp.exp(jnp.maximum(logits - jax.lax.stop_gradient(logits.max(axis=2, keepdims=True)), -60.0))
            table = jnp.einsum("hqt,thd->tqhd", scores, values)
            total = jnp.einsum("t,hqt->qh", weights, scores)
            attended = jnp.einsum("t,tqhd->qhd", weights, table) / jnp.maximum(total, 1e-30)[..., None]
        else:
            # A finite floor keeps an empty set from dividing 0 by 0.
            log_weights = jnp.where(weights > 0, jnp.log(jnp.where(weights > 0, weights, 1.0)), -1e30)
            attended = jnp.einsum("hqt,thd->qhd", jax.nn.softmax(logits + log_weights[None, None]), values)
        outputs = queries + attended.reshape(len(queries), self.width)
        return outputs + nn.relu(linear(outputs, self.width, "feed_forward"))


class Pooling(nn.Module):
    """PMA: learned queries attend to the tokens. It is also the first half of an ISAB."""

    width: int
    heads: int
    num_queries: int
    shared_tokens: bool = False

    @nn.compact
    def __call__(self, tokens: Float[Array, "tokens t"], weights: Float[Array, " tokens"]) -> Float[Array, "q width"]:
        # Xavier's bound for the original's array of shape (1, queries, width).
        start = symmetric_uniform((6 / (self.num_queries * self.width + self.width)) ** 0.5)
        queries = self.param("queries", start, (self.num_queries, self.width))
        return AttentionBlock(self.width, self.heads, self.shared_tokens, name="attend")(queries, tokens, weights)


class InducedBlock(nn.Module):
    """ISAB: the tokens attend to a few summaries of the set, at a cost linear in its size."""

    width: int
    heads: int
    inducing_points: int

    @nn.compact
    def __call__(self, tokens: Float[Array, "tokens t"], weights: Float[Array, " tokens"]) -> Float[Array, "tokens w"]:
        summaries = Pooling(self.width, self.heads, self.inducing_points, name="summarise")(tokens, weights)
        return AttentionBlock(self.width, self.heads, name="read")(tokens, summaries, jnp.ones(self.inducing_points))
