"""Amplitude rejection and other checks on the samples of one file."""

from collections.abc import Iterable, Sequence

import numpy as np

from eegjax.errors import listing
from eegjax.io.base.input_file import InputFile
from eegjax.io.base.options import Options
from eegjax.io.base.signals import COUNTER, LEVELS, signal_kind
from eegjax.validation import blocks

_SAMPLES_COMPARED = 2048
_SAMPLES_JUDGED = 2**14
_UNIT_RATIO = 300


def too_large(
    pieces: Iterable[np.ndarray], places: Sequence[str], source: InputFile, options: Options
) -> np.ndarray:
    """Which trials, given in blocks (n, n_channels, n_times), exceed `reject` from peak to peak."""
    peaks = np.concatenate([np.empty(0), *(np.ptp(piece, axis=2).max(axis=1) for piece in pieces)])
    lost = peaks > (options.reject or np.inf)
    source.drop(
        f"above {options.reject:g} µV from peak to peak",
        (f"{places[row]}: {peaks[row]:.0f} µV" for row in np.flatnonzero(lost).tolist()),
    )
    return lost


def note_flat(
    data: np.ndarray, ch_names: Sequence[str], source: InputFile, spared: Sequence[int] = ()
) -> None:
    """Note the channels that never change within any trial, but for the `spared` rows."""
    flat = np.setdiff1d(np.arange(data.shape[1]), spared).astype(int)
    for block in (slice(0, 1), *blocks(data)):
        piece = data[block] if len(flat) == data.shape[1] else data[block][:, flat]
        flat = flat[(piece.max(axis=2) == piece.min(axis=2)).all(axis=0)]
        if not len(flat):
            return
    source.notes.append(
        f"Flat channels were kept: {listing(ch_names[row] for row in flat.tolist())}. --drop removes them."
    )


def note_outliers(data: np.ndarray, ch_names: Sequence[str], source: InputFile) -> None:
    """Note the channels of (n, n_channels, n_times) whose size suggests another unit than the rest have."""
    sample = data[len(data) // 2, :, :_SAMPLES_COMPARED]
    if sample.shape[1] < 2:
        return
    steps = np.median(np.abs(np.diff(sample)), axis=1).astype(float)
    if not (moving := steps > 0).any():
        return
    ratios = steps / np.median(steps[moving])
    if odd := np.flatnonzero(moving & ((ratios > _UNIT_RATIO) | (ratios < 1 / _UNIT_RATIO))).tolist():
        source.notes.append(
            f"{listing(ch_names[row] for row in odd)} differ in size from the other channels by over "
            f"{_UNIT_RATIO} times. Check their unit, or leave them out with --drop."
        )


def note_odd_values(signal: np.ndarray, ch_names: Sequence[str], source: InputFile) -> None:
    """Note the channels of (n_channels, n_times) that were kept for their name, but hold no EEG at first."""
    kinds = {
        name: signal_kind(channel[:_SAMPLES_JUDGED], pulses=False)
        for name, channel in zip(ch_names, signal, strict=False)
    }
    if odd := [f"{name} ({kind})" for name, kind in kinds.items() if kind in (COUNTER, LEVELS)]:
        source.notes.append(
            f"Channels whose values are not those of EEG were kept: {listing(odd)}. --drop removes them."
        )
