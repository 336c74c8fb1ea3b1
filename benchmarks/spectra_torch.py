"""Band power by FFT in PyTorch. Each function gives a kernel from (n_rows, n_times) to (n_rows, n_bands)."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import mne
import numpy as np
import torch
from scipy.fft import next_fast_len

Kernel = Callable[[Any], Any]
Bands = Sequence[tuple[float, float]]


def _periodogram(sfreq: float, bands: Bands, length: int, n_fft: int, device: str) -> Kernel:
    """Tapers, transforms, and squares only the span of bins that the bands need."""
    window = torch.hann_window(length, device=device)
    freqs = np.fft.rfftfreq(n_fft, 1 / sfreq)
    inside = np.stack([(freqs >= fmin) & (freqs <= fmax) for fmin, fmax in bands], axis=1)
    low, high = np.flatnonzero(inside.any(axis=1))[[0, -1]]
    weights = torch.tensor(inside[low : high + 1].repeat(2, axis=0), dtype=torch.float32, device=device)
    weights *= 2 / (n_fft * window.square().sum())

    def power(segments: Any) -> Any:
        spectrum = torch.fft.rfft(segments * window, n_fft)[..., low : high + 1]
        return torch.view_as_real(spectrum).square().flatten(-2) @ weights

    return power


def welch(sfreq: float, bands: Bands, n_times: int, device: str) -> Kernel:
    """Under a Hann window the mean reaches only bins 0 and 1, so these bands need no detrending."""
    power = _periodogram(sfreq, bands, 256, 256, device)
    return lambda rows: power(rows.unfold(-1, 256, 26)).mean(dim=1)


def entropy(sfreq: float, bands: Bands, n_times: int, device: str) -> Kernel:
    """One zero-padded periodogram for each window."""
    power = _periodogram(sfreq, bands, n_times, 2 ** math.ceil(math.log2(n_times)), device)
    return lambda rows: (
        power(rows - rows.mean(dim=1, keepdim=True)).mul_(2 * math.pi * math.e).log_().mul_(0.5)
    )


def _wavelets(sfreq: float, bands: Bands, n_times: int) -> tuple[np.ndarray, np.ndarray]:
    """Every distinct wavelet once, and the weights that average them over time and band."""
    freqs = np.unique(np.concatenate([np.arange(fmin, fmax + 1) for fmin, fmax in bands]))
    inside = np.stack([(freqs >= fmin) & (freqs <= fmax) for fmin, fmax in bands], axis=1)
    wavelets = mne.time_frequency.morlet(sfreq, freqs, freqs / 2, zero_mean=True)
    return np.stack(wavelets), inside / inside.sum(axis=0) / n_times


def morlet_by_convolution(sfreq: float, bands: Bands, n_times: int, device: str) -> Kernel:
    """The wavelet transform, with one inverse FFT for each wavelet."""
    wavelets, averages = _wavelets(sfreq, bands, n_times)
    reach = wavelets.shape[1] // 2
    n_fft = next_fast_len(n_times + reach, real=True)
    spectra = torch.tensor(np.fft.fft(wavelets, n_fft) / n_fft, dtype=torch.complex64, device=device)
    weights = torch.tensor(averages, dtype=torch.float32, device=device)

    def power(rows: Any) -> Any:
        waves = torch.fft.ifft(torch.fft.fft(rows, n_fft)[:, None] * spectra, norm="forward")
        parts = torch.view_as_real(waves)[:, :, reach : reach + n_times].flatten(-2)
        return torch.linalg.vector_norm(parts, dim=-1).square() @ weights

    return power


def morlet_by_parseval(sfreq: float, bands: Bands, n_times: int, device: str) -> Kernel:
    """One forward FFT gives the full convolutions' energy, less a low-rank term for each end."""
    wavelets, averages = _wavelets(sfreq, bands, n_times)
    reach = wavelets.shape[1] // 2
    n_fft = 2 * next_fast_len(n_times // 2 + reach + 1, real=True)
    gains = np.abs(np.fft.fft(wavelets, n_fft)).T ** 2 @ averages / n_fft
    bins = np.arange(n_fft // 2 + 1)
    gains = gains[bins] + gains[-bins] * (2 * bins % n_fft > 0)[:, None]
    gains = gains[: np.flatnonzero(gains.max(axis=1) > 1e-9 * gains.max())[-1] + 1]
    lags = np.subtract.outer(np.arange(reach), np.arange(reach))
    overhang = wavelets[:, lags] * (lags >= 0)
    energy, directions = np.linalg.eigh(np.tensordot(averages.T, (overhang.conj().mT @ overhang).real, 1))
    band, column = np.nonzero(energy > 1e-9 * gains.max() * n_fft)
    factor = directions[band, :, column].T * np.sqrt(energy[band, column])
    weights, head, tail, members = (
        torch.tensor(array.copy(), dtype=torch.float32, device=device)
        for array in (gains.repeat(2, axis=0), factor, factor[::-1], np.eye(len(bands))[band])
    )

    def power(rows: Any) -> Any:
        spectrum = torch.view_as_real(torch.fft.rfft(rows, n_fft)[:, : len(gains)])
        beyond = (rows[:, :reach] @ head).square_() + (rows[:, -reach:] @ tail).square_()
        return spectrum.square().flatten(-2) @ weights - beyond @ members

    return power
