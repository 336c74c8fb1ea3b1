"""Every network against its twin of stock Flax layers, and what the trainer relies on."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from benchmarks import stock
from eegjax.models import HCNN, AttentionalBiLSTM, Basis, BiLSTM, TopoCNN

IMAGES = np.random.default_rng(0).normal(size=(5, 8, 12)) * (np.arange(12) > 3)
GROUPS = ((4, 0, 2), (3, 1))
SMALL = {"n_classes": 3, "hidden": 4, "description": 6}
CASES = {
    "hcnn": (HCNN(3), (8, 9, 1)),
    "hcnn-planes": (HCNN(3, maps=(4, 5), activation="relu"), (8, 9, 3)),
    "topo": (TopoCNN(3, Basis(IMAGES), hidden=7), (3, 5)),
    "bilstm": (BiLSTM(**SMALL), (7, 5)),
    "bilstm-all": (BiLSTM(3, hidden=4, n_layers=1, readout="all", description=0), (7, 5)),
    "lstm": (BiLSTM(**SMALL, bidirectional=False, n_layers=1), (7, 5)),
    "soft": (AttentionalBiLSTM(**SMALL, gate_nodes=3), (7, 5)),
    "hard": (AttentionalBiLSTM(**SMALL, gate="hard", groups=GROUPS, readout="last"), (7, 5)),
    "shared": (AttentionalBiLSTM(**SMALL, gate="hard-shared", groups=GROUPS, readout="all"), (7, 5)),
}


def prepared(network, shape, batch=6):
    """Variables with no parameter left at 0 or 1, and inputs."""
    rng = np.random.default_rng(1)
    variables = network.initial(rng, shape)
    for name, value in variables["params"].items():
        variables["params"][name] = value + rng.normal(0, 0.1, value.shape).astype(np.float32)
    return variables, rng.normal(size=(batch, *shape)).astype(np.float32)


def value_and_gradients(logits, params):
    def loss(params):
        out = logits(params)
        return jnp.sin(out + jnp.arange(out.size).reshape(out.shape)).sum(), out

    gradients, out = jax.jit(jax.grad(loss, has_aux=True))(params)
    return {"logits": out, **gradients}


@pytest.mark.parametrize("case", CASES)
def test_values_and_gradients_equal_those_of_stock_layers(case):
    network, shape = CASES[case]
    variables, x = prepared(network, shape)
    plain = stock.plain_input(network, x)
    expected = value_and_gradients(lambda p: stock.logits(network, p, plain), variables["params"])
    found = value_and_gradients(
        lambda p: network.apply(variables | {"params": p}, x, train=True), variables["params"]
    )
    for name, value in expected.items():
        np.testing.assert_allclose(
            found[name], value, atol=2e-4 * max(np.abs(value).max(), 0.1), err_msg=name
        )
