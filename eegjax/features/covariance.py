"""Spatial covariance and what is built on it: whitening, common spatial patterns, the tangent space."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

# The smallest eigenvalue that float32 resolves, relative to the largest.
_RESOLUTION = 1e-7
_MEAN_ITERATIONS = 30
_MEAN_TOLERANCE = 1e-2
_product = functools.partial(jnp.einsum, precision="highest")


def _mean_variance(matrices: Any) -> jax.Array:
    return jnp.trace(matrices, axis1=-2, axis2=-1)[..., None, None] / matrices.shape[-1]


@jax.jit
def covariance(data: Any) -> jax.Array:
    """(..., n_channels, n_times) -> (..., n_channels, n_channels), about each channel's mean."""
    centred = data - data.mean(axis=-1, keepdims=True)
    return _product("...it,...jt->...ij", centred, centred) / data.shape[-1]


def shrink(matrices: Any, amount: Any) -> jax.Array:
    """(1 - amount) C + amount tr(C) / n I. Flat or average-referenced channels stay invertible."""
    identity = jnp.broadcast_to(jnp.eye(matrices.shape[-1]), matrices.shape)
    return (1 - amount) * matrices + (amount * _mean_variance(matrices) + 1e-12) * identity


@jax.jit
def oas_covariance(data: Any) -> jax.Array:
    """`covariance`, shrunk by the oracle approximating amount of Chen et al. (2010)."""
    matrices = covariance(data)
    scaled = matrices / (_mean_variance(matrices) + 1e-12)
    power, (n_channels, n_times) = jnp.square(scaled).mean((-2, -1), keepdims=True), data.shape[-2:]
    amount = (power + 1) / ((n_times + 1) * jnp.maximum(power - 1 / n_channels, 1e-12))
    return shrink(matrices, jnp.minimum(amount, 1))


def _spectral(
    matrices: Any, function: Callable[[jax.Array], jax.Array], *, positive: bool = True
) -> jax.Array:
    values, vectors = jnp.linalg.eigh(matrices)
    if positive:
        values = jnp.maximum(values, _RESOLUTION * values[..., -1:])
    return _product("...ik,...k,...jk->...ij", vectors, function(values), vectors)


def _sandwich(outer: Any, inner: Any) -> jax.Array:
    return _product("ij,...jk,kl->...il", outer, inner, outer)


@jax.jit
def inverse_sqrt(matrices: Any) -> jax.Array:
    """The symmetric whitening matrix C^(-1/2). Of all whiteners it moves each channel least."""
    return _spectral(matrices, jax.lax.rsqrt)


def _average(matrices: Any, weights: Any) -> jax.Array:
    return _product("n,n...->...", weights / jnp.maximum(weights.sum(), 1e-12), matrices)


@jax.jit
def typical_covariance(matrices: Any, weights: Any) -> jax.Array:
    """The weighted mean of (n, ..., c, c), each scaled to unit power so that no artefact rules it."""
    return _average(matrices / (_mean_variance(matrices) + 1e-12), weights)


@jax.jit
def whitener(matrices: Any, weights: Any, shrinkage: Any) -> jax.Array:
    """The inverse square root of the shrunk `typical_covariance`."""
    return inverse_sqrt(shrink(typical_covariance(matrices, weights), shrinkage))


class Patterns(NamedTuple):
    """CSP `filters` (c, k), their unit `directions` among the symmetrically whitened channels (c, k), and
    each one's `contrast` (k,): its class's power over the mean power of all classes, minus 1."""

    filters: Any
    directions: Any
    contrast: Any


@functools.partial(jax.jit, static_argnames="n_filters")
def common_spatial_patterns(matrices: Any, membership: Any, n_filters: int) -> Patterns:
    """Spatial filters whose power differs most between classes, from covariances (n, c, c).

    `membership` is one-hot (n, n_classes), with zero rows for padding. Each covariance is scaled to unit
    whitened power. The directions are the eigenvectors of a class's mean against that of the other classes,
    those with the most unequal power first, taken from each class in turn.
    """
    n_classes = membership.shape[1]
    rough = inverse_sqrt(_average(matrices, membership.sum(axis=1)))
    power = _product("nij,ij->n", matrices, rough @ rough) + 1e-12
    counts = membership.sum(axis=0)
    means = (
        _product("nk,nij->kij", membership / power[:, None], matrices) / jnp.maximum(counts, 1)[:, None, None]
    )
    white = inverse_sqrt(_average(means, counts > 0))
    # Two classes mirror each other, so the first says it all.
    values, vectors = jnp.linalg.eigh(_sandwich(white, means[: 1 if n_classes == 2 else n_classes]))
    contrast = jnp.abs(values - 1) * (counts > 0)[: len(values), None]
    turn = jnp.argsort(jnp.argsort(-contrast, axis=1), axis=1) + 1 / (2 + contrast)
    turn = jnp.where(contrast > 0, turn, jnp.inf)
    best = jnp.argsort(turn.ravel())[: min(n_filters, matrices.shape[-1])]
    directions = vectors.transpose(1, 0, 2).reshape(matrices.shape[-1], -1)[:, best]
    return Patterns(_product("ij,jk->ik", white, directions), directions, values.ravel()[best] - 1)


def variance(matrices: Any, filters: Any) -> Any:
    """w' C w for each filter, in NumPy or JAX: (n, c, c) and (c, k) -> (n, k)."""
    return ((matrices @ filters[None]) * filters[None]).sum(axis=-2)


@jax.jit
def riemannian_mean(matrices: Any, weights: Any) -> jax.Array:
    """The matrix with the least weighted squared affine-invariant distance to (n, c, c)."""

    def improve(carry: tuple[jax.Array, Any, Any]) -> tuple[jax.Array, Any, Any]:
        mean, _, count = carry
        direction = _average(_spectral(_sandwich(inverse_sqrt(mean), matrices), jnp.log), weights)
        mean = _sandwich(_spectral(mean, jnp.sqrt), _spectral(direction, jnp.exp, positive=False))
        return mean, jnp.linalg.norm(direction), count + 1

    def unsettled(carry: tuple[jax.Array, Any, Any]) -> jax.Array:
        return (carry[1] > _MEAN_TOLERANCE) & (carry[2] < _MEAN_ITERATIONS)

    return jax.lax.while_loop(unsettled, improve, (_average(matrices, weights), jnp.inf, 0))[0]


@jax.jit
def tangent_space(matrices: Any, white: Any) -> jax.Array:
    """log(W C W) as vectors, (n, c, c) -> (n, c (c + 1) / 2), whose length is the distance from W^-2."""
    rows, columns = np.triu_indices(matrices.shape[-1])
    scale = np.where(rows == columns, 1, np.sqrt(2)).astype(np.float32)
    return _spectral(_sandwich(white, matrices), jnp.log)[:, rows, columns] * scale[None]
