"""Band power as a quadratic form.

Any average of squared linear filter outputs is x' Q x. A band holds few independent oscillations, so
Q = F F' for a narrow F, and the power is |x F|^2: one matrix product, with no FFT.
"""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np

from eegjax.features.rows import map_rows, matmul

# Above this length the FFT forms take over, since F grows with the square of the length.
MAX_TIMES = 1024
# Directions with a smaller share of the band's peak gain are dropped: 100 dB down.
_SMALLEST_GAIN = 1e-10

Form = tuple[np.ndarray, ...]


def factorize(grams: Sequence[np.ndarray], dtype: np.dtype) -> Form:
    """The narrow factors of one (n_times, n_times) matrix Q for each band."""
    factors = []
    for gram in grams:
        gains, directions = np.linalg.eigh(gram)
        keep = gains > _SMALLEST_GAIN * gains[-1]
        factors.append(directions[:, keep] * np.sqrt(gains[keep]))
    membership = np.repeat(np.eye(len(grams)), [factor.shape[1] for factor in factors], axis=0)
    return np.hstack(factors).astype(dtype), membership.astype(dtype)


def power(signal: np.ndarray, form: Form, *, centre: bool) -> jax.Array:
    """x' Q x for each band. `centre` takes out the offset first, for forms that are blind to it."""
    return map_rows(_power, signal, *form, centre=centre)


def _power(rows: jax.Array, factors: jax.Array, membership: jax.Array, *, centre: bool) -> jax.Array:
    return matmul(jnp.square(matmul(rows - rows[:, :1] if centre else rows, factors)), membership)
