import numpy as np
import pytest
from mne.channels.interpolation import _calc_g

from eegjax import electrodes, features
from eegjax.errors import InputError
from eegjax.features import scalp

NAMES = ["Fp1", "Fp2", "F7", "Fz", "F8", "C3", "Cz", "C4", "TP9", "TP10", "P9", "Pz", "P10", "Iz"]
PLACES = electrodes.positions(NAMES)


def test_the_kernel_is_mnes():
    cosines = np.linspace(-1, 1, 41)
    np.testing.assert_allclose(scalp._kernel(cosines), _calc_g(cosines, stiffness=2), atol=1e-14)


def test_the_nose_is_up_left_is_left_and_cz_is_central():
    pixels = dict(zip(NAMES, features.pixel_positions(PLACES), strict=True))
    np.testing.assert_allclose(pixels["Cz"], [20.5, 27.5], atol=1e-6)
    assert pixels["Fz"][0] < 20 < pixels["Pz"][0]
    assert pixels["C3"][1] < 27 < pixels["C4"][1]


def test_the_image_passes_through_every_electrodes_value():
    shape = (301, 321)
    rows, columns = features.pixel_positions(PLACES, shape).round().astype(int).T
    np.testing.assert_allclose(features.spline_basis(PLACES, shape)[:, rows, columns], np.eye(14), atol=0.03)


@pytest.mark.parametrize("names", [NAMES, ["Cz"], ["TP9", "AF7", "AF8", "TP10"]])
def test_a_constant_fills_a_round_head_that_covers_all_electrodes(names):
    places = electrodes.positions(names)
    image = np.asarray(features.scalp_image(np.full(len(names), 3.0), places))
    rows, columns = np.indices((42, 56))
    np.testing.assert_allclose(image, 3 * (np.hypot(rows - 20.5, columns - 27.5) <= 21), atol=1e-5)
    assert image[tuple(features.pixel_positions(places).round().astype(int).T)].all()


def test_a_dense_cap_recovers_a_smooth_field():
    places = np.stack([place for place in electrodes._montage().values() if place[2] > -0.01])[::2]
    image = np.asarray(features.scalp_image(places[:, 2], places))
    rows, columns = np.indices(image.shape)
    angle = np.hypot(rows - 20.5, columns - 27.5) / 21 * 1.08 * np.pi / 2
    np.testing.assert_allclose(image[angle < 1.5], np.cos(angle[angle < 1.5]), atol=1e-2)


def test_extrapolation_from_a_small_cap_does_not_drown_the_electrodes():
    names = [row + column for row in ("FC", "C", "CP") for column in "31z24"]
    assert np.abs(features.spline_basis(electrodes.positions(names))).max() < 1.6


def test_missing_positions_and_wrong_counts_are_refused():
    with pytest.raises(InputError, match="rows 1 have none"):
        features.spline_basis(electrodes.positions(["Cz", "nd", "Fz"]))
    with pytest.raises(InputError, match="14 channels"):
        features.scalp_image(np.zeros(5), PLACES)
