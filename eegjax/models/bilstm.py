"""The recurrent networks of Fares, Zhong and Jiang (2019) and Zhong, Fares and Jiang (2019)."""

from collections.abc import Mapping
from typing import Any

import flax.linen as nn
import jax
import numpy as np

from eegjax.errors import InputError, check_choice
from eegjax.models.network import Network, Shape, Uniform, dense, for_cpu, glorot, product
from eegjax.models.noise import dropout
from eegjax.models.recurrence import Cell, recur

Params = Mapping[str, jax.Array]
# What one core keeps for the backward pass, 96 MB: six values for each unit, direction and time step.
_RECORDED_VALUES = 24 * 10**6


def _cell_params(name: str, directions: int, n_inputs: int, hidden: int) -> dict[str, Uniform]:
    # A forget bias of 1 lets gradients reach the early samples from the first step on.
    return {
        f"{name}_input": Uniform((directions, n_inputs, 4 * hidden), hidden**-0.5),
        f"{name}_recurrent": Uniform((directions, hidden, 4 * hidden), hidden**-0.5),
        f"{name}_bias": Uniform((directions, 4 * hidden), centre=np.repeat([0.0, 1.0, 0.0, 0.0], hidden)),
    }


def _cell(params: Params, name: str) -> Cell:
    return Cell(*(params[f"{name}_{part}"] for part in Cell._fields))


def _head_params(network: Any, input_shape: Shape, directions: int) -> dict[str, Uniform]:
    check_choice("readout", network.readout, ("final", "last", "all"))
    if len(input_shape) != 2:
        raise InputError(f"A BiLSTM takes sequences of shape (n_times, n_inputs), got {input_shape}.")
    width = directions * network.hidden * (input_shape[0] if network.readout == "all" else 1)
    description = dense("description", width, network.description) if network.description else {}
    return description | dense("output", network.description or width, network.n_classes)


def _head(network: Any, params: Params, encoded: tuple, noise: Any) -> tuple[jax.Array, dict[str, Any]]:
    """From the last layer's outputs and final states to logits."""
    outputs, final = encoded
    if network.readout == "all":
        read = outputs.transpose(2, 1, 0, 3)
    else:
        read = (final if network.readout == "final" else outputs[:, -1]).swapaxes(0, 1)

    def layer(name: str, x: jax.Array) -> jax.Array:
        return product("bi,io->bo", x, params[f"{name}_kernel"], network.dtype) + params[f"{name}_bias"][None]

    description = dropout(read.reshape(len(read), -1), network.dropout, noise, 0)
    if network.description:
        description = jax.nn.sigmoid(layer("description", description))
    return layer("output", description), {"description": description}


