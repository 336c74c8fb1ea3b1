"""Samples, what is known about them, and the features computed from them."""

import dataclasses
import functools
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from eegjax import electrodes, trials_file
from eegjax.errors import InputError, listing
from eegjax.methods.settings import Spans
from eegjax.trials import Trials
from eegjax.validation import blocks

_MOST_CACHED_BYTES = 2**30


@dataclasses.dataclass(frozen=True)
class Layout:
    """Everything about trials but their samples and labels. Constants are cached by it."""

    sfreq: float
    n_times: int
    tmin: float
    ch_names: tuple[str, ...]
    places: tuple[tuple[float, ...] | None, ...]
    bands: Spans | None
    n_classes: int

    @classmethod
    def of(cls, trials: Trials) -> "Layout":
        """The layout of these trials."""
        places = tuple(tuple(row.tolist()) if np.isfinite(row).all() else None for row in trials.positions)
        bands = None if trials.bands is None else tuple((low, high) for low, high in trials.bands.tolist())
        return cls(
            trials.sfreq,
            trials.n_times,
            trials.tmin,
            tuple(trials.ch_names),
            places,
            bands,
            len(trials.classes),
        )

    @property
    def positions(self) -> np.ndarray:
        """(n_channels, 3), with NaN for a channel that has none."""
        return np.array([place or (np.nan,) * 3 for place in self.places])

    def scalp_positions(self, purpose: str) -> np.ndarray:
        """The positions, or an error that names the channels without one."""
        return electrodes.require_positions(self.ch_names, self.positions, purpose)

    def rows(self, channels: tuple[str, ...]) -> list[int]:
        """Where the named channels are; all of them if none is named."""
        wanted = [electrodes.canonical(name) for name in channels or self.ch_names]
        electrodes.check_unique(wanted)
        if missing := [name for name in wanted if name not in self.ch_names]:
            raise InputError(
                f"channels names {listing(missing)}, but the data has {listing(self.ch_names, 130)}."
            )
        return [self.ch_names.index(name) for name in wanted]

    def pick(self, channels: tuple[str, ...]) -> "Layout":
        """The layout of the named channels."""
        if not channels:
            return self
        rows = self.rows(channels)
        names, places = (tuple(values[row] for row in rows) for values in (self.ch_names, self.places))
        return dataclasses.replace(self, ch_names=names, places=places)  # type: ignore[arg-type]

    def samples(self, window: tuple[float, float]) -> slice:
        """The samples of a window in seconds, on the trials' own time axis."""
        start = round((window[0] - self.tmin) * self.sfreq)
        stop = start + round((window[1] - window[0]) * self.sfreq)
        if start < 0 or stop > self.n_times or stop - start < 2:
            raise InputError(
                f"The window {window[0]:g}-{window[1]:g} s does not fit in the trials, which run from "
                f"{self.tmin:g} to {self.tmax:g} s. Change the window, or tmin and tmax."
            )
        return slice(start, stop)

    @property
    def tmax(self) -> float:
        """The time at which trials end."""
        return self.tmin + self.n_times / self.sfreq


class Source:
    """Trials' samples. Features that need no fitting are computed once, one trial apart from the next."""

    def __init__(self, data: np.ndarray, layout: Layout) -> None:
        self.data, self.layout = data, layout
        self._features: dict[Hashable, np.ndarray] = {}
        self.pick = functools.lru_cache(4)(self._pick)

    def _pick(self, channels: tuple[str, ...]) -> "Source":
        layout = self.layout.pick(channels)
        if layout == self.layout:
            return self
        return Source(trials_file.take_channels(self.data, self.layout.rows(channels)), layout)

    def features(self, extract: Callable[..., Any], *arguments: Hashable) -> np.ndarray:
        """`extract(samples, layout, *arguments)` for all trials, block by block; large results go to disk."""
        key = (extract, arguments)
        if key not in self._features:
            while (
                sum(kept.nbytes for kept in self._features.values() if type(kept) is np.ndarray)
                > _MOST_CACHED_BYTES
            ):
                del self._features[next(iter(self._features))]
            for block in blocks(self.data):
                values = np.asarray(extract(np.asarray(self.data[block]), self.layout, *arguments))
                if block.start == 0:
                    result = trials_file.allocate((len(self.data), *values.shape[1:]))
                result[block] = values
            self._features[key] = result
        return self._features[key]
