"""Finding trials that share samples, from their times and from the samples themselves."""

import hashlib

import numpy as np

from eegjax.trials import Trials
from eegjax.validation import blocks

_ANCHOR_SAMPLES = 8
# Room for the float32 rounding of a baseline subtraction, relative to the typical step between samples.
_TOLERANCE = 3e-4
_MOST_CANDIDATES = 2**22


def duplicates(trials: Trials) -> np.ndarray:
    """One integer for each trial, equal for trials with identical samples. All-zero trials stay apart."""
    first_seen: dict[bytes, int] = {}
    ids = np.arange(len(trials))
    for row, trial in enumerate(trials.data):
        if trial.any():
            ids[row] = first_seen.setdefault(hashlib.sha256(np.ascontiguousarray(trial).data).digest(), row)
    return ids


def _expand(starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every (i, j) with starts[i] <= j < stops[i]."""
    counts = np.maximum(stops - starts, 0)
    owners = np.repeat(np.arange(len(starts)), counts)
    return owners, np.arange(len(owners)) - np.repeat(np.cumsum(counts) - counts - starts, counts)


def _within(keys: np.ndarray, lows: np.ndarray, highs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every (i, j) with lows[i] <= keys[j] < highs[i], for sorted keys. Most ranges hold none."""
    starts = np.searchsorted(keys, lows)
    filled = np.flatnonzero(np.append(keys, np.inf)[starts] < highs)
    owners, found = _expand(starts[filled], np.searchsorted(keys, highs[filled]))
    return filled[owners], found


def timelines(trials: Trials) -> np.ndarray:
    """One integer for each recording. Without a recording's name, times compare only within a run."""
    named = np.unique(trials.recording, return_inverse=True)[1]
    return np.where(trials.recording.astype(str) == "", -1 - trials.group_ids("run"), named)


def overlaps_in_time(trials: Trials, timeline: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """(n_pairs, 2): those of `rows` that follow each other in one recording and intersect.

    Windows have one length, so if any two on opposite sides overlap, two that follow each other do.
    """
    if trials.onset is None or trials.bands is not None:
        return np.empty((0, 2), int)
    order = rows[np.lexsort((trials.onset[rows], timeline[rows]))]
    early, late = order[:-1], order[1:]
    close = trials.onset[late] - trials.onset[early] < (trials.n_times - 0.5) / trials.sfreq
    return np.stack([early, late], axis=1)[close & (timeline[early] == timeline[late])]


def overlapping_any(trials: Trials, timeline: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """A mask of the trials whose time in their recording intersects that of one of `rows`."""
    found = np.zeros(len(trials), bool)
    if trials.onset is None or trials.bands is not None:
        return found
    reach = (trials.n_times - 0.5) / trials.sfreq
    for line in np.unique(timeline[rows]):
        onsets, own = np.sort(trials.onset[rows[timeline[rows] == line]]), timeline == line
        first = np.searchsorted(onsets, trials.onset[own] - reach, side="right")
        found[own] = first < np.searchsorted(onsets, trials.onset[own] + reach)
    return found


def chain_order(pairs: np.ndarray, n_trials: int) -> np.ndarray:
    """All trials, with those that `pairs` link in their order along each chain, and others as they come."""
    from scipy.sparse import coo_array, csgraph

    graph = coo_array((np.ones(len(pairs)), pairs.T.astype(np.int32)), shape=(n_trials, n_trials)).tocsr()
    chains = csgraph.connected_components(graph, directed=False)[1]
    # This ordering puts linked trials next to each other, even if the user sorted them by class.
    along = csgraph.reverse_cuthill_mckee(graph)
    return along[np.argsort(chains[along], kind="stable")]


def _steps(data: np.ndarray) -> np.ndarray:
    """(n_trials, n_times - 1): the steps of one fixed mixture of channels, which no baseline shifts."""
    mixture = np.random.default_rng(0).normal(size=data.shape[1])
    # Unlike `@`, einsum makes no copy of the samples in float64.
    mixed = (np.einsum("c,nct->nt", mixture, data[block]) for block in blocks(data))
    return np.concatenate([np.diff(part, axis=1).astype(np.float32) for part in mixed])


def overlaps_in_samples(trials: Trials) -> np.ndarray:
    """(n_pairs, 2): the second trial starts somewhere inside the first and repeats the rest of it."""
    if trials.bands is not None or trials.n_times <= 2 * _ANCHOR_SAMPLES:
        return np.empty((0, 2), int)
    steps = _steps(trials.data)
    tolerance = _TOLERANCE * np.abs(steps).mean(axis=1)
    # A flat or straight start would match every other one.
    anchors = np.flatnonzero(steps[:, :_ANCHOR_SAMPLES].std(axis=1) > 30 * np.maximum(tolerance, 1e-9))
    anchors = anchors[np.argsort(steps[anchors, 0])]
    keys, n_starts = steps[anchors, 0], steps.shape[1] - _ANCHOR_SAMPLES + 1
    per_block = max(1, int(_MOST_CANDIDATES / (n_starts * (1 + 2 * _TOLERANCE * len(anchors)))))
    pairs = [np.empty((0, 2), int)]
    for first in range(0, len(steps), per_block):
        values, slack = (
            steps[first : first + per_block, :n_starts],
            tolerance[first : first + per_block, None],
        )
        places, matches = _within(keys, (values - slack).ravel(), (values + slack).ravel())
        host, start, guest = first + places // n_starts, places % n_starts, anchors[matches]
        for offset in range(1, steps.shape[1]):
            inside = np.minimum(start + offset, steps.shape[1] - 1)
            agrees = np.abs(steps[host, inside] - steps[guest, offset]) <= 3 * tolerance[host]
            keep = (host != guest) & (agrees | (start + offset > inside))
            host, start, guest = host[keep], start[keep], guest[keep]
            if not len(host):
                break
        pairs.append(np.stack([host, guest], axis=1))
    return np.concatenate(pairs)
