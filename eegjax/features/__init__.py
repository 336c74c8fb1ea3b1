"""Pure functions on arrays: time on the last axis, any leading axes, under `jit`, `vmap` and `grad`."""

from eegjax.features.entropy import DE_BANDS, differential_entropy
from eegjax.features.filters import bandpass, notch
from eegjax.features.grids import dense_grid, grid_cells, sparse_map
from eegjax.features.lateralization import lateralize
from eegjax.features.morlet import morlet_band_power, morlet_transform
from eegjax.features.resampling import resample
from eegjax.features.scalp import pixel_positions, scalp_image, spline_basis
from eegjax.features.welch import welch_band_power, welch_psd
from eegjax.features.windowing import windows

__all__ = [
    "DE_BANDS",
    "bandpass",
    "dense_grid",
    "differential_entropy",
    "grid_cells",
    "lateralize",
    "morlet_band_power",
    "morlet_transform",
    "notch",
    "pixel_positions",
    "resample",
    "scalp_image",
    "sparse_map",
    "spline_basis",
    "welch_band_power",
    "welch_psd",
    "windows",
]
