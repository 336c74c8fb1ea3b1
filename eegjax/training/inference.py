"""Running a trained network over any number of examples with few compilations."""

import functools
from typing import Any

import jax
import numpy as np

_VALUES_PER_BATCH = 2**21
_LARGEST_BATCH = 64


@functools.partial(jax.jit, static_argnums=(0, 1))
def _apply(network: Any, method: str, variables: Any, inputs: jax.Array) -> Any:
    return network.apply(variables, inputs, method=method)


def apply_in_batches(network: Any, variables: Any, inputs: Any, method: str = "__call__") -> Any:
    """A module method's output for all examples. Batches have one fixed size, or size 1 for a lone example."""
    size = 1 if len(inputs) == 1 else max(1, min(_LARGEST_BATCH, _VALUES_PER_BATCH // inputs[:1].size))
    if len(inputs) > size:
        variables = jax.device_put(variables)
    outputs = []
    for start in range(0, len(inputs), size):
        batch = np.asarray(inputs[start : start + size], np.float32)
        padded = np.concatenate([batch, np.zeros((size - len(batch), *batch.shape[1:]), np.float32)])
        outputs.append(jax.device_get(_apply(network, method, variables, padded)))
    return jax.tree.map(lambda *parts: np.concatenate(parts)[: len(inputs)], *outputs)


def probabilities(logits: np.ndarray, loss: str = "cross-entropy") -> np.ndarray:
    """Class probabilities in float64. Sigmoid outputs are scaled to sum to 1."""
    scores = logits.astype(np.float64)
    if loss == "sigmoid-squared":
        scores = -np.logaddexp(0, -scores)
    odds = np.exp(scores - scores.max(axis=-1, keepdims=True))
    return odds / odds.sum(axis=-1, keepdims=True)
