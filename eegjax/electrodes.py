"""Channel names, scalp positions, mirror pairs and neighbour groups.

Positions are unit vectors from the centre of the head: x to the right ear, y to the nose, z up.
A channel without a position has a row of NaN.
"""

import functools
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from eegjax.errors import InputError, listing

_ALIASES = {"t3": "T7", "t4": "T8", "t5": "P7", "t6": "P8", "cb1": "POO7", "cb2": "POO8"}
_PREFIX = re.compile(r"^eeg[\s._:-]*", re.IGNORECASE)
_REFERENCE = re.compile(r"\s*[-:_]\s*(ref|le|re|ar|avg?|car|[am][12]|a1\+?a2|m1\+?m2)$", re.IGNORECASE)
_NOT_EEG = re.compile(
    r"[hv]?eog|ecg|ekg|emg|gsr|resp|\baux|accel|gyro|status|trigger|marker|^sti(m|\b|\d)", re.IGNORECASE
)
_MIDLINE_TOLERANCE = 0.05
_MIRROR_TOLERANCE = 0.15


@functools.cache
def _montage() -> dict[str, np.ndarray]:
    import mne

    places = mne.channels.make_standard_montage("spherical_1005").get_positions()["ch_pos"]
    return {name: place / np.linalg.norm(place) for name, place in places.items()}


@functools.cache
def _spellings() -> dict[str, str]:
    return {name.lower(): name for name in _montage()} | _ALIASES


def resolve(name: str) -> str | None:
    """The 10-05 name behind a spelling such as `Fc5.`, `EEG FP1-REF` or `T3`; None if it has none."""
    bare = _REFERENCE.sub("", _PREFIX.sub("", name.strip()).strip(" ."))
    return _spellings().get(bare.strip(" .").lower())


def canonical(name: str) -> str:
    """The 10-05 name of a channel, or its own name if it has none."""
    return resolve(name) or name.strip()


def check_unique(ch_names: Sequence[str]) -> None:
    """Refuse two channels that name one electrode."""
    seen: dict[str, str] = {}
    for name in ch_names:
        key = canonical(name)
        if key in seen:
            raise InputError(
                f"Channels {seen[key]!r} and {name!r} are both electrode {key}. Drop or rename one of them."
            )
        seen[key] = name


def positions(ch_names: Sequence[str]) -> np.ndarray:
    """Standard positions, (n_channels, 3).

    If most names are unknown, none gets a position: on a cap labelled A1 to D32, `C3` is not 10-05's C3.
    """
    places = np.full((len(ch_names), 3), np.nan)
    for row, name in enumerate(ch_names):
        if known := resolve(name):
            places[row] = _montage()[known]
    candidates = sum(not _NOT_EEG.search(name) for name in ch_names)
    if 2 * np.isfinite(places[:, 0]).sum() < candidates:
        places[:] = np.nan
    return places


def on_scalp(ch_names: Sequence[str], places: np.ndarray) -> np.ndarray:
    """Which channels to decode: those with a position, or on an unknown cap all that may be EEG."""
    placed = np.isfinite(places).all(axis=1)
    return placed if placed.any() else np.array([not _NOT_EEG.search(name) for name in ch_names])


def require_positions(ch_names: Sequence[str], places: np.ndarray, purpose: str) -> np.ndarray:
    """Return the positions, or say which channels lack one."""
    missing = [name for name, place in zip(ch_names, places, strict=True) if not np.isfinite(place).all()]
    if missing:
        raise InputError(
            f"{purpose} needs a scalp position for every channel, and there is none for {listing(missing)}. "
            "Rename them to 10-05 names (--rename) or give their positions (--positions). "
            "A bipolar channel such as Fp1-F7 has no single position."
        )
    return places


def project(places: np.ndarray) -> np.ndarray:
    """The head from above, (..., 2): x right, y to the nose, radius 1 at the level of nasion and inion.

    The projection is azimuthal equidistant: the radius is the angle from Cz over 90 degrees.
    """
    radius = np.arccos(np.clip(places[..., 2], -1, 1)) / (np.pi / 2)
    azimuth = np.arctan2(places[..., 1], places[..., 0])
    return np.stack([radius * np.cos(azimuth), radius * np.sin(azimuth)], axis=-1)


class Pairs(NamedTuple):
    """Channel indices: `left[i]` mirrors `right[i]`; `unpaired` channels lack their mirror image."""

    left: tuple[int, ...]
    right: tuple[int, ...]
    midline: tuple[int, ...]
    unpaired: tuple[int, ...]


def mirror_pairs(places: np.ndarray) -> Pairs:
    """Pair each left channel with the right one nearest its mirror image, if the choice is mutual."""
    x = places[:, 0]
    left, right = np.flatnonzero(x < -_MIDLINE_TOLERANCE), np.flatnonzero(x > _MIDLINE_TOLERANCE)
    pairs = {}
    if len(left) and len(right):
        distance = np.linalg.norm(places[left, None] * [-1, 1, 1] - places[right], axis=-1)
        for row, column in enumerate(distance.argmin(axis=1)):
            if distance[:, column].argmin() == row and distance[row, column] < _MIRROR_TOLERANCE:
                pairs[int(left[row])] = int(right[column])
    midline = np.flatnonzero(np.abs(x) <= _MIDLINE_TOLERANCE).tolist()
    unpaired = sorted(set(range(len(places))) - {*pairs, *pairs.values(), *midline})
    return Pairs(tuple(pairs), tuple(pairs.values()), tuple(midline), tuple(unpaired))


def neighbour_groups(places: np.ndarray, size: int = 4) -> tuple[tuple[int, ...], ...]:
    """Partition channels into groups of `size` neighbours; the last group takes the remainder.

    Each group starts from the outermost free channel, so that no far-flung leftovers meet at the end.
    """
    if size < 1:
        raise InputError(f"A group needs at least 1 channel, got size={size}.")
    free = np.arange(len(places))
    groups = []
    while len(free):
        # Rounding lets the channel order, not floating-point noise, break ties on a symmetric cap.
        spread = np.linalg.norm(places[free] - places[free].mean(axis=0), axis=1).round(6)
        distance = np.linalg.norm(places[free] - places[free[spread.argmax()]], axis=1).round(6)
        members = free[np.argsort(distance, kind="stable")[:size]]
        groups.append(tuple(members.tolist()))
        free = np.setdiff1d(free, members)
    return tuple(groups)


def from_mne(info: Any, picks: Sequence[int]) -> np.ndarray:
    """Positions that an MNE montage gives the picked channels, seen from the centre of their best sphere."""
    places = np.array([info["chs"][pick]["loc"][:3] for pick in picks])
    placed = np.isfinite(places).all(axis=1) & places.any(axis=1)
    places[~placed] = np.nan
    if placed.sum() >= 8:
        design = np.column_stack([2 * places[placed], np.ones(placed.sum())])
        places -= np.linalg.lstsq(design, (places[placed] ** 2).sum(axis=1))[0][:3]
    return places / np.linalg.norm(places, axis=1, keepdims=True)