def _micro_batch(n_times: int, values_per_step: int) -> int:
    """Enough examples for efficient products, but few enough that a step's arrays stay in the cache."""
    return min(64, max(8, _RECORDED_VALUES // (n_times * values_per_step)))


class BiLSTM(Network):
    """Stacked LSTM layers on (batch, n_times, n_inputs), a sigmoid description and a dense output.

    `readout` is `final` for each direction's final state, `last` for the last time step, or `all` for
    every time step. `description` is the width of the sigmoid layer, 0 for none. `form` is `cpu` or
    `accelerator` to force that formulation of the recurrence; `auto` goes by JAX's backend.
    """

    n_classes: int
    hidden: int = 68
    n_layers: int = 2
    bidirectional: bool = True
    readout: str = "final"
    description: int = 68
    dropout: float = 0.0
    dtype: str = "float32"
    form: str = "auto"

    @nn.nowrap
    def declare(self, input_shape: Shape) -> dict[str, dict[str, Uniform]]:
        directions = 1 + self.bidirectional
        params = _head_params(self, input_shape, directions)
        for layer in range(self.n_layers):
            n_inputs = directions * self.hidden if layer else input_shape[1]
            params |= _cell_params(f"lstm{layer}", directions, n_inputs, self.hidden)
        return {"params": params}

    @nn.nowrap
    def forward(
        self, params: dict[str, jax.Array], x: jax.Array, train: bool, mask: Any, noise: Any
    ) -> tuple[jax.Array, dict[str, jax.Array]]:
        x = x.swapaxes(0, 1)[None]
        for layer in range(self.n_layers):
            x, final = recur(_cell(params, f"lstm{layer}"), None, x, self.dtype, for_cpu(self.form))
        return _head(self, params, (x, final), noise)

    @nn.nowrap
    def micro_batch(self, input_shape: Shape) -> int:
        """How many examples a CPU should differentiate at once."""
        return _micro_batch(input_shape[0], 6 * self.hidden * (1 + self.bidirectional) * self.n_layers)


class AttentionalBiLSTM(Network):
    """One bidirectional layer whose cells read gate = ReLU(W s + U h + b) in place of their input s.

    A `soft` gate has `gate_nodes` nodes and a dense W. A `hard` gate has one node for each of `groups`,
    which sees that group's inputs alone; with `hard-shared` all groups use one weight vector.
    """

    n_classes: int
    hidden: int = 68
    gate: str = "soft"
    gate_nodes: int = 68
    groups: tuple[tuple[int, ...], ...] = ()
    readout: str = "final"
    description: int = 68
    dropout: float = 0.0
    dtype: str = "float32"
    form: str = "auto"

    @nn.nowrap
    def declare(self, input_shape: Shape) -> dict[str, dict[str, Uniform]]:
        check_choice("gate", self.gate, ("soft", "hard", "hard-shared"))
        params = _head_params(self, input_shape, 2)
        n_inputs = input_shape[1]
        if self.gate == "soft":
            nodes = self.gate_nodes
            weights = glorot((2, n_inputs, nodes), n_inputs, nodes)
        else:
            if sorted(index for group in self.groups for index in group) != list(range(n_inputs)):
                raise InputError(
                    f"A hard gate needs groups that hold each of the {n_inputs} inputs once, got "
                    f"groups={self.groups}. electrodes.neighbour_groups makes them."
                )
            nodes, size = len(self.groups), max(map(len, self.groups))
            weights = glorot((2, n_inputs if self.gate == "hard" else size), size, 1)
        params |= {
            "gate_input": weights,
            "gate_recurrent": Uniform((2, self.hidden, nodes), self.hidden**-0.5),
            "gate_bias": Uniform((2, nodes)),
        }
        return {"params": params | _cell_params("lstm0", 2, nodes, self.hidden)}

    @nn.nowrap
    def gate_weights(self, params: Params) -> jax.Array:
        """The gate's W, (2 directions, n_inputs, n_nodes), with zeros where a hard gate is masked."""
        weights = params["gate_input"]
        if self.gate == "soft":
            return weights
        _, node, rank = np.array(
            sorted((index, n, r) for n, group in enumerate(self.groups) for r, index in enumerate(group))
        ).T
        by_input = weights if self.gate == "hard" else weights[:, rank]
        return by_input[:, :, None] * np.eye(len(self.groups), dtype=np.float32)[None, node]

    @nn.nowrap
    def forward(
        self, params: dict[str, jax.Array], x: jax.Array, train: bool, mask: Any, noise: Any
    ) -> tuple[jax.Array, dict[str, jax.Array]]:
        gate = _cell(params, "gate")._replace(input=self.gate_weights(params))
        encoded = recur(_cell(params, "lstm0"), gate, x.swapaxes(0, 1)[None], self.dtype, for_cpu(self.form))
        return _head(self, params, encoded, noise)

    @nn.nowrap
    def micro_batch(self, input_shape: Shape) -> int:
        """How many examples a CPU should differentiate at once."""
        return _micro_batch(input_shape[0], 2 * (6 * self.hidden + self.gate_nodes))
