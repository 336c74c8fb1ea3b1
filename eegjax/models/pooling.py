"""Max-pooling over the four corners of each 2 x 2 block, laid side by side."""

import jax
import jax.numpy as jnp


def largest(corners: list[jax.Array]) -> jax.Array:
    """The elementwise maximum of four arrays; in a tie the first takes the whole gradient."""
    a, b, c, d = corners
    upper, lower = jnp.where(a >= b, a, b), jnp.where(c >= d, c, d)
    return jnp.where(upper >= lower, upper, lower)
