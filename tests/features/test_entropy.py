import jax
import numpy as np
import pytest
from scipy import signal

from eegjax import features


@pytest.mark.parametrize(
    ("sfreq", "n_times", "n_fft"),
    [(200, 200, 256), (125, 125, 128), (200, 50, 256), (100, 256, 256), (200, 2000, 2048)],
)
def test_equals_the_entropy_of_scipys_periodogram(sfreq, n_times, n_fft):
    data = (4000 + 10 * np.random.default_rng(0).normal(size=(4, n_times))).astype(np.float32)
    freqs, density = signal.periodogram(data.astype(float), sfreq, "hann", n_fft)
    variance = [
        density[:, (freqs >= a) & (freqs <= b)].sum(-1) * freqs[1] for a, b in features.DE_BANDS.values()
    ]
    expected = 0.5 * np.log(2 * np.pi * np.e * np.stack(variance, axis=-1))
    np.testing.assert_allclose(
        features.differential_entropy(data, sfreq, features.DE_BANDS), expected, atol=1e-4
    )


def test_a_sine_has_the_entropy_of_its_variance_and_scaling_adds_the_logarithm():
    wave = np.sin(2 * np.pi * 22 * np.arange(200) / 200)
    entropy = features.differential_entropy(np.outer([1, 7], wave), 200, [(14, 30)])[:, 0]
    np.testing.assert_allclose(entropy, 0.5 * np.log(np.pi * np.e) + np.log([1, 7]), atol=1e-4)


@pytest.mark.parametrize("n_times", [200, 2000], ids=["matrix", "fft"])
def test_a_flat_channel_gives_the_floor_and_a_finite_gradient(n_times):
    flat = np.full(n_times, 123.4, np.float32)
    entropy = features.differential_entropy(flat, 200, floor=1e-4)
    np.testing.assert_allclose(entropy, 0.5 * np.log(2 * np.pi * np.e * 1e-4), rtol=1e-6)
    assert np.isfinite(jax.grad(lambda data: features.differential_entropy(data, 200).sum())(flat)).all()
