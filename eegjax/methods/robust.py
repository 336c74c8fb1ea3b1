"""Wild trials, flat trials and rare classes: what keeps a few trials from ruling a fit."""

import dataclasses
from typing import Literal

import numpy as np

from eegjax.arrays import Array, namespace
from eegjax.methods.base import Arrays, Problem, Task
from eegjax.methods.settings import Settings
from eegjax.methods.source import Layout

ClassWeights = Literal["none", "balanced", "auto"]

# Amplitudes, as multiples of the median trial's.
_WILD, _FLAT = 20.0, 1e-3
_CLIP_DEVIATIONS = 4.0
_DEVIATIONS_PER_MAD = 1.4826
LONGEST_VECTOR = 3.0
_CLIP_TRIALS = 128


@dataclasses.dataclass(frozen=True, kw_only=True)
class RobustSettings(Settings):
    """With `robust`, nothing is estimated from wild or flat trials, and extreme inputs are clipped."""

    robust: bool = False


def _amplitudes(data: np.ndarray, layout: Layout) -> np.ndarray:
    """The root of each trial's mean variance. Trial by trial the samples stay in the cache."""
    amplitudes = np.empty(len(data))
    for row, trial in enumerate(data):
        centred = trial - trial.mean(axis=-1, keepdims=True, dtype=np.float64)
        amplitudes[row] = np.sqrt(np.vdot(centred, centred) / trial.size)
    return amplitudes


def ordinary(problem: Problem, task: Task) -> Task:
    """The task without its wild and flat trials, if its settings are `robust`. Every class keeps a trial."""
    source = problem.source_of(task)
    if not getattr(task.settings, "robust", False) or source.layout.bands is not None:
        return task
    amplitudes, targets = source.features(_amplitudes)[task.rows], problem.targets[task.rows]
    keep = amplitudes > _FLAT * np.quantile(amplitudes, 0.5, method="lower")
    # A trial is wild for its own class: clenching the jaw may be what a class is.
    for target in np.unique(targets):
        own = targets == target
        if keep[own].any():
            keep[own] &= amplitudes[own] <= _WILD * np.quantile(amplitudes[own & keep], 0.5, method="lower")
        else:
            keep[own] = True
    return dataclasses.replace(task, rows=task.rows[keep])


def fit_clipping(values: np.ndarray) -> Arrays:
    """Bounds at 4 robust deviations from each channel's median, from (n_trials, n_channels, n_times)."""
    spaced = values[np.linspace(0, len(values) - 1, min(len(values), _CLIP_TRIALS)).astype(int)]
    by_channel = spaced.swapaxes(0, 1).reshape(values.shape[1], -1)
    median = np.median(by_channel, axis=1, keepdims=True)
    deviation = _DEVIATIONS_PER_MAD * np.median(np.abs(by_channel - median), axis=1, keepdims=True)
    # A channel that rests at one value for most of the time has no such deviation.
    reach = _CLIP_DEVIATIONS * np.where(deviation > 0, deviation, by_channel.std(axis=1, keepdims=True))
    return {"low": np.float32(median - reach), "high": np.float32(median + reach)}


def clip(calibration: Arrays, values: Array) -> Array:
    """(n_trials, n_channels, n_times) within the bounds of `fit_clipping`, if the calibration has any."""
    if "low" not in calibration:
        return values
    low, high = calibration["low"][None], calibration["high"][None]
    return namespace(values, low).clip(values, low, high)


def fit_radius(vectors: np.ndarray, reach: float = LONGEST_VECTOR) -> Arrays:
    """A ball around (n_trials, n_features) that reaches `reach` times their median distance."""
    centre = vectors.mean(axis=0)
    # A second pass, since outliers pull the mean. A median of every feature would take far longer.
    distances = np.linalg.norm(vectors - centre, axis=1)
    centre = vectors[distances <= np.quantile(distances, 0.9)].mean(axis=0)
    distances = np.linalg.norm(vectors - centre, axis=1)
    radius = reach * (np.median(distances) or distances.max() or 1.0)
    return {"centre": np.float32(centre), "radius": np.asarray(radius, np.float32)}


def pull_in(arrays: Arrays, vectors: Array) -> Array:
    """Vectors outside the ball of `fit_radius`, if there is one, moved onto it. No trial then weighs much."""
    if "radius" not in arrays:
        return vectors
    xp, offsets = namespace(vectors, arrays["radius"]), vectors - arrays["centre"]
    excess = ((offsets / arrays["radius"]) ** 2).sum(axis=1, keepdims=True)
    return arrays["centre"] + offsets / xp.sqrt(xp.maximum(excess, 1))


def is_imbalanced(targets: np.ndarray) -> bool:
    """Whether the largest class is over twice the smallest, so that accuracy would reward ignoring one."""
    counts = np.unique(targets, return_counts=True)[1]
    return bool(counts.max() > 2 * counts.min())


def balances(mode: ClassWeights, targets: np.ndarray) -> bool:
    """Whether every class gets the same total weight. `auto` does that only to imbalanced classes."""
    return mode == "balanced" or (mode == "auto" and is_imbalanced(targets))


def class_weights(mode: ClassWeights, targets: np.ndarray, n_classes: int) -> np.ndarray:
    """A weight for each class, whose mean over the trials is 1."""
    if not balances(mode, targets):
        return np.ones(n_classes, np.float32)
    counts = np.bincount(targets, minlength=n_classes)
    return (len(targets) / np.count_nonzero(counts) / np.maximum(counts, 1)).astype(np.float32)
