"""The hierarchical network with a linear path around it."""

import math
from typing import Any

import flax.linen as nn
import jax

from eegjax.models.hcnn import HCNN
from eegjax.models.network import Shape, Uniform, product


class ShortcutHCNN(HCNN):
    """`HCNN` plus a linear map from the grid to the logits.

    Pooling blurs which electrode a value came from. The shortcut keeps that, and leaves to the
    convolutions what a linear map cannot do.
    """

    @nn.nowrap
    def declare(self, input_shape: Shape) -> dict[str, dict[str, Uniform]]:
        shortcut = {"shortcut_kernel": Uniform((math.prod(input_shape), self.n_classes))}
        return {"params": super().declare(input_shape)["params"] | shortcut}

    @nn.nowrap
    def forward(
        self, params: dict[str, jax.Array], x: jax.Array, train: bool, mask: Any, noise: Any
    ) -> tuple[jax.Array, dict[str, jax.Array]]:
        logits, layers = super().forward(params, x, train, mask, noise)
        return logits + product(
            "bi,ik->bk", x.reshape(len(x), -1), params["shortcut_kernel"], self.dtype
        ), layers
