"""Batch normalisation that ignores padding and can span devices."""

from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp

from eegjax.models.network import Uniform

# Keras's value. A smaller one magnifies the lag of the running mean wherever a feature barely varies.
EPSILON = 1e-3


def norm_params(name: str, width: int) -> dict[str, Uniform]:
    """The learned scale and shift."""
    return {f"{name}_scale": Uniform((width,), centre=1.0), f"{name}_shift": Uniform((width,))}


def norm_stats(name: str, width: int) -> dict[str, Uniform]:
    """The running mean and variance, and the decayed count of the examples behind them."""
    return {
        f"{name}_mean": Uniform((width,)),
        f"{name}_var": Uniform((width,), centre=1.0),
        f"{name}_count": Uniform(()),
    }


def _remember(
    module: nn.Module, name: str, batch: dict[str, jax.Array], n: jax.Array, momentum: float
) -> None:
    """Weigh each batch by its size and age. The first values have no weight, so they leave no bias."""
    count = jnp.where(n > 0, momentum, 1) * module.get_variable("batch_stats", f"{name}_count") + n
    share = n / jnp.maximum(count, 1e-9)
    module.put_variable("batch_stats", f"{name}_count", count)
    for key, value in batch.items():
        old: jax.Array = module.get_variable("batch_stats", f"{name}_{key}")
        module.put_variable("batch_stats", f"{name}_{key}", old + share * (value - old))


def batch_norm(
    module: Any, name: str, params: dict[str, jax.Array], x: jax.Array, train: bool, mask: Any
) -> jax.Array:
    """scale * (x - mean) / sqrt(var + EPSILON) + shift on (width, batch).

    `module` holds the running statistics and the fields `momentum` and `axis_name`.
    """

    # Sums and broadcasts over the batch are written as products, which a CPU runs several times faster.
    def repeated(row: jax.Array) -> jax.Array:
        return jnp.dot(row[:, None], jnp.ones((1, x.shape[1]), x.dtype), precision="highest")

    def total(values: jax.Array) -> jax.Array:
        weight = jnp.ones(x.shape[1], x.dtype) if mask is None else jnp.asarray(mask, x.dtype)
        summed = jnp.dot(values, weight, precision="highest")
        return summed if module.axis_name is None else jax.lax.psum(summed, module.axis_name)

    if train:
        n = total(jnp.ones(x.shape[1], x.dtype))
        mean = total(x) / jnp.maximum(n, 1e-9)
    else:
        mean = module.get_variable("batch_stats", f"{name}_mean")
    # The variance does not depend on the mean to first order, so the mean's gradient joins the shift's.
    centre = jax.lax.stop_gradient(mean)
    centred = x - centre[:, None]
    if train:
        var = total(centred**2) / jnp.maximum(n, 1e-9)
        if module.is_mutable_collection("batch_stats") and not module.is_initializing():
            _remember(module, name, {"mean": mean, "var": var}, n, module.momentum)
    else:
        var = module.get_variable("batch_stats", f"{name}_var")
    gain = params[f"{name}_scale"] * jax.lax.rsqrt(var + EPSILON)
    return centred * repeated(gain) + repeated(params[f"{name}_shift"] - (mean - centre) * gain)
