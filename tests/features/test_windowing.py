import numpy as np
import pytest

from eegjax import features
from eegjax.errors import InputError


@pytest.mark.parametrize(
    ("sfreq", "length", "step", "starts"),
    [
        (10, 2, None, [0, 20, 40]),
        (10, 2, 1, [0, 10, 20, 30, 40]),
        (10, 6.5, None, [0]),
        (10, 5, 0.33, [0, 3, 7, 10, 13]),
    ],
)
def test_windows_start_at_the_nearest_sample(sfreq, length, step, starts):
    data = np.arange(130).reshape(2, 65)
    expected = np.stack([data[:, start : start + round(length * sfreq)] for start in starts], axis=1)
    np.testing.assert_array_equal(features.windows(data, sfreq, length, step), expected)


@pytest.mark.parametrize(
    ("length", "step", "message"), [(7, None, r"6\.5 s"), (0.01, 1, "length"), (1, 0.01, "step")]
)
def test_impossible_windows_are_refused(length, step, message):
    with pytest.raises(InputError, match=message):
        features.windows(np.zeros(65), 10, length, step)
