"""Spatial covariance, its means, and the tangent space."""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from eegjax.arrays import Array, is_traced
from eegjax.errors import InputError
from eegjax.features.arguments import signals, square_matrices
from eegjax.features.filters import ZeroPhase
from eegjax.features.matrices import inverse_sqrt, matrix_exp, matrix_log, matrix_sqrt
from eegjax.features.rows import einsum, map_rows

_MEAN_ITERATIONS = 30
_MEAN_TOLERANCE = 1e-2
# In square microvolts: what a flat trial's variance counts as.
_FLAT_VARIANCE = 1e-12


def _mean_variance(matrices: Array) -> jax.Array:
    """The mean of the diagonal, as (..., 1, 1)."""
    # XLA unrolls `jnp.trace` and `jnp.eye` for up to 32 channels, into code that takes a second to compile.
    size = matrices.shape[-1]
    return einsum("...ij,ij->...", matrices, np.eye(size, dtype=matrices.dtype))[..., None, None] / size


def _divisor(matrices: Array) -> jax.Array:
    """`_mean_variance`, safe to divide by. Samples in volts, with variances of 1e-12, are not flat."""
    power = _mean_variance(matrices)
    return jnp.where(power > 1e-18, power, _FLAT_VARIANCE)


@jax.jit
def covariance(data: Array) -> jax.Array:
    """(..., n_channels, n_times) -> (..., n_channels, n_channels), about each channel's mean."""
    centred = data - data.mean(axis=-1, keepdims=True)
    return einsum("...it,...jt->...ij", centred, centred) / data.shape[-1]


def shrink(matrices: Array, amount: Array) -> jax.Array:
    """(1 - amount) C + amount tr(C) / n I. Flat or average-referenced channels stay invertible."""
    power = _mean_variance(matrices)
    identity = jnp.broadcast_to(np.eye(matrices.shape[-1], dtype=matrices.dtype), matrices.shape)
    return (1 - amount) * matrices + jnp.where(power > 1e-18, amount * power, _FLAT_VARIANCE) * identity


def oas_covariance(data: ArrayLike) -> jax.Array:
    """Spatial covariance with the oracle approximating shrinkage of Chen et al. (2010), as scikit-learn's.

    Args:
        data: (..., n_channels, n_times). Each channel's mean is removed.

    Returns:
        Positive definite matrices (..., n_channels, n_channels), in the square of the data's unit.

    Example:
        >>> import numpy as np
        >>> from eegjax.features import oas_covariance
        >>> oas_covariance(np.random.default_rng(0).normal(size=(10, 4, 100))).shape
        (10, 4, 4)
    """
    return _oas_covariance(signals("data", data))


@jax.jit
def _oas_covariance(data: jax.Array) -> jax.Array:
    matrices, (n_channels, n_times) = covariance(data), data.shape[-2:]
    power = jnp.square(matrices / _divisor(matrices)).mean((-2, -1), keepdims=True)
    amount = (power + 1) / ((n_times + 1) * jnp.maximum(power - 1 / n_channels, 1e-12))
    return shrink(matrices, jnp.minimum(amount, 1))


def band_covariance(data: Array, band: ZeroPhase | None, samples: slice) -> jax.Array:
    """`oas_covariance` of some samples of filtered trials, taken while they are still in the cache."""
    trials = data.reshape(len(data), math.prod(data.shape[1:]))
    return map_rows(_of_band, trials, band, shape=data.shape[1:], span=(samples.start, samples.stop))


def _of_band(
    trials: jax.Array, band: ZeroPhase | None, *, shape: tuple[int, int], span: tuple[int, int]
) -> jax.Array:
    rows = trials.reshape(-1, shape[1])
    filtered = rows if band is None else band.apply(rows)
    return _oas_covariance(filtered.reshape(-1, *shape)[..., slice(*span)])


def congruence(outer: Array, inner: Array) -> jax.Array:
    """W C W: the covariance of channels that are mixed by a symmetric W."""
    return einsum("ij,...jk,kl->...il", outer, inner, outer)


def weighted_mean(matrices: Array, weights: Array) -> jax.Array:
    """The mean over the first axis."""
    return einsum("n,n...->...", weights / jnp.maximum(weights.sum(), 1e-12), matrices)


@jax.jit
def typical_covariance(matrices: Array, weights: Array) -> jax.Array:
    """The weighted mean of (n, ..., c, c), each scaled to unit power so that no artefact rules it."""
    return weighted_mean(matrices / _divisor(matrices), weights)


