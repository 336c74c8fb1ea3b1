"""The stacked autoencoder that Li, Zhang and He (2018) compare their network with."""

from typing import Any

import flax.linen as nn
import jax

from eegjax.models.network import Network, Shape, Uniform, dense, product
from eegjax.models.noise import dropout


class SigmoidStack(Network):
    """Dense sigmoid layers and a linear output, on (batch, n_inputs).

    With one hidden layer and `n_classes` equal to the input's width it is the autoencoder that pretrains
    that layer.
    """

    n_classes: int
    hidden: tuple[int, ...] = (200, 100)
    dropout: float = 0.0
    dtype: str = "float32"

    @nn.nowrap
    def declare(self, input_shape: Shape) -> dict[str, dict[str, Uniform]]:
        widths = (input_shape[0], *self.hidden)
        params = dense("output", widths[-1], self.n_classes)
        for depth, width in enumerate(self.hidden):
            params |= dense(f"hidden{depth + 1}", widths[depth], width)
        return {"params": params}

    @nn.nowrap
    def forward(
        self, params: dict[str, jax.Array], x: jax.Array, train: bool, mask: Any, noise: Any
    ) -> tuple[jax.Array, dict[str, jax.Array]]:
        def affine(name: str, inputs: jax.Array) -> jax.Array:
            return (
                product("bi,io->bo", inputs, params[f"{name}_kernel"], self.dtype)
                + params[f"{name}_bias"][None]
            )

        layers = {}
        for name in (f"hidden{depth + 1}" for depth in range(len(self.hidden))):
            x = layers[name] = jax.nn.sigmoid(affine(name, x))
        return affine("output", dropout(x, self.dropout, noise, 0)), layers
