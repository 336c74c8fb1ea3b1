"""Layers on signals that are cut into blocks of time, which makes a convolution a matrix product.

Signals are (maps, time, batch). In blocks they are (maps, step within the block, blocks * batch): the long
axis comes last, where XLA's products and loops run fastest. Time is padded to whole blocks, so each function
is told how many of its steps count.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import DTypeLike

from eegjax.models.fast.backend import materialize
from eegjax.models.network import product


def pad_time(x: jax.Array, before: int, length: int) -> jax.Array:
    """`before` zeros, then x, cut or filled with zeros to `length` along the last axis."""
    edges = [(0, 0, 0)] * (x.ndim - 1) + [(before, length - before - x.shape[-1], 0)]
    return jax.lax.pad(x, jnp.zeros((), x.dtype), edges)


def toeplitz(kernels: jax.Array, rows: int, columns: int, step: int = 1) -> jax.Array:
    """(n, rows, columns) whose row i holds `kernels`, (n, taps), from column i * step on; all must fit."""
    # Rows that are written longer than they are read slide to the right, with no gather or scatter.
    repeated = jnp.tile(pad_time(kernels, 0, columns + step), (1, rows))
    return repeated[:, : rows * columns].reshape(-1, rows, columns)


def to_blocks(x: jax.Array, before: int, block: int) -> jax.Array:
    """Signals in blocks, after `before` zeros and filled up with zeros."""
    n_maps, n_times, batch = x.shape
    edges = [(0, 0, 0), (before, -(before + n_times) % block, 0), (0, 0, 0)]
    padded = materialize(jax.lax.pad(x, jnp.zeros((), x.dtype), edges))
    return materialize(padded.reshape(n_maps, -1, block, batch).swapaxes(1, 2).reshape(n_maps, block, -1))


def from_blocks(blocks: jax.Array, n_times: int, batch: int) -> jax.Array:
    """The first `n_times` steps of signals in blocks."""
    in_order = blocks.reshape(*blocks.shape[:2], -1, batch).swapaxes(1, 2)
    return materialize(in_order.reshape(len(blocks), -1, batch))[:, :n_times]


def step_weights(weights: jax.Array, n_times: int, block: int) -> jax.Array:
    """(block, blocks * batch): each example's weight at the steps that count, and 0 at the others."""
    times = np.arange(math.ceil(n_times / block) * block).reshape(-1, block).T
    counted = jnp.asarray(times < n_times)
    return materialize((counted[:, :, None] * weights[None, None]).reshape(block, -1))


def with_following(blocks: jax.Array, batch: int, columns: int, steps: int, axis: int) -> jax.Array:
    """The first `columns` of blocks, each continued along `axis` by `steps` of the block after it."""
    following = pad_time(jax.lax.slice_in_dim(blocks, 0, steps, axis=axis), -batch, columns)
    return materialize(jnp.concatenate([blocks[..., :columns], following], axis))


def convolve(kernels: jax.Array, blocks: jax.Array, n_times: int, batch: int, dtype: DTypeLike) -> jax.Array:
    """Correlate each run of maps with its own of `kernels`, (n, taps), for enough blocks to hold `n_times`.

    A block of outputs depends on two blocks of inputs, through a banded matrix.
    """
    block = blocks.shape[1]
    windows = with_following(materialize(blocks), batch, math.ceil(n_times / block) * batch, block, axis=1)
    bands = materialize(toeplitz(kernels, block, 2 * block)).swapaxes(1, 2)
    bands = materialize(jnp.repeat(materialize(bands), len(blocks) // len(kernels), axis=0))
    return product("mio,min->mon", bands, windows, dtype)


def sum_steps(blocks: jax.Array, length: int) -> jax.Array:
    """The sums of adjacent runs of `length` steps within each block."""
    runs = blocks.reshape(len(blocks), -1, length, blocks.shape[2])
    return materialize(materialize(runs).sum(axis=2))