@jax.jit
def whitener(matrices: Array, weights: Array, shrinkage: Array) -> jax.Array:
    """The inverse square root of the shrunk `typical_covariance`."""
    return inverse_sqrt(shrink(typical_covariance(matrices, weights), shrinkage))


def variance(matrices: Array, filters: Array) -> Array:
    """w' C w for each filter, in NumPy or JAX: (n, c, c) and (c, k) -> (n, k)."""
    if isinstance(matrices, np.ndarray) and isinstance(filters, np.ndarray):
        return (np.matmul(matrices, filters) * filters).sum(axis=-2)
    return einsum("...ij,ik,jk->...k", matrices, filters, filters)


def riemannian_mean(matrices: ArrayLike, weights: ArrayLike | None = None) -> jax.Array:
    """The matrix with the least summed squared affine-invariant distance to the given ones.

    Args:
        matrices: Covariances, (n_trials, n_channels, n_channels).
        weights: One for each trial; equal by default.

    Returns:
        (n_channels, n_channels). The iteration ends with a step of under 0.01, or after 30.

    Example:
        >>> import numpy as np
        >>> from eegjax.features import riemannian_mean
        >>> round(float(riemannian_mean([np.eye(2), 9 * np.eye(2)])[0, 0]), 3)
        3.0
    """
    stack = square_matrices("matrices", matrices)
    shares = jnp.ones(len(stack), stack.dtype) if weights is None else jnp.asarray(weights, stack.dtype)
    if stack.ndim != 3 or shares.shape != stack.shape[:1]:
        raise InputError(
            "riemannian_mean takes matrices (n_trials, n_channels, n_channels) and weights (n_trials,), "
            f"got {stack.shape} and {shares.shape}."
        )
    return _riemannian_mean(stack, shares, alone=not is_traced(stack, shares))


@functools.partial(jax.jit, static_argnames="alone")
def _riemannian_mean(matrices: jax.Array, weights: jax.Array, alone: bool) -> jax.Array:
    def improve(mean: jax.Array) -> tuple[jax.Array, jax.Array]:
        direction = weighted_mean(matrix_log(congruence(inverse_sqrt(mean), matrices), alone), weights)
        converged = jnp.square(direction).sum() <= _MEAN_TOLERANCE**2
        return congruence(matrix_sqrt(mean), matrix_exp(direction)), converged

    # A loop of fixed length that idles once it has converged, because `grad` cannot pass a `while_loop`.
    def step(_: int, state: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        mean, converged = state
        return jax.lax.cond(converged, lambda mean: (mean, converged), improve, mean)

    start = (weighted_mean(matrices, weights), jnp.array(False))
    return jax.lax.fori_loop(0, _MEAN_ITERATIONS, step, start)[0]


def tangent_space(matrices: ArrayLike, white: ArrayLike) -> jax.Array:
    """Covariances as vectors for a linear classifier: the upper triangle of log(W C W').

    Entries off the diagonal are multiplied by the root of 2, so a vector's length is the affine-invariant
    distance from the reference (Barachant et al. 2012).

    Args:
        matrices: Covariances C, (..., n_channels, n_channels).
        white: The whitener W of the reference, usually `inverse_sqrt(riemannian_mean(training))`;
            (k, n_channels), where fewer rows than channels also reduce the dimension.

    Returns:
        (..., k * (k + 1) / 2), row by row, as pyRiemann orders them.

    Example:
        >>> import numpy as np
        >>> from eegjax.features import inverse_sqrt, oas_covariance, riemannian_mean, tangent_space
        >>> matrices = oas_covariance(np.random.default_rng(0).normal(size=(10, 4, 100)))
        >>> tangent_space(matrices, inverse_sqrt(riemannian_mean(matrices))).shape
        (10, 10)
    """
    stack, whitening = square_matrices("matrices", matrices), signals("white", white, "k, n_channels")
    if whitening.shape[-1] != stack.shape[-1]:
        raise InputError(f"white must have shape (k, {stack.shape[-1]}), got {whitening.shape}.")
    return _tangent_space(stack, whitening, alone=not is_traced(stack, whitening))


@functools.partial(jax.jit, static_argnames="alone")
def _tangent_space(matrices: jax.Array, white: jax.Array, alone: bool) -> jax.Array:
    rows, columns = np.triu_indices(white.shape[-2])
    scale = np.where(rows == columns, 1, np.sqrt(2))
    entries = matrix_log(einsum("...ij,...jk,...lk->...il", white, matrices, white), alone)[
        ..., rows, columns
    ]
    return entries * jnp.broadcast_to(scale.astype(entries.dtype), entries.shape)
