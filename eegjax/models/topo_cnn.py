"""The topographic convolutional network of Collazos-Huertas et al. (2020)."""

import functools
from collections.abc import Mapping
from typing import Any

import flax.linen as nn
import jax
import numpy as np

from eegjax.errors import InputError
from eegjax.models.batch_norm import batch_norm, norm_params, norm_stats
from eegjax.models.network import Network, Shape, Uniform, dense, glorot, product
from eegjax.models.noise import dropout
from eegjax.models.pooling import largest


class Basis:
    """Each electrode's scalp image, (n_channels, height, width), compared and hashed by value."""

    def __init__(self, images: Any) -> None:
        self.images = np.array(images, np.float32)
        self.images.flags.writeable = False
        shape = self.images.shape
        if len(shape) != 3 or 0 in shape or shape[1] % 2 or shape[2] % 2:
            raise InputError(f"A basis is (n_channels, height, width) with even sides, got shape {shape}.")
        self._hash = hash((shape, self.images.tobytes()))

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Basis) and np.array_equal(self.images, other.images)

    def __repr__(self) -> str:
        return f"Basis(shape={self.images.shape})"

    @property
    def pooled_shape(self) -> Shape:
        """The height and width after pooling."""
        return self.images.shape[1] // 2, self.images.shape[2] // 2

    @functools.cached_property
    def taps(self) -> np.ndarray:
        """What each of 9 taps sees at each corner of each pooling block: (9, n_channels, 4, n_blocks)."""
        n_channels, (rows, columns) = len(self.images), self.pooled_shape
        padded = np.pad(self.images, ((0, 0), (1, 1), (1, 1)))
        windows = np.lib.stride_tricks.sliding_window_view(padded, self.images.shape[1:], axis=(1, 2))
        blocks = windows.reshape(n_channels, 9, rows, 2, columns, 2)
        return blocks.transpose(1, 0, 3, 5, 2, 4).reshape(9, n_channels, 4, -1)

    @functools.cached_property
    def seen(self) -> np.ndarray:
        """Which pooled pixels any electrode reaches."""
        return self.taps.any(axis=(0, 1, 2)).reshape(self.pooled_shape)


class TopoCNN(Network):
    """For each branch a 3 x 3 convolution, ReLU and max-pool 2; then norm, dense ReLU, norm and output.

    The input is electrode values (batch, n_branches, n_channels). The image is linear in them, so the
    basis is convolved once for the whole batch. The variable `keep` of the collection `constants`,
    (n_branches, height / 2, width / 2), multiplies the pooled maps.

    Pooled pixels outside the head are the same for every example, which batch normalisation turns into
    its shift. They are set to zero, so that this holds exactly with running statistics too.
    """

    n_classes: int
    basis: Basis
    hidden: int = 100
    filters: int = 2
    dropout: float = 0.0
    momentum: float = 0.9
    axis_name: str | None = None
    dtype: str = "float32"

    @nn.nowrap
    def declare(self, input_shape: Shape) -> dict[str, dict[str, Uniform]]:
        n_channels = len(self.basis.images)
        if len(input_shape) != 2 or input_shape[1] != n_channels:
            raise InputError(f"TopoCNN takes values of shape (n_branches, {n_channels}), got {input_shape}.")
        maps = (input_shape[0], self.filters, *self.basis.pooled_shape)
        width = int(np.prod(maps))
        params = {
            "conv_kernel": glorot((*maps[:2], 3, 3), 9, 9 * self.filters),
            "conv_bias": Uniform(maps[:2]),
            **norm_params("pool", width),
            **dense("hidden", width, self.hidden),
            **norm_params("hidden", self.hidden),
            **dense("output", self.hidden, self.n_classes),
        }
        return {
            "params": params,
            "batch_stats": norm_stats("pool", width) | norm_stats("hidden", self.hidden),
            "constants": {"keep": Uniform((input_shape[0], *self.basis.pooled_shape), centre=1.0)},
        }

    @nn.nowrap
    def forward(
        self, params: dict[str, jax.Array], x: jax.Array, train: bool, mask: Any, noise: Any
    ) -> tuple[jax.Array, dict[str, jax.Array]]:
        batch, branches = x.shape[:2]
        kernel = params["conv_kernel"].reshape(branches, self.filters, 9)
        convolved = product("rft,tckp->rfckp", kernel, self.basis.taps, self.dtype)
        corners = product("brc,rfckp->kbrfp", x, convolved, self.dtype)
        pooled = jax.nn.relu(largest(list(corners)) + params["conv_bias"][None, :, :, None])
        keep = self.get_variable("constants", "keep") * self.basis.seen[None]
        pool = pooled.reshape(*pooled.shape[:3], *keep.shape[1:]) * keep[None, :, None]
        flat = batch_norm(self, "pool", params, pool.reshape(batch, -1), train, mask)
        flat = dropout(flat, self.dropout, noise, 0)
        hidden = product("bp,ph->bh", flat, params["hidden_kernel"], self.dtype) + params["hidden_bias"][None]
        hidden = jax.nn.relu(hidden)
        normed = dropout(batch_norm(self, "hidden", params, hidden, train, mask), self.dropout, noise, 1)
        logits = product("bh,hk->bk", normed, params["output_kernel"], self.dtype)
        return logits + params["output_bias"][None], {"pool": pool, "hidden": hidden}

    @nn.nowrap
    def penalized(self, params: Mapping[str, jax.Array]) -> jax.Array:
        """The weights under the L1 and L2 penalties."""
        return params["hidden_kernel"]

    @nn.nowrap
    def hidden_weights(self, params: Mapping[str, jax.Array]) -> jax.Array:
        """The hidden layer's weights by input: (n_branches, filters, height / 2, width / 2, hidden)."""
        return params["hidden_kernel"].reshape(-1, self.filters, *self.basis.pooled_shape, self.hidden)
