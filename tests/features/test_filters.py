import subprocess
import sys

import jax
import numpy as np
import pytest
from scipy import signal

from eegjax import features
from eegjax.errors import InputError

FORMS = pytest.mark.parametrize("n_times", [440, 5000], ids=["matrix", "fft"])


def noise(n_times, offset=0.0):
    return (offset + 10 * np.random.default_rng(0).normal(size=(3, n_times))).astype(np.float32)


@FORMS
@pytest.mark.parametrize(
    ("sfreq", "fmin", "fmax", "order"),
    [
        (250, 8, 30, 5),
        (1000, 0.3, 50, 5),
        (1000, 0.1, None, 4),
        (5000, 1, 2, 8),
        (160, None, 40, 5),
        (128, 0, 63.5, 1),
    ],
)
def test_bandpass_equals_scipy_under_a_large_offset(n_times, sfreq, fmin, fmax, order):
    data = noise(n_times, offset=2e4)
    kind = "lowpass" if not fmin else "highpass" if not fmax else "bandpass"
    edges = [fmin, fmax] if fmin and fmax else fmin or fmax
    sections = signal.butter(order, edges, kind, fs=sfreq, output="sos")
    expected = signal.sosfiltfilt(sections, data.astype(float))
    filtered = features.bandpass(data, sfreq, fmin, fmax, order)
    assert filtered.dtype == np.float32
    np.testing.assert_allclose(filtered, expected, rtol=2e-7, atol=1e-4)


@FORMS
def test_notch_equals_scipy(n_times):
    data = noise(n_times, offset=100)
    expected = signal.filtfilt(*signal.iirnotch(50, 20, 250), data.astype(float))
    np.testing.assert_allclose(features.notch(data, 250, 50, quality=20), expected, atol=1e-4)


def test_gains_are_analytic_and_no_phase_is_added():
    waves = np.sin(2 * np.pi * np.array([[8], [15], [30], [50]]) * np.arange(5000) / 250)
    for filtered, gains in (
        (features.bandpass(waves, 250, 8, 30), [0.5, 1, 0.5, 0]),
        (features.notch(waves, 250, 50), [1, 1, 1, 0]),
    ):
        np.testing.assert_allclose(filtered[:, 2000:3000], (waves.T * gains).T[:, 2000:3000], atol=2e-3)


@FORMS
def test_double_precision_is_kept_where_it_is_enabled(n_times):
    data = noise(n_times).astype(float)
    expected = signal.sosfiltfilt(signal.butter(5, [8, 30], "bandpass", fs=250, output="sos"), data)
    with jax.enable_x64():
        np.testing.assert_allclose(features.bandpass(data, 250, 8, 30), expected, atol=1e-8)


def test_signals_shorter_than_scipys_padding_are_filtered():
    data = noise(20)
    expected = signal.sosfiltfilt(signal.butter(5, [8, 30], "band", fs=250, output="sos"), data, padlen=19)
    np.testing.assert_allclose(features.bandpass(data, 250, 8, 30), expected, atol=1e-4)


def test_no_edge_means_no_filter():
    np.testing.assert_array_equal(features.bandpass(noise(50), 250, None, None), noise(50))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((100, 8, 50), "fmax=50 Hz must be below the Nyquist"),
        ((100, 30, 8), "fmin must be below fmax"),
        ((100, -1, 8), "fmin must be one positive number"),
        ((0, 1, 8), "sfreq"),
        ((100, 1, 8, 2.5), "order"),
    ],
)
def test_bad_filters_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        features.bandpass(noise(100), *arguments)


def test_filtering_and_band_power_do_not_import_scipy_signal():
    script = (
        "import sys, numpy as np; from eegjax import features as f; "
        "f.welch_band_power(f.bandpass(np.ones(300), 100, 8, 30), 100, [(8, 12)]); "
        "sys.exit('scipy.signal' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
