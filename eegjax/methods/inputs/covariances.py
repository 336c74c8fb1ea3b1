"""Each trial's spatial covariance by band, and the spatial filters fitted to it."""

import jax
import numpy as np

from eegjax import features
from eegjax.arrays import Array
from eegjax.features import covariance, csp, filters, phase
from eegjax.methods.base import Problem, Task
from eegjax.methods.settings import Spans
from eegjax.methods.source import Layout, Source
from eegjax.training.compiler import jit_unoptimized


def _extract(data: Array, layout: Layout, band: Spans, window: Spans) -> jax.Array:
    passed = filters.butterworth(data, layout.sfreq, *band[0]) if band else None
    return covariance.band_covariance(data, passed, layout.samples(window[0]) if window else slice(None))


def _extract_with_phase(data: Array, layout: Layout, band: Spans) -> jax.Array:
    return phase.phase_covariance(features.bandpass(data, layout.sfreq, *band[0]) if band else data)


def phase_covariances(source: Source, bands: Spans) -> list[Array]:
    """`band_covariances` that also hold the phase lags between channels."""
    if not bands:
        return [source.features(_extract_with_phase, ())]
    return [source.features(_extract_with_phase, (band,)) for band in bands]


def below_nyquist(bands: Spans, layout: Layout) -> Spans:
    """What the sampling rate leaves of the bands, where that is at least 2 Hz wide."""
    top = 0.49 * layout.sfreq
    return tuple((low, min(high, top)) for low, high in bands if low + 2 <= top)


def band_covariances(source: Source, bands: Spans, window: Spans = ()) -> list[Array]:
    """For each band, OAS covariances (n_trials, c, c); without bands, of the whole signal."""
    if not bands:
        return [source.features(_extract, (), window)]
    return [source.features(_extract, (band,), window) for band in bands]


def mean_covariance(matrices: np.ndarray, task: Task | None = None) -> np.ndarray:
    """The mean of all matrices or of a task's, each scaled to unit power so that no artefact rules it."""
    if task is not None:
        matrices = matrices[task.sample(matrices).rows]
    power = np.trace(matrices, axis1=1, axis2=2) / matrices.shape[-1]
    mean = np.tensordot(1 / np.maximum(power, 1e-18), matrices, 1) / len(matrices)
    # The antisymmetric part of a covariance with phase drops out here.
    return (mean + mean.T) / 2


def whiten_within(
    mean: np.ndarray, basis: np.ndarray | None = None, shrinkage: float = 0.0, components: int = 0
) -> np.ndarray:
    """The whitener (k, c) of a covariance within a basis, on at most that many principal components."""
    if basis is None:
        basis = np.eye(len(mean))
    values, vectors = np.linalg.eigh(basis @ np.float64(mean) @ basis.T)
    values = (1 - shrinkage) * values + shrinkage * values.mean()
    white = (vectors / np.sqrt(np.maximum(values, max(1e-7 * values[-1], 1e-20)))).T
    # With all components, the symmetric whitener keeps each row close to its own channel.
    white = white[-components:] if 0 < components < len(white) else vectors @ white
    return (white @ basis).astype(np.float32)


def fit_whitener(problem: Problem, task: Task, matrices: np.ndarray, shrinkage: float = 0.01) -> np.ndarray:
    """The symmetric whitener of a task's trials."""
    rows, membership = problem.padded(task.sample(matrices))
    return np.asarray(jit_unoptimized(covariance.whitener)(matrices[rows], membership.sum(axis=1), shrinkage))


def fit_csp(problem: Problem, task: Task, bands: list[np.ndarray], n_filters: int) -> csp.Patterns:
    """A task's common spatial patterns, stacked over the bands."""
    rows, membership = problem.padded(task.sample(bands[0]))
    patterns = [
        jit_unoptimized(csp.common_spatial_patterns, "n_filters")(each[rows], membership, n_filters)
        for each in bands
    ]
    return csp.Patterns(*map(np.stack, zip(*jax.device_get(patterns), strict=True)))
