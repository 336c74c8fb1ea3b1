"""A head of three concentric spheres, and how one subject differs from the next."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

BRAIN_RADIUS, SKULL_RADIUS = 0.87, 0.92
_CORTEX_RADIUS = 0.75
_N_TERMS = 60
_N_BACKGROUND_DIPOLES = 300
_BACKGROUND_UV, _SENSOR_NOISE_UV = 10.0, 1.5


def lead_field(sensors: np.ndarray, places: np.ndarray, moments: np.ndarray, skull: float) -> np.ndarray:
    """Potentials (n_sensors, n_dipoles) on a unit sphere, by the series of Rush and Driscoll (1969).

    `places` and `moments` are (n_dipoles, 3). `skull` is its conductivity over that of brain and scalp.
    """
    n = np.arange(1.0, _N_TERMS + 1)[:, None]
    inner, outer = BRAIN_RADIUS ** (2 * n + 1), SKULL_RADIUS ** (2 * n + 1)
    shells = ((n + 1) * skull + n) * (n * skull / (n + 1) + 1 + (1 - skull) * (inner - outer))
    shells -= n * (1 - skull) ** 2 * inner / outer
    radius = np.linalg.norm(places, axis=1)
    terms = skull * (2 * n + 1) ** 3 / (n * (n + 1) * shells) * radius ** (n - 1) / (4 * np.pi)
    outward = places / radius[:, None]
    cosines, radial = sensors @ outward.T, (moments * outward).sum(axis=1)
    from_degree_zero = ((1, 0), (0, 0))
    along = legendre.legval(cosines, np.pad(n * terms, from_degree_zero), tensor=False)
    across = legendre.legval(cosines, legendre.legder(np.pad(terms, from_degree_zero)), tensor=False)
    return radial * along + (sensors @ moments.T - radial * cosines) * across


class Subject(NamedTuple):
    """One simulated person under one cap."""

    sensors: np.ndarray
    skull: float
    gain: float
    alpha_peak: float
    slope: float
    responsiveness: float
    delay: float
    background_axes: np.ndarray
    background_variances: np.ndarray

    def topographies(self, sites: np.ndarray) -> np.ndarray:
        """(n_channels, n_sites): radial dipoles, each giving 1 microvolt right above itself."""
        peak = lead_field(sites[:1], _CORTEX_RADIUS * sites[:1], sites[:1], self.skull)
        return lead_field(self.sensors, _CORTEX_RADIUS * sites, sites, self.skull) / peak

    def background(self, rng: np.random.Generator, n_trials: int, n_times: int, sfreq: float) -> np.ndarray:
        """1/f activity of many dipoles plus white sensor noise, (n_trials, n_channels, n_times).

        Both are uncorrelated along the dipoles' principal axes, so one draw for each axis makes their sum.
        """
        pink = unit_variance(np.fft.rfftfreq(n_times, 1 / sfreq).clip(1) ** -self.slope, n_times)
        power = np.outer(self.background_variances, pink) + _SENSOR_NOISE_UV**2
        return self.background_axes @ coloured_noise(rng, power, n_trials, n_times)


def draw_subject(rng: np.random.Generator, positions: np.ndarray) -> Subject:
    """The cap sits a few degrees off, and skull, rhythms, timing and responsiveness all vary."""
    sensors = _unit(positions + np.cross(rng.normal(0, 0.03, 3), positions))
    skull = rng.uniform(1 / 40, 1 / 20)
    directions = _unit(rng.normal(size=(_N_BACKGROUND_DIPOLES, 3)))
    directions[:, 2] = np.where(directions[:, 2] < -0.3, -directions[:, 2], directions[:, 2])
    places = directions * rng.uniform(0.5, _CORTEX_RADIUS, (_N_BACKGROUND_DIPOLES, 1))
    field = lead_field(sensors, places, _unit(rng.normal(size=places.shape)), skull)
    variances, axes = np.linalg.eigh(field @ field.T)
    return Subject(
        sensors=sensors,
        skull=skull,
        gain=rng.lognormal(0, 0.1),
        alpha_peak=rng.uniform(9.3, 10.7),
        slope=rng.uniform(1.1, 1.3),
        responsiveness=rng.uniform(0.8, 1.2),
        delay=rng.uniform(-0.005, 0.005),
        # An eigenvector's sign depends on the LAPACK build, and a seed must give the same data everywhere.
        background_axes=(axes * np.where(rng.normal(size=len(axes)) @ axes < 0, -1, 1)).astype(np.float32),
        background_variances=variances.clip(0) / variances.mean() * _BACKGROUND_UV**2,
    )


def unit_variance(power: np.ndarray, n_times: int) -> np.ndarray:
    """Scale spectra (..., n_times // 2 + 1) so that `coloured_noise` makes signals of variance 1."""
    twins = np.where(2 * np.arange(power.shape[-1]) % n_times, 2, 1)
    return power * n_times / (power * twins).sum(axis=-1, keepdims=True)


def coloured_noise(rng: np.random.Generator, power: np.ndarray, n_trials: int, n_times: int) -> np.ndarray:
    """Gaussian noise (n_trials, n_signals, n_times) with the spectra (n_signals, n_freqs)."""
    # The inverse FFT ignores the imaginary parts at 0 Hz and Nyquist.
    parts = np.where(2 * np.arange(power.shape[-1]) % n_times, 2, 1)
    spectrum = rng.standard_normal((n_trials, *power.shape, 2), np.float32).view(np.complex64)[..., 0]
    spectrum *= np.sqrt(power * n_times / parts).astype(np.float32)
    return np.fft.irfft(spectrum, n_times)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
