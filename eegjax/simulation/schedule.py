"""The order of one subject's trials, and the runs and segments they fall in."""

from typing import NamedTuple

import numpy as np


class Schedule(NamedTuple):
    """Zero-based class, run and segment of each trial, in recording order."""

    classes: np.ndarray
    runs: np.ndarray
    segments: np.ndarray


def shuffled(rng: np.random.Generator, n_trials: int, n_classes: int, n_runs: int) -> Schedule:
    """Independent trials; each run is balanced as far as its length allows."""
    trials = np.arange(n_trials)
    runs = trials * n_runs // n_trials
    return Schedule(np.lexsort((rng.random(n_trials), runs)) % n_classes, runs, trials)


def in_segments(
    rng: np.random.Generator, n_trials: int, n_classes: int, n_runs: int, n_rounds: int
) -> Schedule:
    """Rounds in which every class has one segment. Runs hold whole rounds, if there are enough."""
    n_segments = n_classes * n_rounds
    order = np.concatenate([rng.permutation(n_classes) for _ in range(n_rounds)])
    # Dealing the trials out to the classes in turn keeps their totals within one of each other.
    dealt = np.bincount(np.arange(n_trials) % n_segments).reshape(n_rounds, n_classes)
    segments = np.repeat(np.arange(n_segments), dealt[np.arange(n_segments) // n_classes, order])
    if n_runs <= n_rounds:
        runs = segments // n_classes * n_runs // n_rounds
    else:
        runs = segments * min(n_runs, n_segments) // n_segments
    return Schedule(order[segments], runs, segments)
