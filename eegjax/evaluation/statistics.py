"""Intervals and tests that count independent units, not trials."""

from collections.abc import Sequence

import numpy as np

_MOST_EXACT_UNITS = 16
_RANDOM_FLIPS = 2**16 - 1


def accuracy_interval(correct: np.ndarray, groups: np.ndarray, n_independent: int) -> tuple[float, float]:
    """The 95 % Wilson interval at the effective number of trials, with Student's t for the number of groups.

    The effective number is p (1 - p) over the cluster-robust variance of the accuracy p, and at most the
    number of trials. Where the groups agree exactly, it is `n_independent`. One group says nothing.
    """
    from scipy.special import stdtrit

    member = np.unique(groups, return_inverse=True)[1]
    n_groups, accuracy = member.max() + 1, correct.mean()
    if n_groups < 2:
        return 0.0, 1.0
    deviations = np.bincount(member, correct - accuracy) / len(correct)
    variance = n_groups / (n_groups - 1) * (deviations**2).sum()
    effective = min(len(correct), accuracy * (1 - accuracy) / variance) if variance > 1e-20 else n_independent
    spread = stdtrit(n_groups - 1, 0.975) ** 2 / effective
    half_width = np.sqrt(spread * accuracy * (1 - accuracy) + spread**2 / 4)
    low, high = ((accuracy + spread / 2 + sign * half_width) / (1 + spread) for sign in (-1, 1))
    return float(np.clip(low, 0, accuracy)), float(np.clip(high, accuracy, 1))


def paired_p_value(differences: Sequence[float] | np.ndarray) -> float:
    """Two-sided sign-flip test that paired differences centre on 0; exact for up to 16 pairs.

    Identical scores and a single pair give 1, and a constant gap over n pairs gives 2 / 2^n.
    """
    gaps = np.asarray(differences, float)
    if len(gaps) <= _MOST_EXACT_UNITS:
        flips = (np.arange(2 ** len(gaps))[:, None] >> np.arange(len(gaps))) & 1
    else:
        flips = np.random.default_rng(0).integers(2, size=(_RANDOM_FLIPS + 1, len(gaps)), dtype=np.int8)
        flips[0] = 0
    return float((np.abs((1 - 2 * flips) @ gaps) >= abs(gaps.sum()) - 1e-12).mean())


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's step-down correction for multiple comparisons."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(np.asarray(p_values)[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1).tolist()
