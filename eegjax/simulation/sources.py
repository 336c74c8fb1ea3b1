"""What the brain does in each task: where the sources are, and how they depend on the class.

The class patterns do not depend on the seed, so a decoder fitted on one seed's subjects suits another's.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from eegjax.simulation.head import Subject, coloured_noise, unit_variance


class Effect(NamedTuple):
    """How the class shows in the signal."""

    n_classes: int
    strength: float
    source: str | None
    cue: float
    drift: float


class Sources(NamedTuple):
    """Dipoles under the named electrodes, and their activity for (rng, classes, segments) of some trials."""

    sites: Sequence[str]
    activity: Callable[[np.random.Generator, np.ndarray, np.ndarray], np.ndarray]


def motor(
    rng: np.random.Generator, subject: Subject, effect: Effect, n_segments: int, n_times: int, sfreq: float
) -> Sources:
    """Mu and beta rhythms that weaken over the cortex of the imagined limb, and unrelated occipital alpha."""
    sites = ["C4", "C3", "Cz", "C5", "C6", "O1", "O2"]
    weakening = np.zeros((max(4, effect.n_classes), len(sites)))
    weakening[[0, 1, 2, 3, 3], [0, 1, 2, 3, 4]] = 1
    weakening[4:, :5] = np.random.default_rng(0).uniform(0, 1.5, (len(weakening) - 4, 5))
    if effect.source:
        sites.append(effect.source)
        weakening = np.pad(np.linspace(1.5, 0, effect.n_classes)[:, None], ((0, 0), (len(sites) - 1, 0)))
    mu = _rhythm(subject.alpha_peak, 1.2, n_times, sfreq)
    power = np.tile(
        8.0**2 * mu + 5.0**2 * _rhythm(2.1 * subject.alpha_peak, 4, n_times, sfreq), (len(sites), 1)
    )
    power[5:7] = 8.0**2 * mu
    change = -0.7 * effect.strength * subject.responsiveness * weakening

    def activity(rng: np.random.Generator, classes: np.ndarray, segments: np.ndarray) -> np.ndarray:
        log_gain = change[classes, :, None] * _ramp(effect.cue, n_times, sfreq)
        log_gain += rng.normal(0, 0.12, (len(classes), len(sites), 1))
        return coloured_noise(rng, power, len(classes), n_times) * np.exp(log_gain)

    return Sources(sites, activity)


def states(
    rng: np.random.Generator, subject: Subject, effect: Effect, n_segments: int, n_times: int, sfreq: float
) -> Sources:
    """Five rhythms at each site, whose power follows the class, most of all in beta and gamma."""
    sites = ["T7", "T8", "F3", "F4", "P3", "P4", "Fz", "Oz"]
    centres, widths = [2, 5.5, subject.alpha_peak, 22, 40], [0.8, 1, 1.2, 4, 5]
    microvolts, sensitivity = np.array([6, 6, 9, 6, 4]), np.array([0.08, 0.1, 0.2, 0.3, 0.35])
    pattern = _patterns(effect.n_classes, len(sites), 5)
    if effect.source:
        sites.append(effect.source)
        pattern = np.zeros((effect.n_classes, len(sites), 5))
        pattern[:, -1] = np.linspace(-3, 3, effect.n_classes)[:, None]
    rhythms = np.stack([_rhythm(*band, n_times, sfreq) for band in zip(centres, widths, strict=True)])
    power = np.tile(microvolts[:, None] ** 2 * rhythms, (len(sites), 1))
    change = effect.strength * subject.responsiveness * sensitivity * pattern
    nuisance = effect.drift * rng.normal(0, 0.25, (n_segments, len(sites), 5))

    def activity(rng: np.random.Generator, classes: np.ndarray, segments: np.ndarray) -> np.ndarray:
        log_gain = (
            change[classes, ..., None] * _ramp(effect.cue, n_times, sfreq) + nuisance[segments, ..., None]
        )
        waves = coloured_noise(rng, power, len(classes), n_times).reshape(log_gain.shape)
        return (waves * np.exp(log_gain)).sum(axis=2)

    return Sources(sites, activity)


def evoked(
    rng: np.random.Generator, subject: Subject, effect: Effect, n_segments: int, n_times: int, sfreq: float
) -> Sources:
    """P1, N1, P2 and P3 waves and a beta and a gamma burst, whose sizes at each site follow the class."""
    sites = ["O1", "O2", "P7", "P8", "P3", "P4", "F3", "F4"]
    latency = np.array([0.1, 0.17, 0.25, 0.34, 0.2, 0.14])[:, None]
    width = np.array([0.018, 0.025, 0.03, 0.05, 0.05, 0.03])[:, None]
    carrier = np.array([0, 0, 0, 0, 22, 42])[:, None]
    shared = np.outer([1, 1, 0.8, 0.8, 0.6, 0.6, -0.3, -0.3], [5, -7, 4, 6, 0, 0])
    pattern = _patterns(effect.n_classes, len(sites), 6)
    if effect.source:
        sites.append(effect.source)
        shared = np.pad(shared, ((0, 1), (0, 0)))
        pattern = np.pad(2 * _patterns(effect.n_classes, 1, 6), ((0, 0), (len(sites) - 1, 0), (0, 0)))
    microvolts = shared + effect.strength * subject.responsiveness * np.array([3, 3, 3, 3, 2, 2]) * pattern

    def activity(rng: np.random.Generator, classes: np.ndarray, segments: np.ndarray) -> np.ndarray:
        start = effect.cue + subject.delay + rng.normal(0, 0.002, (len(classes), 1, 1))
        lag = np.arange(n_times) / sfreq - start - latency
        waves = np.exp(-0.5 * (lag / width) ** 2) * np.cos(2 * np.pi * carrier * lag) * (carrier < sfreq / 2)
        return microvolts[classes] * rng.lognormal(0, 0.15, (len(classes), 1, 1)) @ waves

    return Sources(sites, activity)


def _patterns(n_classes: int, *shape: int) -> np.ndarray:
    """Fixed random patterns with mean 0 and variance 1 over the classes."""
    patterns = np.random.default_rng(1).normal(size=(n_classes, *shape))
    return (patterns - patterns.mean(axis=0)) / patterns.std(axis=0)


def _rhythm(centre: float, width: float, n_times: int, sfreq: float) -> np.ndarray:
    """A Gaussian spectral peak of variance 1, or silence if the sampling rate cannot hold it."""
    freqs = np.fft.rfftfreq(n_times, 1 / sfreq)
    if centre >= sfreq / 2:
        return np.zeros_like(freqs)
    return unit_variance(np.exp(-0.5 * ((freqs - centre) / max(width, freqs[1] / 2)) ** 2), n_times)


def _ramp(cue: float, n_times: int, sfreq: float) -> np.ndarray:
    """0 before the cue and 1 from a quarter of a second after it; all ones if the trial starts at the cue."""
    return np.clip((np.arange(n_times) / sfreq - cue) / 0.25, 0, 1) if cue else np.ones(n_times)
