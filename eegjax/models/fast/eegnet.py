"""`EEGNet` with its spatial filters first.

The temporal and the spatial convolution commute, so only the few mixed signals are filtered in time, and not
every channel by every filter. The batch norm between the two is a factor and a constant for each filter,
which pass through the spatial filters; its statistics follow from the input's autocorrelation.
"""

import math

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np

from eegjax.models.batch_norm import EPSILON, example_weights, over_devices, recall, remember
from eegjax.models.eegnet import EEGNet, padded_length
from eegjax.models.fast.backend import materialize
from eegjax.models.fast.form import FastForm
from eegjax.models.fast.signals import (
    convolve,
    from_blocks,
    pad_time,
    step_weights,
    sum_steps,
    to_blocks,
    toeplitz,
    with_following,
)
from eegjax.models.network import Outputs, Params, PerExample, flatten, product
from eegjax.models.noise import dropout


def _in_blocks(x: jax.Array, taps: int, pool: int) -> tuple[jax.Array, int]:
    """Padded signals in blocks that hold a kernel's reach and whole pooling windows; the outputs' length."""
    block = pool * math.ceil(max(taps - 1, 16) / pool)
    return to_blocks(x, taps // 2, block), padded_length(x.shape[1], taps)


def _autocorrelation(blocks: jax.Array, weights: jax.Array, n_lags: int) -> jax.Array:
    """The sum of x[t] * x[t + lag] over time, channels and weighted examples."""
    (_, block, columns), batch = blocks.shape, len(weights)
    by_column = materialize(jnp.tile(weights, columns // batch))[None, None]
    windows = with_following(blocks * by_column, batch, columns, block, axis=1)
    products = jnp.einsum("cin,cjn->cij", windows, blocks).sum(axis=0)
    step = np.arange(block)[:, None]
    return products[step + np.arange(n_lags)[None], step].sum(axis=0)


def _filtered_sums(
    kernels: jax.Array, x: jax.Array, blocks: jax.Array, weights: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """For each temporal filter, the weighted sums of its outputs and of their squares.

    They are those of the full convolution, less its first and last outputs, which the padding does not reach.
    """
    taps = kernels.shape[1]
    lags = np.abs(np.arange(taps)[:, None] - np.arange(taps)[None])
    correlation = _autocorrelation(blocks, weights, taps)
    squares = ((kernels @ correlation[lags]) * kernels).sum(axis=1)
    sums = kernels.sum(axis=1) * (flatten(x) @ jnp.ones(x[0].size, x.dtype) @ weights)

    edge = (taps - 1) // 2
    if edge:
        for samples, taps_inward in ((x[..., :edge], kernels[:, ::-1]), (x[..., : -edge - 1 : -1], kernels)):
            samples = pad_time(samples, 0, edge)
            weighted = samples * weights[:, None, None]
            band = toeplitz(taps_inward[:, :edge], edge, 2 * edge)[..., :edge]
            gram = jnp.einsum("bci,bcj->ij", weighted, samples)
            squares -= (jnp.einsum("ij,fjo->fio", gram, band) * band).sum(axis=(1, 2))
            sums -= band.sum(axis=2) @ weighted.sum(axis=(0, 1))
    return sums, squares


@jax.custom_jvp
def _elu(x: jax.Array) -> jax.Array:
    # `expm1` takes several times as long, for digits that the pooling rounds away.
    return jnp.where(x > 0, x, jnp.exp(x) - 1)


@_elu.defjvp
def _elu_slope(primals: tuple[jax.Array], tangents: tuple[jax.Array]) -> tuple[jax.Array, jax.Array]:
    y = materialize(_elu(primals[0]))
    return y, tangents[0] * jnp.minimum(y + 1, 1)


def _activate_and_pool(blocks: jax.Array, pool: int, n_times: int, batch: int) -> jax.Array:
    return from_blocks(sum_steps(_elu(blocks), pool) / pool, n_times // pool, batch)


class FastEEGNet(FastForm, EEGNet):
    """Both convolutions over time are products with banded matrices.

    `weights` has one value for each example in training, and is None at inference.
    """

    @nn.nowrap
    def _normalize(
        self,
        name: str,
        params: Params,
        blocks: jax.Array,
        n_times: int,
        weights: PerExample,
        factor: jax.Array | float = 1.0,
        constant: jax.Array | float = 0.0,
    ) -> jax.Array:
        """`batch_norm` of factor * blocks + constant, both given for each map, without computing that sum."""
        rows = materialize(flatten(blocks))
        if weights is not None:
            n = over_devices(self, weights.sum())
            shares = step_weights(weights / jnp.maximum(n * n_times, 1e-9), n_times, blocks.shape[1]).ravel()

            def average(values: jax.Array) -> jax.Array:
                return over_devices(self, jnp.dot(values, shares, precision="highest"))

            # As in `batch_last_norm`: `offset` is zero, and has the mean's derivatives.
            own_mean = average(rows)
            centre = jax.lax.stop_gradient(own_mean)
            rows, offset = rows - centre[:, None], own_mean - centre
            var = factor**2 * (average(rows**2) - offset**2)
            remember(self, name, factor * own_mean + constant, var, n)
            excess = factor * offset
        else:
            mean, var = (statistic.astype(blocks.dtype) for statistic in recall(self, name))
            excess = mean - constant
        gain = params[f"{name}_scale"] * jax.lax.rsqrt(var + EPSILON)
        slope, shift = materialize((factor * gain, params[f"{name}_shift"] - excess * gain))
        return (rows * slope[:, None] + shift[:, None]).reshape(blocks.shape)

    @nn.nowrap
    def _mix(self, kernel: jax.Array, blocks: jax.Array) -> jax.Array:
        """(inputs, maps) on blocks of those inputs."""
        mixed = product("im,in->mn", materialize(kernel), flatten(blocks), self.dtype)
        return mixed.reshape(-1, *blocks.shape[1:])

    @nn.nowrap
    def _block1(self, params: Params, x: jax.Array, weights: PerExample) -> jax.Array:
        """(batch, channels, time) -> (maps, time, batch)."""
        pool, batch = self.pools[0], x.shape[0]
        blocks, n_times = _in_blocks(x.transpose(1, 2, 0), self.kernel_length, pool)
        kernels, spatial = params["temporal_kernel"][0, :, 0].T, params["spatial_kernel"][:, 0, 0]

        if weights is not None:
            n = over_devices(self, weights.sum())
            count = jnp.maximum(n * x.shape[1] * n_times, 1e-9)
            sums = _filtered_sums(kernels, x, blocks, weights)
            mean, mean_square = (over_devices(self, total) / count for total in sums)
            var = jnp.maximum(mean_square - mean**2, 0)
            remember(self, "temporal", mean, var, n)
        else:
            mean, var = (statistic.astype(x.dtype) for statistic in recall(self, "temporal"))
        gain = params["temporal_scale"] * jax.lax.rsqrt(var + EPSILON)
        shift = params["temporal_shift"] - mean * gain

        gain, shift = jnp.repeat(gain, self.depth), jnp.repeat(shift, self.depth)
        filtered = convolve(kernels, self._mix(spatial, blocks), n_times, batch, self.dtype)
        normed = self._normalize(
            "spatial", params, filtered, n_times, weights, gain, shift * spatial.sum(axis=0)
        )
        return _activate_and_pool(normed, pool, n_times, batch)

    @nn.nowrap
    def _block2(self, params: Params, x: jax.Array, weights: PerExample) -> jax.Array:
        pool, batch = self.pools[1], x.shape[2]
        blocks, n_times = _in_blocks(x, self.separable_length, pool)
        filtered = convolve(params["depthwise_kernel"][:, 0].T, blocks, n_times, batch, self.dtype)
        mixed = self._mix(params["pointwise_kernel"], filtered)
        return _activate_and_pool(
            self._normalize("separable", params, mixed, n_times, weights), pool, n_times, batch
        )

    @nn.nowrap
    def forward(
        self, params: Params, x: jax.Array, train: bool, mask: PerExample, noise: PerExample
    ) -> Outputs:
        weights = example_weights(mask, x.shape[0], x.dtype) if train else None
        block1 = self._block1(params, x, weights).T
        block2 = self._block2(params, dropout(block1, self.dropout, noise, stream=0).T, weights).T
        x = dropout(block2, self.dropout, noise, stream=1)
        return self._dense(params, "output", flatten(x)), {"block1": block1, "block2": block2}
