"""Zero-phase IIR filters.

A recursion with poles near 1 is unstable in float32, and slow on any vector machine. The filter is linear,
so it is run once in float64 to get a matrix (short signals) or an impulse response (long ones).
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from eegjax.errors import InputError
from eegjax.features.arguments import count, float_type, positive, real_array
from eegjax.features.rows import map_rows, matmul

MAX_MATRIX_TIMES = 1024


class _Design(NamedTuple):
    sections: tuple[tuple[float, ...], ...]
    passes_dc: bool


def bandpass(
    data: ArrayLike, sfreq: float, fmin: float | None, fmax: float | None, order: int = 5
) -> jax.Array:
    """Butterworth filter run forwards and backwards, as `scipy.signal.sosfiltfilt`: (..., n_times).

    The gain is the squared Butterworth response, so one half at `fmin` and `fmax`. With `fmin` None
    or 0 it is a low-pass, and with `fmax` None a high-pass.
    """
    signal, sfreq = real_array("data", data), positive("sfreq", sfreq)
    low = None if fmin is None or np.array_equal(fmin, 0) else _below_nyquist("fmin", fmin, sfreq)
    high = None if fmax is None else _below_nyquist("fmax", fmax, sfreq)
    if low is None and high is None:
        return jnp.asarray(signal, float_type(signal))
    if low is not None and high is not None and low >= high:
        raise InputError(f"fmin must be below fmax, got fmin={low:g} and fmax={high:g} Hz.")
    return _zero_phase(signal, _butterworth(sfreq, low, high, count("order", order)))


def notch(data: ArrayLike, sfreq: float, freq: float, quality: float = 30.0) -> jax.Array:
    """Remove `freq` Hz with `scipy.signal.iirnotch`, run forwards and backwards: (..., n_times).

    The gain is one half at the edges of a band `freq / quality` Hz wide.
    """
    signal, sfreq = real_array("data", data), positive("sfreq", sfreq)
    freq, quality = _below_nyquist("freq", freq, sfreq), positive("quality", quality)
    if freq / quality >= sfreq / 2:
        raise InputError(f"quality must be above {2 * freq / sfreq:g} for this notch, got {quality:g}.")
    return _zero_phase(signal, _notch(sfreq, freq, quality))


def _below_nyquist(name: str, freq: float, sfreq: float) -> float:
    if positive(name, freq) >= sfreq / 2:
        raise InputError(
            f"{name}={freq:g} Hz must be below the Nyquist frequency, {sfreq / 2:g} Hz at sfreq={sfreq:g}. "
            "Lower it, or leave it out."
        )
    return float(freq)


@functools.lru_cache(64)
def _butterworth(sfreq: float, fmin: float | None, fmax: float | None, order: int) -> _Design:
    from scipy.signal import butter

    kind = "lowpass" if fmin is None else "highpass" if fmax is None else "bandpass"
    sections = butter(order, (fmin, fmax) if fmin and fmax else fmin or fmax, kind, fs=sfreq, output="sos")
    return _Design(tuple(map(tuple, sections)), passes_dc=fmin is None)


@functools.lru_cache(64)
def _notch(sfreq: float, freq: float, quality: float) -> _Design:
    from scipy.signal import iirnotch

    return _Design((tuple(np.concatenate(iirnotch(freq, quality, sfreq))),), passes_dc=True)


def _zero_phase(signal: np.ndarray, design: _Design) -> jax.Array:
    n_times, dtype = signal.shape[-1], float_type(signal)
    if n_times <= MAX_MATRIX_TIMES:
        return map_rows(_by_matrix, signal, _matrix(design, n_times, dtype), passes_dc=design.passes_dc)
    response = _frequency_response(design, n_times, dtype)
    return map_rows(_by_fft, signal, response, passes_dc=design.passes_dc, n_pad=_n_pad(design, n_times))


def _n_pad(design: _Design, n_times: int) -> int:
    """SciPy's default padding, shortened for signals that SciPy would refuse."""
    n_first_order = (np.array(design.sections)[:, [2, 5]] == 0).sum(axis=0).min()
    return min(3 * int(2 * len(design.sections) + 1 - n_first_order), n_times - 1)


@functools.lru_cache(32)
def _matrix(design: _Design, n_times: int, dtype: np.dtype) -> np.ndarray:
    from scipy.signal import sosfiltfilt

    matrix = sosfiltfilt(np.array(design.sections), np.eye(n_times), padlen=_n_pad(design, n_times))
    # Denormal numbers slow a matrix product down many times.
    return np.where(np.abs(matrix) < 1e-20, 0, matrix).astype(dtype, order="C")


def _by_matrix(rows: jax.Array, matrix: jax.Array, *, passes_dc: bool) -> jax.Array:
    # Taking the offset out first keeps its rounding error out of the result.
    offset = rows[:, :1]
    filtered = matmul(rows - offset, matrix)
    return filtered + offset if passes_dc else filtered


@functools.lru_cache(8)
def _frequency_response(design: _Design, n_times: int, dtype: np.dtype) -> np.ndarray:
    from scipy import fft, signal

    n_padded = n_times + 2 * _n_pad(design, n_times)
    impulse = signal.sosfilt(np.array(design.sections), signal.unit_impulse(n_padded))
    n_taps = np.flatnonzero(np.abs(impulse) > 1e-16 * np.abs(impulse).max())[-1] + 1
    n_fft = 2 * fft.next_fast_len((n_padded + n_taps + 1) // 2, real=True)
    return fft.rfft(impulse[:n_taps], n_fft).astype(np.result_type(dtype, np.complex64))


def _by_fft(rows: jax.Array, response: jax.Array, *, passes_dc: bool, n_pad: int) -> jax.Array:
    """Starting a filter in its steady state is the same as filtering the signal minus its first sample."""
    n_fft = 2 * (len(response) - 1)

    def one_way(signal: jax.Array) -> jax.Array:
        spectrum = jnp.fft.rfft(signal - signal[:, :1], n_fft) * response[None]
        filtered = jnp.fft.irfft(spectrum, n_fft)[:, : signal.shape[1]]
        return (filtered + signal[:, :1] if passes_dc else filtered)[:, ::-1]

    offset = rows[:, :1]
    padded = jnp.pad(rows - offset, ((0, 0), (n_pad, n_pad)), "reflect", reflect_type="odd")
    filtered = one_way(one_way(padded))[:, n_pad : n_pad + rows.shape[1]]
    return filtered + offset if passes_dc else filtered
