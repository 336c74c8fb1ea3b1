"""The LSTM recurrence, with or without an attention gate."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from eegjax.models.network import product


class Cell(NamedTuple):
    """Weights with a leading axis of directions. Gates are ordered update, forget, candidate, output."""

    input: jax.Array
    recurrent: jax.Array
    bias: jax.Array


def _affine(cell: Cell, x: jax.Array, h: jax.Array, dtype: str) -> jax.Array:
    kernel = jnp.concatenate([cell.input, cell.recurrent], axis=1)
    return product("dbi,dio->dbo", jnp.concatenate([x, h], axis=-1), kernel, dtype) + cell.bias[:, None]


def recur(cell: Cell, gate: Cell | None, x: jax.Array, dtype: str) -> jax.Array:
    """(batch, n_times, n_inputs) -> (batch, n_times, directions, hidden)."""
    directions, hidden = cell.recurrent.shape[:2]
    steps = x.swapaxes(0, 1)
    steps = jnp.stack([steps, steps[::-1]][:directions], axis=1)

    def step(
        state: tuple[jax.Array, jax.Array], s: jax.Array
    ) -> tuple[tuple[jax.Array, jax.Array], jax.Array]:
        h, c = state
        if gate is not None:
            s = jax.nn.relu(_affine(gate, s, h, dtype))
        i, f, g, o = jnp.split(_affine(cell, s, h, dtype), 4, axis=-1)
        c = jax.nn.sigmoid(f) * c + jax.nn.sigmoid(i) * jnp.tanh(g)
        h = jax.nn.sigmoid(o) * jnp.tanh(c)
        return (h, c), h

    zero = jnp.zeros_like(steps, shape=(directions, len(x), hidden))
    out = jax.lax.scan(step, (zero, zero), steps)[1]
    return jnp.stack([out[:, 0], out[::-1, -1]][:directions], axis=2).swapaxes(0, 1)
