"""Zero-phase IIR filters.

A recursion with poles near 1 is unstable in float32, and slow on any vector machine. So the impulse response
is found once in float64, and applied by FFT or, on short signals, as one matrix. It comes straight from the
transfer function, because importing `scipy.signal` takes longer than filtering a whole study.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from eegjax.arrays import Array
from eegjax.errors import InputError
from eegjax.features.arguments import count, float_type, positive, real_array
from eegjax.features.rows import designed, fft_length, map_rows, matmul

MAX_MATRIX_TIMES = 1024


class _Butterworth(NamedTuple):
    """Edges are tan(pi f / sfreq), the analogue frequencies that the bilinear transform maps to f."""

    low: float | None
    high: float | None
    order: int

    @property
    def n_poles(self) -> int:
        return self.order * (2 if self.low and self.high else 1)

    @property
    def passes_dc(self) -> bool:
        return self.low is None

    def transfer(self, s: np.ndarray) -> np.ndarray:
        if self.low and self.high:
            s = (s**2 + self.low * self.high) / (s * (self.high - self.low))
        else:
            s = s / self.high if self.high else np.divide(self.low or 0, s)
        gain = np.ones_like(s)
        for pole in -np.exp(0.5j * np.pi * np.arange(1 - self.order, self.order, 2) / self.order):
            gain /= s - pole
        return gain


class _Notch(NamedTuple):
    centre: float
    width: float
    n_poles: int = 2
    passes_dc: bool = True

    def transfer(self, s: np.ndarray) -> np.ndarray:
        return (s**2 + self.centre**2) / (s**2 + s * self.width * (1 + self.centre**2) + self.centre**2)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ZeroPhase:
    """A filter for signals of one length. Its coefficients are a matrix, or else a frequency response."""

    coefficients: np.ndarray
    passes_dc: bool = field(metadata={"static": True})
    n_pad: int = field(metadata={"static": True})

    def apply(self, rows: jax.Array) -> jax.Array:
        """(n_rows, n_times), filtered forwards and backwards."""
        if self.coefficients.ndim == 2:
            return _by_matrix(rows, self.coefficients, passes_dc=self.passes_dc)
        return _by_fft(rows, self.coefficients, passes_dc=self.passes_dc, n_pad=self.n_pad)


def bandpass(
    data: ArrayLike, sfreq: float, fmin: float | None, fmax: float | None, order: int = 5
) -> jax.Array:
    """Butterworth filter run forwards and backwards, as `scipy.signal.sosfiltfilt`: (..., n_times).

    The gain is the squared Butterworth response, so one half at `fmin` and `fmax`. With `fmin` None
    or 0 it is a low-pass, and with `fmax` None a high-pass.

    Args:
        data: Samples, (..., n_times).
        sfreq: The sampling rate in Hz.
        fmin: The lower edge in Hz, or None.
        fmax: The upper edge in Hz, below `sfreq / 2`, or None.
        order: Of the Butterworth filter in each direction.

    Returns:
        The filtered samples, of the same shape.

    Example:
        >>> import numpy as np
        >>> from eegjax.features import bandpass
        >>> sine = 2 * np.sin(2 * np.pi * 10 * np.arange(512) / 128)
        >>> round(float(bandpass(sine + 100, 128, 8, 30)[128:384].max()), 1)
        2.0
    """
    signal = real_array("data", data)
    band = butterworth(signal, positive("sfreq", sfreq), fmin, fmax, order)
    if band is None:
        return jnp.asarray(signal, float_type(signal))
    return map_rows(_filtered, signal, band)


def butterworth(
    signal: Array, sfreq: float, fmin: float | None, fmax: float | None, order: int = 5
) -> ZeroPhase | None:
    """The filter that `bandpass` applies to this signal; None if it has neither edge."""
    low = None if fmin is None or np.array_equal(fmin, 0) else _warped("fmin", fmin, sfreq)
    high = None if fmax is None else _warped("fmax", fmax, sfreq)
    if low is None and high is None:
        return None
    if low is not None and high is not None and low >= high:
        raise InputError(f"fmin must be below fmax, got fmin={fmin:g} and fmax={fmax:g} Hz.")
    return _zero_phase(signal, _Butterworth(low, high, count("order", order)))


def notch(data: ArrayLike, sfreq: float, freq: float, quality: float = 30.0) -> jax.Array:
    """Remove `freq` Hz with the filter of `scipy.signal.iirnotch`, forwards and backwards: (..., n_times).

    The gain is one half at the edges of a band `freq / quality` Hz wide.

    Args:
        data: Samples, (..., n_times).
        sfreq: The sampling rate in Hz.
        freq: The frequency to remove, in Hz.
        quality: That frequency over the notch's width.

    Returns:
        The filtered samples, of the same shape.

    Example:
        >>> import numpy as np
        >>> from eegjax.features import notch
        >>> mains = np.sin(2 * np.pi * 50 * np.arange(1000) / 250)
        >>> bool(abs(notch(mains, 250, 50)[500]) < 0.01)
        True
    """
    signal, sfreq = real_array("data", data), positive("sfreq", sfreq)
    centre = _warped("freq", freq, sfreq)
    width = _warped("freq / quality", freq / positive("quality", quality), sfreq)
    return map_rows(_filtered, signal, _zero_phase(signal, _Notch(centre, width)))


def _warped(name: str, freq: float, sfreq: float) -> float:
    if positive(name, freq) >= sfreq / 2:
        raise InputError(
            f"{name}={freq:g} Hz must be below the Nyquist frequency, {sfreq / 2:g} Hz at sfreq={sfreq:g}. "
            "Lower it, or use data with a higher sampling rate."
        )
    return float(np.tan(np.pi * float(freq) / sfreq))


def _zero_phase(signal: Array, design: _Butterworth | _Notch) -> ZeroPhase:
    n_times, dtype = signal.shape[-1], float_type(signal)
    if n_times <= MAX_MATRIX_TIMES:
        # The matrix holds the padding, so filters of all orders share one compilation.
        return ZeroPhase(_matrix(design, n_times, dtype), design.passes_dc, n_pad=0)
    return ZeroPhase(_frequency_response(design, n_times, dtype), design.passes_dc, _n_pad(design, n_times))


def _filtered(rows: jax.Array, band: ZeroPhase) -> jax.Array:
    return band.apply(rows)


def _n_pad(design: _Butterworth | _Notch, n_times: int) -> int:
    """SciPy's default padding, shortened for signals that SciPy would refuse."""
    return min(3 * (design.n_poles + 1), n_times - 1)


