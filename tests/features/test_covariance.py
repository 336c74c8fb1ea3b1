import jax
import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from sklearn.covariance import oas

from eegjax import features
from eegjax.errors import InputError
from eegjax.features import blocks, covariance, filters, phase

RNG = np.random.default_rng(0)
MIXING = RNG.normal(size=(5, 5)) + 2 * np.eye(5)
SOURCES = RNG.normal(size=(40, 5, 400))
CLASSES = np.arange(40) % 2
SOURCES[CLASSES == 1, 0] *= 3
DATA = np.float32(MIXING @ SOURCES)
MATRICES = np.asarray(covariance.covariance(DATA))


def test_estimators_match_numpy_and_scikit_learn():
    np.testing.assert_allclose(MATRICES[0], np.cov(DATA[0], bias=True), rtol=1e-4, atol=1e-5)
    np.testing.assert_allclose(covariance.oas_covariance(DATA)[0], oas(DATA[0].T)[0], rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("n_times", [400, 1100])
@pytest.mark.parametrize("in_blocks", [False, True])
def test_a_band_covariance_matches_scipy_and_scikit_learn(n_times, in_blocks, monkeypatch):
    data = np.float32(MIXING @ np.random.default_rng(1).normal(size=(7, 5, n_times))) + 50
    if in_blocks:
        monkeypatch.setattr(blocks, "CHUNK_SIZE", 3 * data[0].size)
    found = covariance.band_covariance(data, filters.butterworth(data, 100, 8, 30), slice(20, 300))
    sections = scipy.signal.butter(5, (8, 30), "bandpass", fs=100, output="sos")
    expected = [oas(trial[:, 20:300].T)[0] for trial in scipy.signal.sosfiltfilt(sections, data)]
    np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-4)


def test_the_first_csp_filter_recovers_the_source_that_differs():
    patterns = features.common_spatial_patterns(MATRICES, np.eye(2)[CLASSES], 2)
    gains = np.abs(np.asarray(patterns.filters)[:, 0] @ MIXING)
    assert gains[0] > 10 * gains[1:].max()
    assert patterns.contrast[0] < -0.5


def test_the_riemannian_mean_of_two_is_their_geometric_mean():
    a, b = np.float64(MATRICES[:2])
    mean = covariance.riemannian_mean(MATRICES[:3], np.array([1.0, 1.0, 0.0]))
    np.testing.assert_allclose(mean, a @ scipy.linalg.sqrtm(np.linalg.solve(a, b)), rtol=5e-3, atol=5e-3)


def test_a_tangent_vector_is_as_long_as_the_riemannian_distance():
    vector = covariance.tangent_space(MATRICES[1:2], covariance.inverse_sqrt(MATRICES[0]))
    distance = np.linalg.norm(np.log(scipy.linalg.eigvalsh(MATRICES[1], MATRICES[0])))
    np.testing.assert_allclose(np.linalg.norm(vector), distance, rtol=1e-3)


def test_the_gradient_of_the_riemannian_mean_follows_from_its_determinant():
    # The logarithm of the mean's determinant is the mean of the matrices' own.
    gradient = jax.grad(lambda x: jax.numpy.linalg.slogdet(covariance.riemannian_mean(x, np.ones(3)))[1])
    np.testing.assert_allclose(gradient(MATRICES[:3]), np.linalg.inv(MATRICES[:3]) / 3, rtol=1e-2, atol=1e-3)


def test_samples_in_volts_give_the_same_covariance():
    in_volts = covariance.oas_covariance(1e-7 * DATA)
    np.testing.assert_allclose(1e14 * in_volts, covariance.oas_covariance(DATA), rtol=1e-3, atol=1e-3)


def test_the_tangent_space_matches_pyriemann():
    reference = (
        pytest.importorskip("pyriemann.tangentspace").TangentSpace().fit_transform(np.float64(MATRICES))
    )
    white = features.inverse_sqrt(features.riemannian_mean(MATRICES))
    np.testing.assert_allclose(features.tangent_space(MATRICES, white), reference, atol=2e-3)


def test_with_phase_the_length_is_the_distance_between_analytic_covariances():
    lagged = DATA[:2, :, :399] + 2 * np.roll(DATA[:2, ::-1, :399], 1, axis=-1)
    analytic = scipy.signal.hilbert(np.float64(lagged - lagged.mean(axis=-1, keepdims=True)))
    products = analytic[1] @ analytic[1].conj().T / (2 * 399)
    shrunk = 0.99 * products + 0.01 * np.trace(products).real / 5 * np.eye(5)
    vector = phase.phase_tangent_space(phase.phase_covariance(lagged[1]), features.inverse_sqrt(MATRICES[0]))
    distance = np.linalg.norm(np.log(scipy.linalg.eigvalsh(shrunk, np.float64(MATRICES[0]))))
    np.testing.assert_allclose(np.linalg.norm(vector), distance, rtol=1e-3)


def test_labels_in_place_of_one_hot_classes_are_refused():
    with pytest.raises(InputError, match="one-hot"):
        features.common_spatial_patterns(MATRICES, CLASSES, 2)
