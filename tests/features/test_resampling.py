import numpy as np
import pytest
from scipy import signal

from eegjax import features
from eegjax.errors import InputError


@pytest.mark.parametrize(
    ("sfreq", "new_sfreq", "n_times"),
    [(256, 32, 256), (1000, 32, 440), (160, 250, 481), (2048, 250, 9000), (200, 100, 3)],
)
def test_equals_scipy_around_the_mean(sfreq, new_sfreq, n_times):
    data = 500 + np.random.default_rng(0).normal(size=(2, n_times))
    mean = data.mean(axis=1, keepdims=True)
    expected = signal.resample_poly(data - mean, new_sfreq, sfreq, axis=1, padtype="reflect") + mean
    np.testing.assert_allclose(features.resample(data, sfreq, new_sfreq), expected, atol=2e-4)


def test_a_slow_wave_keeps_its_timing_and_a_fast_one_does_not_alias():
    times = np.arange(2000) / 256.41
    resampled = features.resample(np.sin(2 * np.pi * 5 * times) + np.sin(2 * np.pi * 90 * times), 256.41, 100)
    expected = np.sin(2 * np.pi * 5 * np.arange(len(resampled)) / 100)
    np.testing.assert_allclose(resampled[20:-20], expected[20:-20], atol=5e-3)


def test_the_same_rate_changes_nothing_and_an_absurd_one_is_refused():
    np.testing.assert_array_equal(features.resample(np.arange(5), 100, 100), np.arange(5))
    with pytest.raises(InputError, match="new_sfreq"):
        features.resample(np.arange(5), 100, 1e9)
