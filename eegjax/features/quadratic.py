"""Band power as a quadratic form.

Any average of squared linear filter outputs is x' Q x. A band holds few independent oscillations, so
Q = F F' for a narrow F, and the power is |x F|^2: matrix products, with no FFT. Two things cut the work
further. Most Q are blind to the direction of time, so the even and odd parts of x, each half as long, never
mix. And neighbouring bands overlap, so it can pay to project onto their joint span first.
"""

import functools
from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from eegjax.features.rows import matmul

# Directions are dropped where a band's gain is this far below its peak: 90 dB in single precision.
_SMALLEST_GAIN = {"float32": 1e-9, "float64": 1e-15}


class LowRank(NamedTuple):
    """F as a product of matrices, and the band that each of its columns belongs to."""

    factors: tuple[np.ndarray, ...]
    membership: np.ndarray

    def evaluate(self, rows: jax.Array) -> jax.Array:
        """|x F|^2 for each band: (n_rows, n_times) -> (n_rows, n_bands)."""
        return matmul(jnp.square(functools.reduce(matmul, self.factors, rows)), self.membership)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Form:
    """One part for the first `n_times` samples, or one each for their even and odd halves."""

    parts: tuple[LowRank, ...]
    n_times: int = field(metadata={"static": True})

    def evaluate(self, rows: jax.Array) -> jax.Array:
        """x' Q x for each band: (n_rows, n_times or more) -> (n_rows, n_bands)."""
        rows = rows[:, 1 : self.n_times] - rows[:, :1]
        if len(self.parts) == 1:
            return self.parts[0].evaluate(rows)
        half = (rows.shape[1] + 1) // 2
        early, late = rows[:, :half], rows[:, -half:][:, ::-1]
        return self.parts[0].evaluate(early + late) + self.parts[1].evaluate(early - late)


def factorize(grams: np.ndarray, dtype: np.dtype) -> Form:
    """Prepare matrices Q of shape (n_bands, n_times, n_times) that ignore a constant offset.

    Samples are taken relative to the first, which keeps a large offset's rounding error out of the result.
    """
    n_times = grams.shape[1]
    grams = grams[:, 1:, 1:]
    if np.abs(grams - grams[:, ::-1, ::-1]).max() > 1e-12 * grams.max():
        return Form((low_rank(grams, dtype),), n_times)
    half = (grams.shape[1] + 1) // 2
    same, mirrored = grams[:, :half, :half], grams[:, :half, ::-1][:, :, :half]
    # An odd length puts the middle sample into both halves.
    share = np.where(np.arange(half) < grams.shape[1] // 2, 1, 0.5)
    halves = [(same + sign * mirrored) * np.outer(share, share) / 2 for sign in (1, -1)]
    return Form(tuple(low_rank(part, dtype) for part in halves), n_times)


def low_rank(grams: np.ndarray, dtype: np.dtype) -> LowRank:
    """The cheapest F for matrices Q of shape (n_bands, n_times, n_times)."""
    gains, directions = np.linalg.eigh(grams)
    peaks = gains[:, -1:].clip(0)
    band, column = np.nonzero(gains > _SMALLEST_GAIN[dtype.name] * peaks)
    factor = directions[band, :, column].T * np.sqrt(gains[band, column])
    basis, spread, _ = np.linalg.svd(factor / np.sqrt(peaks[band, 0]), full_matrices=False)
    # This cut errs in amplitude, not in power, so it must be finer.
    basis = basis[:, spread**2 > 1e-3 * _SMALLEST_GAIN[dtype.name]]
    factors = (basis, basis.T @ factor) if basis.shape[1] * sum(factor.shape) < factor.size else (factor,)
    return LowRank(tuple(f.astype(dtype, order="C") for f in factors), np.eye(len(grams), dtype=dtype)[band])
