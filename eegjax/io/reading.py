"""`read`: from paths to one set of trials."""

import glob
import os
from pathlib import Path
from typing import Any

import numpy as np

from eegjax import trials_file
from eegjax.errors import InputError, listing, notify
from eegjax.io.filenames import identify, natural
from eegjax.trials import GROUPS, Trials


def read(
    paths: Any, *, events: Any = None, tmin: Any = None, tmax: Any = None, require_labels: bool = True
) -> Trials:
    """Read trials files and annotated recordings."""
    files: list[Path] = []
    for path in [paths] if isinstance(paths, str | os.PathLike) else paths:
        if Path(path).is_dir():
            found = [
                str(file) for file in Path(path).rglob("*") if file.suffix in (".npz", ".edf", ".bdf", ".fif")
            ]
        else:
            found = [str(path)] if Path(path).exists() else glob.glob(str(path))
        if not found:
            raise InputError(f"{path} does not exist.")
        files += map(Path, sorted(found, key=natural))
    parts = [
        Trials.load(file) if file.suffix == ".npz" else _cut(file, run, events, tmin, tmax)
        for run, file in enumerate(files, 1)
    ]
    if len(parts) == 1:
        return parts[0].scalp()
    parts = [part.pick(parts[0].ch_names) for part in parts]
    data = trials_file.allocate((sum(map(len, parts)), *parts[0].data.shape[1:]))
    np.concatenate([part.data for part in parts], out=data)
    columns = {
        key: np.concatenate([getattr(part, key) for part in parts])
        for key in ("labels", *GROUPS, "recording", "onset")
        if all(getattr(part, key) is not None for part in parts)
    }
    columns["segment"] = np.concatenate(
        [[f"{i}:{name}" for name in part.segment] for i, part in enumerate(parts)]
    )
    return (
        parts[0].replace(data=data, notes=[note for part in parts for note in part.notes], **columns).scalp()
    )


def _cut(file: Path, run: int, events: Any, tmin: Any, tmax: Any) -> Trials:
    import mne

    raw = mne.io.read_raw(file, verbose="error")
    names = list(raw.annotations.description)
    if not events or tmax is None or not set(events) & set(names):
        raise InputError(f"{file} needs --events, from {listing(sorted(set(names)))}, and --tmax.")
    sfreq, tmin = raw.info["sfreq"], tmin or 0.0
    n_times = round((tmax - tmin) * sfreq)
    starts = np.round((raw.annotations.onset - raw.first_time + tmin) * sfreq).astype(int)
    wanted = np.array([name in events for name in names])
    rows = np.flatnonzero(wanted & (starts >= 0) & (starts + n_times <= raw.n_times))
    notes = []
    if len(rows) < wanted.sum():
        notes.append(f"Dropped {wanted.sum() - len(rows)} trials that run off {file.name}.")
        notify(notes[0])
    signal = raw.get_data() * 1e6
    data = np.stack([signal[:, start : start + n_times] for start in starts[rows]])
    groups: dict[str, Any] = {"run": run} | identify(file)
    labels = [events[names[row]] for row in rows]
    return Trials(
        data,
        labels,
        sfreq,
        raw.ch_names,
        **groups,
        recording=file.name,
        onset=starts[rows] / sfreq,
        tmin=tmin,
        notes=notes,
        unit="uV",
    )
