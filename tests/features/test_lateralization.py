import numpy as np
import pytest

from eegjax import electrodes, features
from eegjax.errors import InputError


def pairs_of(names):
    return electrodes.mirror_pairs(electrodes.positions(names))


def test_differences_come_first_then_the_midline_then_the_unpaired_then_sums():
    pairs = pairs_of(["C4", "T7", "Cz", "C3", "O1", "O2"])
    data = np.array([1, 2, 4, 8, 16, 32])[:, None]
    assert features.lateralize(data, pairs)[:, 0].tolist() == [7, -16, 4, 2]
    assert features.lateralize(data, pairs, symmetric=True)[:, 0].tolist() == [7, -16, 4, 2, 9, 48]


def test_a_cap_without_pairs_passes_through():
    data = np.arange(12).reshape(2, 2, 3)
    np.testing.assert_array_equal(features.lateralize(data, pairs_of(["Fz", "Cz"]), symmetric=True), data)


def test_pairs_of_another_cap_are_refused():
    with pytest.raises(InputError, match="3 channels"):
        features.lateralize(np.zeros((3, 10)), pairs_of(["C3", "C4"]))
