"""Run a kernel over the rows of an array, compiled, and in blocks when the array is large."""

import functools
import math
from collections.abc import Callable, Hashable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from eegjax.features.arguments import float_type

# Accelerators would otherwise round the operands to 8 or 11 bits, which buries weak bands.
matmul = functools.partial(jnp.matmul, precision="highest")


@functools.partial(jax.jit, static_argnums=(0, 1))
def _apply(kernel: Callable[..., jax.Array], options: tuple, data: jax.Array, constants: Any) -> jax.Array:
    rows = data.reshape(math.prod(data.shape[:-1]), data.shape[-1]).astype(float_type(data))
    result = kernel(rows, *constants, **dict(options))
    return result.reshape(data.shape[:-1] + result.shape[1:])


def map_rows(kernel: Callable[..., jax.Array], data: Any, *constants: Any, **options: Hashable) -> jax.Array:
    """`kernel(rows, *constants, **options)` on (n_rows, n_times), with the leading axes put back."""
    return _apply(kernel, tuple(options.items()), data, constants)


def frames(rows: jax.Array, starts: np.ndarray, length: int) -> jax.Array:
    """(n_rows, n_times) -> (n_rows, len(starts), length)."""
    if np.array_equal(starts, length * np.arange(len(starts))):
        return rows[:, : len(starts) * length].reshape(len(rows), len(starts), length)
    return jax.vmap(lambda start: jax.lax.dynamic_slice_in_dim(rows, start, length, 1), out_axes=1)(starts)


def fft_length(n_least: int) -> int:
    """An even length of at least `n_least`, and at most an eighth more, with only small prime factors."""
    return min(odd * 2 ** max(1, (-(-n_least // odd) - 1).bit_length()) for odd in (1, 3, 5, 9, 15, 27, 45))
