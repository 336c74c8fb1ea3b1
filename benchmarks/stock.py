"""Each network as its paper draws it, in stock Flax layers, reading the variables of the fast module.

These are the plain twins that the tests compare with, and the "stock Flax" column of the benchmark.
"""

from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np

from eegjax import models


def _apply(layer: nn.Module, params: Any, name: str, x: jax.Array) -> Any:
    return layer.apply({"params": {"kernel": params[f"{name}_kernel"], "bias": params[f"{name}_bias"]}}, x)


def _dense(params: Any, name: str, x: jax.Array) -> jax.Array:
    return _apply(nn.Dense(len(params[f"{name}_bias"])), params, name, x)


def _pool_and_flatten(x: jax.Array) -> jax.Array:
    return nn.max_pool(x, (2, 2), (2, 2)).transpose(0, 3, 1, 2).reshape(len(x), -1)


def plain_input(network: Any, x: np.ndarray) -> np.ndarray:
    """What the paper's network reads: sparse maps or scalp images, channels last; sequences as they are."""
    if isinstance(network, models.HCNN):
        sparse = np.zeros((len(x), 20, 20, x.shape[-1]), np.float32)
        sparse[:, 2:17:2, 2:19:2] = x
        return sparse
    if isinstance(network, models.TopoCNN):
        return np.ascontiguousarray(np.tensordot(x, network.basis.images, 1).transpose(0, 2, 3, 1))
    return x


def _hcnn(network: Any, params: Any, x: jax.Array) -> jax.Array:
    activate = getattr(nn, network.activation)
    x = activate(_apply(nn.Conv(network.maps[0], (5, 5), padding="VALID"), params, "conv1", x))
    x = nn.max_pool(x, (2, 2), (2, 2))
    x = activate(_apply(nn.Conv(network.maps[1], (3, 3), padding="VALID"), params, "conv2", x))
    return _dense(params, "output", _pool_and_flatten(x))


def _topo_cnn(network: Any, params: Any, x: jax.Array) -> jax.Array:
    def norm(name: str, x: jax.Array) -> jax.Array:
        own = {"scale": params[f"{name}_scale"], "bias": params[f"{name}_shift"]}
        layer = nn.BatchNorm(use_running_average=False, epsilon=1e-3, use_fast_variance=False)
        return layer.apply({"params": own}, x, mutable="batch_stats")[0]

    branches = []
    for branch, (kernel, bias) in enumerate(zip(params["conv_kernel"], params["conv_bias"], strict=True)):
        own = {"conv_kernel": kernel.transpose(1, 2, 0)[:, :, None], "conv_bias": bias}
        maps = _apply(nn.Conv(network.filters, (3, 3)), own, "conv", x[..., branch, None])
        branches.append(_pool_and_flatten(nn.relu(maps)))
    hidden = nn.relu(_dense(params, "hidden", norm("pool", jnp.concatenate(branches, axis=1))))
    return _dense(params, "output", norm("hidden", hidden))


class _AttentionalCell(nn.OptimizedLSTMCell):
    nodes: int = 0

    @nn.compact
    def __call__(self, carry: Any, inputs: jax.Array) -> Any:
        gate = nn.relu(nn.Dense(self.nodes, name="gate")(jnp.concatenate([inputs, carry[1]], axis=-1)))
        return nn.OptimizedLSTMCell(self.features, name="lstm")(carry, gate)


def _direction(network: Any, params: Any, name: str, direction: int, x: jax.Array) -> Any:
    w, u, b = (
        jnp.split(params[f"{name}_{part}"][direction], 4, axis=-1) for part in ("input", "recurrent", "bias")
    )
    own: Any = {f"i{gate}": {"kernel": w[k]} for k, gate in enumerate("ifgo")}
    own |= {f"h{gate}": {"kernel": u[k], "bias": b[k]} for k, gate in enumerate("ifgo")}
    cell = nn.OptimizedLSTMCell(network.hidden)
    if isinstance(network, models.AttentionalBiLSTM):
        kernel = jnp.concatenate([network.gate_weights(params), params["gate_recurrent"]], axis=1)[direction]
        own = {"lstm": own, "gate": {"kernel": kernel, "bias": params["gate_bias"][direction]}}
        cell = _AttentionalCell(network.hidden, nodes=kernel.shape[1])
    return nn.RNN(cell, reverse=direction == 1, keep_order=True).apply({"params": {"cell": own}}, x)


def _bilstm(network: Any, params: Any, x: jax.Array) -> jax.Array:
    for layer in range(getattr(network, "n_layers", 1)):
        directions = range(len(params[f"lstm{layer}_bias"]))
        x = jnp.concatenate([_direction(network, params, f"lstm{layer}", d, x) for d in directions], axis=-1)
    final = jnp.concatenate([x[:, -1, : network.hidden], x[:, 0, network.hidden :]], axis=-1)
    x = {"final": final, "last": x[:, -1], "all": x.reshape(len(x), -1)}[network.readout]
    if network.description:
        x = nn.sigmoid(_dense(params, "description", x))
    return _dense(params, "output", x)


def logits(network: Any, params: Any, x: jax.Array) -> jax.Array:
    """The logits in training mode, without dropout, for `x` from `plain_input`."""
    twins: dict[type, Any] = {models.HCNN: _hcnn, models.TopoCNN: _topo_cnn}
    return twins.get(type(network), _bilstm)(network, params, x)
