import jax
import numpy as np

from eegjax.models import HCNN
from eegjax.models.shortcut import ShortcutHCNN


def test_the_shortcut_adds_a_linear_map_to_the_papers_network():
    rng, network = np.random.default_rng(0), ShortcutHCNN(3)
    x = rng.normal(size=(5, 8, 9, 2)).astype(np.float32)
    params = network.initial(rng, x.shape[1:])["params"]
    plain = {name: value for name, value in params.items() if name != "shortcut_kernel"}
    kernel, flat = rng.normal(size=(144, 3)).astype(np.float32), x.reshape(5, -1)

    def logits(kernel):
        return network.apply({"params": plain | {"shortcut_kernel": kernel}}, x)

    np.testing.assert_allclose(logits(kernel), HCNN(3).apply({"params": plain}, x) + flat @ kernel, atol=1e-4)
    gradient = jax.grad(lambda kernel: logits(kernel).sum())(kernel)
    np.testing.assert_allclose(gradient, flat.T @ np.ones((5, 3)), atol=1e-5)
