"""Trials: labelled windows of EEG, and where each came from."""

from __future__ import annotations

import copy
import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from eegjax import electrodes, trials_file, validation
from eegjax.errors import InputError, check_choice, listing, notify
from eegjax.storage import PathLike

GROUPS = ("subject", "session", "run", "segment")
SIMULATED_WARNING = "The data is simulated; the scores say nothing about real EEG."
_PER_TRIAL = ("labels", *GROUPS, "recording", "onset")


class Trials:
    """Labelled EEG windows of one length.

    Args:
        data: (n_trials, n_channels, n_times) in microvolts; see `unit`.
        labels: One string or number for each trial, or None for trials that are only to be predicted.
        sfreq: Samples per second.
        ch_names: One name for each channel.
        subject, session, run: One value for each trial, or one for all.
        segment: The continuous stretch with one label that each window was cut from, named within its
            subject and session. By default every trial is its own.
        recording, onset: The recording each trial was cut from, and its first sample's time there in
            seconds. With them, overlapping windows are found even after they were processed apart.
        positions: (n_channels, 3); x right, y to the nose, z up, from the centre of the head.
            By default they come from the names.
        tmin: Time of the first sample relative to the event, in seconds.
        bands: (n_bands, 2) in Hz, if the last axis holds differential entropy by band, not samples.
        dataset: The name of a known data set, or `simulated`.
        filters: The filters that `read` applied before cutting, as in `fmin=1 fmax=30`.
        notes: What was done to the data while reading it; repeated in every result.
        unit: `uV`, `mV`, `V`, or `auto` to tell volts from microvolts by their size.
    """

    def __init__(
        self,
        data: Any,
        labels: Any,
        sfreq: float,
        ch_names: Sequence[str],
        subject: Any = None,
        session: Any = None,
        run: Any = None,
        segment: Any = None,
        *,
        recording: Any = None,
        onset: Any = None,
        positions: Any = None,
        tmin: float = 0.0,
        bands: Any = None,
        dataset: str = "",
        filters: str = "",
        notes: Sequence[str] = (),
        unit: str = "auto",
    ) -> None:
        if np.ndim(ch_names) != 1:
            raise InputError(f"ch_names must be a list with one name for each channel, got {ch_names!r}.")
        self.ch_names = [name.decode() if isinstance(name, bytes) else str(name) for name in ch_names]
        electrodes.check_unique(self.ch_names)
        self.sfreq = validation.sampling_rate(sfreq)
        self.data = validation.signal_array(data, self.ch_names)
        n_trials, n_channels, n_times = self.data.shape
        self.bands = None if bands is None else validation.real_numbers("bands", bands)
        if self.bands is None:
            self.data = validation.in_microvolts(self.data, str(unit))
        elif self.bands.shape != (n_times, 2):
            raise InputError(f"bands must have shape ({n_times}, 2) for this data, got {self.bands.shape}.")

        def column(name: str, values: Any, default: Any) -> np.ndarray:
            return validation.per_trial(name, default if values is None else values, n_trials)

        self.labels = validation.per_trial(
            "labels", np.full(n_trials, "") if labels is None else labels, n_trials, broadcast=False
        )
        self.subject = column("subject", subject, 1)
        self.session = column("session", session, 1)
        self.run = column("run", run, 1)
        self.segment = column("segment", segment, np.arange(n_trials))
        self.recording = column("recording", recording, "")
        self.onset = None if onset is None else column("onset", onset, None).astype(float)
        self.positions = (
            electrodes.positions(self.ch_names)
            if positions is None
            else validation.unit_positions(positions, n_channels)
        )
        self.tmin = float(tmin)
        self.dataset, self.filters = str(dataset), str(filters)
        self.notes = tuple(str(note) for note in notes)

    @classmethod
    def from_mne(cls, epochs: Any, labels: Any = None, **groups: Any) -> Trials:
        """Take the good EEG channels of MNE Epochs.

        Labels default to the event names. `subject`, `session`, `run` and `segment` come from keywords,
        or from metadata columns of those names.
        """
        import mne

        if not isinstance(epochs, mne.BaseEpochs):
            raise InputError(f"from_mne takes MNE Epochs, got {type(epochs).__name__}.")
        picks = mne.pick_types(epochs.info, eeg=True, exclude="bads")
        if not len(picks):
            raise InputError("The epochs have no good channel of type EEG. Set the channel types in MNE.")
        data = epochs.get_data(picks=picks, verbose="error") * 1e6
        names = [epochs.ch_names[pick] for pick in picks]
        notes = []
        if others := [name for name in epochs.ch_names if name not in names]:
            notes.append(f"Set aside channels that are bad or not EEG: {listing(others)}.")
            notify(notes[-1])
        if labels is None:
            event_names = {code: name for name, code in epochs.event_id.items()}
            labels = [event_names[code] for code in epochs.events[:, 2]]
        if epochs.metadata is not None:
            groups = {key: epochs.metadata[key] for key in GROUPS if key in epochs.metadata} | groups
        if not np.isfinite(electrodes.positions(names)).any():
            groups.setdefault("positions", electrodes.from_mne(epochs.info, picks))
        return cls(data, labels, epochs.info["sfreq"], names, tmin=epochs.tmin, notes=notes, **groups)

    @classmethod
    def load(cls, path: PathLike, *, mmap: bool | None = None) -> Trials:
        """Open a trials file exactly as it was saved. Large files stay on disk unless `mmap` is False."""
        arrays, in_microvolts = trials_file.load(path, mmap)
        if in_microvolts:
            arrays["unit"] = "uV"
        try:
            return cls(**arrays)
        except (ValueError, TypeError) as error:
            raise InputError(f"{path}: {error}") from error

    def save(self, path: PathLike) -> None:
        """Write an `.npz` file, without pickles, whose keys are the constructor's arguments."""
        trials_file.save(path, {key: value for key, value in vars(self).items() if value is not None})

    def replace(self, **changes: Any) -> Trials:
        """A validated copy with some of the constructor's arguments changed."""
        kept = {
            key: value for key, value in vars(self).items() if key != "positions" or "ch_names" not in changes
        }
        kept["unit"] = "uV"
        return Trials(**kept | changes)

    def __len__(self) -> int:
        return len(self.data)

    def __getitem__(self, rows: Any) -> Trials:
        """Select trials by index, slice, index array or boolean mask."""
        if isinstance(rows, int | np.integer):
            rows = [rows]
        if np.arange(len(self))[rows].size == 0:
            raise InputError("The selection holds no trial.")
        subset = copy.copy(self)
        for key in ("data", *_PER_TRIAL):
            if (value := getattr(self, key)) is not None:
                setattr(subset, key, value[rows])
        return subset

    def __repr__(self) -> str:
        return (
            f"<Trials: {len(self)} x {len(self.ch_names)} channels x {self.n_times} samples at "
            f"{self.sfreq:g} Hz; {len(self.classes)} classes; {len(np.unique(self.subject))} subject(s)>"
        )

    @property
    def n_times(self) -> int:
        """Samples in each trial."""
        return self.data.shape[2]

    @property
    def classes(self) -> np.ndarray:
        """The distinct labels, sorted."""
        return np.unique(self.labels)

    @property
    def labelled(self) -> bool:
        """False for trials that were made without labels."""
        return self.labels.dtype.kind != "U" or bool((self.labels != "").any())

    def channel_rows(self, ch_names: Sequence[str]) -> list[int]:
        """Where the named channels are in `data`, however either side spells them."""
        rows = {electrodes.canonical(name): row for row, name in enumerate(self.ch_names)}
        if missing := [name for name in ch_names if electrodes.canonical(name) not in rows]:
            raise InputError(
                f"Channels {listing(missing)} are missing from the data, "
                f"which has {listing(self.ch_names, 70)}."
            )
        return [rows[electrodes.canonical(name)] for name in ch_names]

    def pick(self, ch_names: Sequence[str]) -> Trials:
        """Keep the named channels, in the given order."""
        rows = self.channel_rows(ch_names)
        subset = copy.copy(self)
        subset.ch_names = [self.ch_names[row] for row in rows]
        electrodes.check_unique(subset.ch_names)
        subset.positions = self.positions[rows]
        if rows != list(range(len(self.ch_names))):
            subset.data = trials_file.take_channels(self.data, rows)
        return subset

    def scalp(self) -> Trials:
        """Keep the scalp channels, under their 10-05 names, with a notice about the rest."""
        keep = electrodes.on_scalp(self.ch_names, self.positions)
        if not keep.any():
            raise InputError(f"None of the channels is scalp EEG: {listing(self.ch_names)}.")
        subset = self.pick(np.array(self.ch_names)[keep].tolist())
        subset.ch_names = [electrodes.canonical(name) for name in subset.ch_names]
        if not keep.all():
            note = f"Set aside channels that are not on the scalp: {listing(np.array(self.ch_names)[~keep])}."
            notify(note)
            subset.notes = (*self.notes, note)
        return subset

    def group_ids(self, level: str) -> np.ndarray:
        """One integer for each subject, session, run or segment, unique over the whole data."""
        scopes = {
            "subject": [self.subject],
            "session": [self.subject, self.session],
            "run": [self.subject, self.session, self.run],
            "segment": [self.subject, self.session, self.segment],
        }
        check_choice("group", level, scopes)
        ids = np.zeros(len(self), int)
        for column in scopes[level]:
            ids = np.unique(ids * len(self) + np.unique(column, return_inverse=True)[1], return_inverse=True)[
                1
            ]
        return ids

    def fingerprint(self) -> str:
        """SHA-256 of the samples, labels, groups, channels and rate."""
        digest = hashlib.sha256(repr((self.data.shape, self.sfreq, self.ch_names, self.tmin)).encode())
        for block in validation.blocks(self.data):
            digest.update(np.ascontiguousarray(self.data[block]).data)
        for key in ("labels", *GROUPS):
            digest.update(repr(getattr(self, key).tolist()).encode())
        digest.update(repr(self.positions.round(4).tolist()).encode())
        return digest.hexdigest()
