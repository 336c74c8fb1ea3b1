"""`ShallowConvNet` with its two linear convolutions as one, applied by frequency.

Over a short block of time the convolution is one small complex product for each frequency, which with the
transforms there and back takes about a quarter of the arithmetic.
"""

import functools
import math

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import DTypeLike

from eegjax.models.batch_norm import example_weights, over_devices, recall, remember
from eegjax.models.fast.backend import materialize
from eegjax.models.fast.form import FastForm
from eegjax.models.fast.signals import from_blocks, step_weights, to_blocks, with_following
from eegjax.models.network import Outputs, Params, PerExample, flatten, product
from eegjax.models.shallow_convnet import NORM_EPSILON, ShallowConvNet


def _waves(size: int, times: np.ndarray) -> np.ndarray:
    """The cosines and the sines of a real Fourier transform's frequencies, (2, frequencies, times)."""
    angles = 2 * np.pi * np.outer(np.fft.rfftfreq(size), times)
    return np.stack([np.cos(angles), np.sin(angles)]).astype(np.float32)


def _convolve(
    temporal: jax.Array, spatial: jax.Array, x: jax.Array, block: int, dtype: DTypeLike
) -> jax.Array:
    """(taps, filters) and (channels, filters, maps) on (batch, channels, time) -> (block, maps, columns)."""
    taps, (batch, n_channels, n_times) = len(temporal), x.shape
    size, columns = block + taps - 1, math.ceil((n_times - taps + 1) / block) * batch

    blocks = to_blocks(x.transpose(1, 2, 0), 0, block).swapaxes(0, 1)
    windows = with_following(blocks, batch, columns, taps - 1, axis=0)
    forward = _waves(size, -np.arange(size)).swapaxes(0, 1).reshape(-1, size)
    spectra = jnp.dot(forward, flatten(windows), precision="highest").reshape(-1, 2 * n_channels, columns)

    # The responses count time from the block's middle. The outputs' real parts then give what is even about
    # it and their imaginary parts what is odd, so the way back needs to reach only half the block.
    middle = (block - 1) / 2
    responses = jnp.einsum(
        "pkt,tf->pkf", _waves(size, np.arange(taps) + middle), temporal, precision="highest"
    )
    real, imaginary = jnp.unstack(product("pkf,cfm->pkmc", responses, spatial, "float32"))
    mixings = jnp.concatenate([real, -imaginary], 2), jnp.concatenate([imaginary, real], 2)
    # All frequencies but 0 and Nyquist stand for their negative twin too.
    shares = np.where(2 * np.arange(len(spectra)) % size, 2, 1).astype(np.float32) / size
    backs = _waves(size, middle - np.arange(math.ceil(block / 2))).swapaxes(1, 2) * shares

    def half(mixing: jax.Array, back: np.ndarray) -> jax.Array:
        mixed = product("kmc,kcn->kmn", materialize(mixing), spectra, dtype)
        return materialize(jnp.dot(back, flatten(mixed), precision="highest").reshape(len(back), -1, columns))

    even, odd = map(half, mixings, backs)
    return jnp.concatenate([even + odd, (even - odd)[: block // 2][::-1]])


def _added(values: jax.Array, axis: int) -> jax.Array:
    """The sum over a short axis, term by term. On long signals XLA's reduction takes many times as long."""
    return functools.reduce(jnp.add, jnp.unstack(values, axis=axis))


@jax.custom_vjp
def _sums_and_squares(runs: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The sums and the sums of squares over axis 1."""
    squares = functools.reduce(jnp.add, map(jnp.square, jnp.unstack(runs, axis=1)))
    return materialize((_added(runs, axis=1), squares))


def _backward(runs: jax.Array, gradients: tuple[jax.Array, jax.Array]) -> tuple[jax.Array]:
    # The automatic transpose would join one array for each step.
    d_sums, d_squares = materialize(gradients)
    return (materialize(d_sums[:, None] + 2 * runs * d_squares[:, None]),)


_sums_and_squares.defvjp(lambda runs: (_sums_and_squares(runs), runs), _backward)


def _by_map(values: jax.Array) -> jax.Array:
    return materialize(values)[None, :, None]


class FastShallowConvNet(FastForm, ShallowConvNet):
    """The batch norm and the pooled power both follow from sums over the stretches that the windows share."""

    @nn.nowrap
    def _power(
        self, params: Params, y: jax.Array, n_times: int, stretch: int, weights: PerExample
    ) -> jax.Array:
        """The mean square of each stretch of normalised blocks. At inference `weights` is None."""
        constant = params["temporal_bias"] @ params["spatial_kernel"][:, 0].sum(axis=0)
        if weights is None:
            mean, var = (statistic.astype(y.dtype) for statistic in recall(self, "spatial"))
            gain = params["spatial_scale"] * jax.lax.rsqrt(var + NORM_EPSILON)
            normed = (y + _by_map(constant - mean)) * _by_map(gain) + _by_map(params["spatial_shift"])
            return _sums_and_squares(materialize(normed.reshape(-1, stretch, *y.shape[1:])))[1] / stretch

        n, n_blocks = over_devices(self, weights.sum()), y.shape[2] // len(weights)
        shares = jnp.tile(weights, n_blocks) / jnp.maximum(n, 1e-9)

        def average(sums: jax.Array, n_terms: int) -> jax.Array:
            return over_devices(self, jnp.dot(_added(sums, axis=0), shares, precision="highest")) / n_terms

        # Any value near the mean keeps the squares below from cancelling; each block's first step gives one.
        centre = jax.lax.stop_gradient(average(y[:1], n_blocks))
        centred = (y - _by_map(centre)) * step_weights(jnp.ones_like(weights), n_times, len(y))[:, None]
        sums, squares = _sums_and_squares(materialize(centred.reshape(-1, stretch, *y.shape[1:])))
        offset = average(sums, n_times)
        var = jnp.maximum(average(squares, n_times) - offset**2, 0)
        remember(self, "spatial", centre + offset + constant, var, n)
        gain = params["spatial_scale"] * jax.lax.rsqrt(var + NORM_EPSILON)
        gain, shift = _by_map(gain), _by_map(params["spatial_shift"] - offset * gain)
        return (gain**2 * squares + 2 * gain * shift * sums) / stretch + shift**2

    @nn.nowrap
    def forward(
        self, params: Params, x: jax.Array, train: bool, mask: PerExample, noise: PerExample
    ) -> Outputs:
        batch, n_times = x.shape[0], x.shape[2] - self.kernel_length + 1
        stretch = math.gcd(self.pool_length, self.pool_stride)
        block = stretch * math.ceil(1.5 * self.kernel_length / stretch)
        y = _convolve(
            params["temporal_kernel"][0, :, 0], params["spatial_kernel"][:, 0], x, block, self.dtype
        )
        weights = example_weights(mask, batch, x.dtype) if train else None
        power = self._power(params, materialize(y), n_times, stretch, weights)
        power = from_blocks(power.swapaxes(0, 1), n_times // stretch, batch).T
        window, stride = self.pool_length // stretch, self.pool_stride // stretch
        return self._head(params, nn.avg_pool(power, (window,), (stride,)), noise)
