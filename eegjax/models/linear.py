"""Linear classifiers, fitted in JAX. `membership` is one-hot (n, n_classes), with zero rows for padding."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp

from eegjax.arrays import Array
from eegjax.features.rows import einsum, matmul

# The score of a class that no training trial has.
ABSENT = -1e4
_MOST_ITERATIONS = 100


class Linear(NamedTuple):
    """Class scores are `features @ weights + bias`."""

    weights: Array
    bias: Array


@jax.jit
def fit_lda(features: Array, membership: Array, shrinkage: Array) -> Linear:
    """Linear discriminant analysis, with the pooled covariance S shrunk to (1 - a) S + a tr(S) / d I."""
    counts, present = membership.sum(axis=0), membership.sum(axis=1, keepdims=True)
    centre = (features * present).sum(axis=0, keepdims=True) / counts.sum()
    centred = (features - centre) * present
    means = matmul(membership.T, centred) / jnp.maximum(counts, 1)[:, None]
    residuals = (centred - matmul(membership, means)) * jnp.sqrt((1 - shrinkage) / counts.sum())
    n_rows, n_features = features.shape
    variance = jnp.square(centred - matmul(membership, means)).sum() / (counts.sum() * n_features)
    ridge = jnp.maximum(shrinkage, 1e-4) * variance + 1e-6 * jnp.square(centred).mean() + 1e-12
    if n_features <= n_rows:
        weights = jnp.linalg.solve(matmul(residuals.T, residuals) + ridge * jnp.eye(n_features), means.T)
    else:
        # Woodbury's identity keeps the system as small as the number of trials.
        gram = matmul(residuals, residuals.T) + ridge * jnp.eye(n_rows)
        weights = (means.T - matmul(residuals.T, jnp.linalg.solve(gram, matmul(residuals, means.T)))) / ridge
    bias = jnp.log(jnp.maximum(counts, 1) / counts.sum()) - ((0.5 * means + centre) * weights.T).sum(axis=1)
    return Linear(weights, jnp.where(counts > 0, bias, ABSENT))


@jax.jit
def fit_logistic(features: Array, membership: Array, c: Array) -> Linear:
    """Minimise c * summed cross-entropy + |w|^2 / 2. Two classes share one vector w.

    Newton's method with conjugate gradients compiles in a fraction of the time that optax's L-BFGS takes.
    """
    # With the few classes first and the many trials last, loops and products fill the processor's vectors.
    wanted, counts, n_classes = membership.T, membership.sum(axis=0), membership.shape[1]
    penalty, weights = (2.0 if n_classes == 2 else 1.0) / c, wanted.sum(axis=0, keepdims=True)
    centre = matmul(weights, features) / counts.sum()
    centred, offset = features - centre, jnp.where(counts > 0, 0.0, ABSENT)
    # The last column of the coefficients is the bias, which is not penalised. Its input is as large as a
    # typical feature, so that it converges with them.
    constant = jnp.sqrt((weights.T * jnp.square(centred)).mean() + penalty / len(features))
    inputs = jnp.hstack([centred, jnp.full_like(weights.T, constant)])
    penalties = jnp.full((1, inputs.shape[1]), penalty).at[:, -1].set(0)

    def objective(coefficients: jax.Array, logits: jax.Array) -> jax.Array:
        loss = -(wanted * jax.nn.log_softmax(logits, axis=0)).sum()
        return loss + (penalties * jnp.square(coefficients)).sum() / 2

    def improve(carry: tuple[Array, ...]) -> tuple[Array, ...]:
        coefficients, logits, _, count = carry
        chances = jax.nn.softmax(logits, axis=0)

        def curvature(direction: jax.Array) -> jax.Array:
            change = chances * einsum("kd,nd->kn", direction, inputs)
            change -= chances * change.sum(axis=0, keepdims=True)
            # The small constant bounds steps that change no probability, such as adding to every bias.
            return matmul(weights * change, inputs) + (penalties + 1e-4 * penalty) * direction

        slope = matmul(weights * chances - wanted, inputs) + penalties * coefficients
        step = jax.scipy.sparse.linalg.cg(curvature, -slope, tol=0.1, maxiter=_MOST_ITERATIONS)[0]
        change = einsum("kd,nd->kn", step, inputs)
        values = jax.vmap(lambda size: objective(coefficients + size * step, logits + size * change))(sizes)
        size, gain = sizes[jnp.nanargmin(values)], 1 - jnp.nanmin(values) / values[0]
        return coefficients + size * step, logits + size * change, gain, count + 1

    sizes = jnp.array([0, 2, 1, 1 / 2, 1 / 4, 1 / 16, 1 / 64, 1 / 1024])
    start = jnp.zeros((n_classes, inputs.shape[1])), jnp.broadcast_to(offset[:, None], wanted.shape)
    coefficients = jax.lax.while_loop(
        lambda carry: (carry[2] > 1e-6) & (carry[3] < _MOST_ITERATIONS), improve, (*start, jnp.float32(1), 0)
    )[0].T
    bias = constant * coefficients[-1] + offset - matmul(centre, coefficients[:-1])[0]
    return Linear(coefficients[:-1], bias)


@functools.partial(jax.jit, static_argnames="n_components")
def principal_axes(centred: Array, n_components: int) -> jax.Array:
    """(n_features, n_components) orthonormal directions of most variance, the largest first."""
    if centred.shape[1] <= centred.shape[0]:
        return jnp.linalg.eigh(matmul(centred.T, centred))[1][:, ::-1][:, :n_components]
    axes = matmul(centred.T, jnp.linalg.eigh(matmul(centred, centred.T))[1][:, ::-1][:, :n_components])
    return axes / (jnp.linalg.norm(axes, axis=0, keepdims=True) + 1e-12)


def _ridge_path(gram: jax.Array, wanted: jax.Array, penalties: jax.Array) -> jax.Array:
    """(gram + penalty * unit * I)^-1 wanted for each penalty, in the unit that `fit_ridges` describes."""
    trace = jnp.trace(gram) + 1e-12
    unit = jnp.square(gram / trace).sum() * trace + 1e-12

    def solve(penalty: jax.Array) -> jax.Array:
        factor = jnp.linalg.cholesky(gram + penalty * unit * jnp.eye(len(gram)), symmetrize_input=False)
        return jax.scipy.linalg.cho_solve((factor, True), wanted)

    return jax.lax.map(solve, penalties)


@jax.jit
def fit_ridges(features: Array, memberships: Array, penalties: Array) -> Linear:
    """Ridge regression onto the classes, each class with equal weight, for several folds and penalties.

    `memberships` is (n_folds, n, n_classes), with zero rows for the trials that a fold leaves out. A penalty
    is a multiple of sum(e^2) / sum(e) over the eigenvalues e of the features' scatter, so it means the same
    for features of any scale and number. The weights are (n_folds, n_penalties, n_features, n_classes), and
    a trial's scores sum to zero.
    """
    n_rows, n_features = features.shape
    # With more features than trials, all folds and penalties work from one product of the trials.
    products = matmul(features, features.T) if n_features > n_rows else None

    def fit_fold(membership: jax.Array) -> Linear:
        counts = membership.sum(axis=0)
        present = (counts > 0) / (counts > 0).sum()
        shares = matmul(membership, present / jnp.maximum(counts, 1))
        centre, roots = matmul(shares, features), jnp.sqrt(shares)[:, None]
        scaled, wanted = (features - centre[None]) * roots, (membership - present[None]) * roots
        if products is None:
            weights = _ridge_path(matmul(scaled.T, scaled), matmul(scaled.T, wanted), penalties)
        else:
            means = matmul(products, shares)
            gram = (products - means[None] - means[:, None] + matmul(means, shares)) * roots * roots.T
            weights = einsum("nd,pnk->pdk", scaled, _ridge_path(gram, wanted, penalties))
        return Linear(weights, -einsum("d,pdk->pk", centre, weights))

    return jax.lax.map(fit_fold, memberships)