def _impulse_response(design: _Butterworth | _Notch, n_times: int) -> np.ndarray:
    """Sampling the transfer function outside the unit circle damps the tail that would wrap around."""
    n_fft = fft_length(4 * n_times)
    damping = np.log(1e12) / n_fft
    s = np.tanh((damping + 2j * np.pi * np.fft.rfftfreq(n_fft)) / 2)
    return np.fft.irfft(design.transfer(s), n_fft)[:n_times] * np.exp(damping * np.arange(n_times))


@designed
def _frequency_response(design: _Butterworth | _Notch, n_times: int, dtype: np.dtype) -> np.ndarray:
    n_padded = n_times + 2 * _n_pad(design, n_times)
    impulse = _impulse_response(design, n_padded)
    n_taps = np.flatnonzero(np.abs(impulse) >= 1e-12 * np.abs(impulse).max())[-1] + 1
    response = np.fft.rfft(impulse[:n_taps], fft_length(n_padded + int(n_taps)))
    return response.astype(np.result_type(dtype, np.complex64))


def _by_fft(rows: Array, response: Array, *, passes_dc: bool, n_pad: int) -> Array:
    """Starting a filter in its steady state is the same as filtering the signal minus its first sample."""
    xp, n_fft = rows.__array_namespace__(), 2 * (len(response) - 1)

    def one_way(signal: Array) -> Array:
        spectrum = xp.fft.rfft(signal - signal[:, :1], n_fft) * response[None]
        filtered = xp.fft.irfft(spectrum, n_fft)[:, : signal.shape[1]]
        return (filtered + signal[:, :1] if passes_dc else filtered)[:, ::-1]

    offset = rows[:, :1]
    padded = xp.pad(rows - offset, ((0, 0), (n_pad, n_pad)), "reflect", reflect_type="odd")
    filtered = one_way(one_way(padded))[:, n_pad : n_pad + rows.shape[1]]
    return filtered + offset if passes_dc else filtered


@designed
def _matrix(design: _Butterworth | _Notch, n_times: int, dtype: np.dtype) -> np.ndarray:
    response = _frequency_response(design, n_times, np.dtype(float))
    matrix = _by_fft(np.eye(n_times), response, passes_dc=design.passes_dc, n_pad=_n_pad(design, n_times))
    return matrix.astype(dtype, order="C")


def _by_matrix(rows: jax.Array, matrix: Array, *, passes_dc: bool) -> jax.Array:
    # Taking the offset out first keeps its rounding error out of the result.
    offset = rows[:, :1]
    filtered = matmul(rows - offset, matrix)
    return filtered + offset if passes_dc else filtered
