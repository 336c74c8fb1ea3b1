"""Linear classifiers, fitted in JAX. `membership` is one-hot (n, n_classes), with zero rows for padding."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax

_ABSENT = -1e4
_MOST_ITERATIONS = 300
_dot = functools.partial(jnp.matmul, precision="highest")


class Linear(NamedTuple):
    """Class scores are `features @ weights + bias`."""

    weights: Any
    bias: Any


@jax.jit
def fit_lda(features: Any, membership: Any, shrinkage: Any) -> Linear:
    """Linear discriminant analysis, with the pooled covariance S shrunk to (1 - a) S + a tr(S) / d I."""
    counts, present = membership.sum(axis=0), membership.sum(axis=1, keepdims=True)
    centre = (features * present).sum(axis=0, keepdims=True) / counts.sum()
    centred = (features - centre) * present
    means = _dot(membership.T, centred) / jnp.maximum(counts, 1)[:, None]
    residuals = (centred - _dot(membership, means)) * jnp.sqrt((1 - shrinkage) / counts.sum())
    n_rows, n_features = features.shape
    variance = jnp.square(centred - _dot(membership, means)).sum() / (counts.sum() * n_features)
    ridge = jnp.maximum(shrinkage, 1e-4) * variance + 1e-6 * jnp.square(centred).mean() + 1e-12
    if n_features <= n_rows:
        weights = jnp.linalg.solve(_dot(residuals.T, residuals) + ridge * jnp.eye(n_features), means.T)
    else:
        # Woodbury's identity keeps the system as small as the number of trials.
        gram = _dot(residuals, residuals.T) + ridge * jnp.eye(n_rows)
        weights = (means.T - _dot(residuals.T, jnp.linalg.solve(gram, _dot(residuals, means.T)))) / ridge
    bias = jnp.log(jnp.maximum(counts, 1) / counts.sum()) - ((0.5 * means + centre) * weights.T).sum(axis=1)
    return Linear(weights, jnp.where(counts > 0, bias, _ABSENT))


@jax.jit
def fit_logistic(features: Any, membership: Any, c: Any) -> Linear:
    """Minimise c * summed cross-entropy + |w|^2 / 2 by L-BFGS. Two classes share one vector w."""
    counts, n_classes = membership.sum(axis=0), membership.shape[1]
    centre = _dot(membership.sum(axis=1), features)[None] / counts.sum()
    centred, offset = features - centre, jnp.where(counts > 0, 0, _ABSENT)
    penalty = (1.0 if n_classes == 2 else 0.5) / c

    def objective(model: Linear) -> jax.Array:
        logits = _dot(centred, model.weights) + (model.bias + offset)[None]
        loss = -(membership * jax.nn.log_softmax(logits)).sum()
        return (loss + penalty * jnp.square(model.weights).sum()) / counts.sum()

    solver = optax.lbfgs(
        linesearch=optax.scale_by_backtracking_linesearch(20, increase_factor=2, store_grad=True)
    )
    value_and_grad = optax.value_and_grad_from_state(objective)

    def improve(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        model, state, _, count = carry
        value, grads = value_and_grad(model, state=state)
        updates, state = solver.update(grads, state, model, value=value, grad=grads, value_fn=objective)
        gain = value - optax.tree.get(state, "value")
        return optax.apply_updates(model, updates), state, gain / value, count + 1

    start = Linear(jnp.zeros((features.shape[1], n_classes)), jnp.zeros(n_classes))
    model = jax.lax.while_loop(
        lambda carry: (carry[2] > 1e-7) & (carry[3] < _MOST_ITERATIONS),
        improve,
        (start, solver.init(start), jnp.float32(1), 0),
    )[0]
    return Linear(model.weights, model.bias + offset - _dot(centre, model.weights)[0])


@functools.partial(jax.jit, static_argnames="n_components")
def principal_axes(centred: Any, n_components: int) -> jax.Array:
    """(n_features, n_components) orthonormal directions of most variance, the largest first."""
    if centred.shape[1] <= centred.shape[0]:
        return jnp.linalg.eigh(_dot(centred.T, centred))[1][:, ::-1][:, :n_components]
    axes = _dot(centred.T, jnp.linalg.eigh(_dot(centred, centred.T))[1][:, ::-1][:, :n_components])
    return axes / (jnp.linalg.norm(axes, axis=0, keepdims=True) + 1e-12)
