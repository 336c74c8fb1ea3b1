"""Differential entropy by channel and band, computed from samples or taken from published features."""

import dataclasses

import numpy as np

from eegjax import features
from eegjax.errors import InputError, listing
from eegjax.methods.settings import Settings, Spans
from eegjax.methods.source import Layout, Source

# In square microvolts: far below any live electrode, yet close enough that a dead one is no wild outlier.
FLOOR = 1e-6
GAMMA: Spans = (features.DE_BANDS["gamma"],)


@dataclasses.dataclass(frozen=True, kw_only=True)
class EntropySettings(Settings):
    """`bands` in Hz; by default delta to gamma, as far as the sampling rate reaches."""

    bands: Spans = ()


def standard_bands(layout: Layout) -> Spans:
    """Delta to gamma, without what lies above Nyquist or between the bins of a short trial."""
    top = 0.98 * layout.sfreq / 2
    return layout.bands or tuple(
        (low, min(high, top)) for low, high in features.DE_BANDS.values() if low + 2 <= top
    )


def _extract(data: np.ndarray, layout: Layout, bands: Spans) -> np.ndarray:
    if layout.bands is None:
        return np.asarray(features.differential_entropy(data, layout.sfreq, bands, floor=FLOOR)).swapaxes(
            1, 2
        )
    if missing := [band for band in bands if band not in layout.bands]:
        raise InputError(
            f"The features hold the bands {listing(layout.bands)} Hz, and not {listing(missing)}."
        )
    return data[..., [layout.bands.index(band) for band in bands]].swapaxes(1, 2)


def entropy(settings: EntropySettings, source: Source) -> np.ndarray:
    """(n_trials, n_bands, n_channels), in nats."""
    return source.features(_extract, settings.bands or standard_bands(source.layout))
