"""Each fast form against the network itself."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from eegjax.models import HCNN, EEGNet, ShallowConvNet
from eegjax.models.fast import shallow_convnet, signals
from tests.models.cases import CASES, ONE_OF_EACH, assert_close, prepared, run, value_and_gradients

SEEDS = np.random.default_rng(2).integers(2**32, size=6, dtype=np.uint32)
MASK = np.float32([1, 1, 0, 1, 1, 1])


@pytest.mark.parametrize("case", CASES)
def test_values_statistics_and_gradients_agree_with_dropout_and_padding(case, monkeypatch):
    # Six sequences of seven steps then make three stretches, of which one is short.
    monkeypatch.setattr("eegjax.models.fast.recurrence_cpu._ROWS_PER_STRETCH", 18)
    network, shape = CASES[case]
    network = network.clone(dropout=0.25)
    variables, x = prepared(network, shape)
    forms = [network.fast()]
    if case in ("bilstm", "lstm", "shared"):
        forms.append(network.clone(form="accelerator").fast())
    expected = value_and_gradients(network, variables, x, noise=SEEDS, mask=MASK)
    for form in forms:
        assert type(form) is not type(network)
        assert_close(value_and_gradients(form, variables, x, noise=SEEDS, mask=MASK), expected)


@pytest.mark.parametrize(
    ("network", "shape"),
    [
        (EEGNet(2, 2, 1, 2, kernel_length=41, separable_length=2, pools=(2, 1), dropout=0), (1, 9)),
        (ShallowConvNet(2, 2, 2, kernel_length=4, pool_length=7, pool_stride=3, dropout=0), (1, 10)),
    ],
    ids=["eegnet", "shallow"],
)
def test_filters_as_long_as_the_trial_or_longer(network, shape):
    variables, x = prepared(network, shape)

    def outputs(x):
        return [form.apply(variables, x, True, mutable=True) for form in (network.fast(), network)]

    found, expected = run(outputs, x + 1)
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, atol=1e-4), found, expected)


def test_an_offset_in_the_signals_does_not_cancel_the_power():
    network, shape = CASES["shallow"]
    variables, x = prepared(network, shape)
    found, expected = run(
        lambda x: [form.apply(variables, x, True) for form in (network.fast(), network)], x + 1000
    )
    np.testing.assert_allclose(found, expected, atol=5e-3)


def test_ties_in_pooling_leave_the_gradients_of_a_sparse_cap_unchanged():
    variables, x = prepared(HCNN(3), (8, 9, 1))
    x[:, 1:] = 0
    found, expected = (value_and_gradients(form, variables, x) for form in (HCNN(3).fast(), HCNN(3)))
    del found["input"], expected["input"]
    assert_close(found, expected)


def test_values_between_the_electrodes_of_a_map_count():
    variables, x = prepared(HCNN(3), (2, 20, 20))
    np.testing.assert_allclose(run(HCNN(3).fast().apply, variables, x), run(HCNN(3).apply, variables, x))


@pytest.mark.parametrize("case", ONE_OF_EACH)
def test_layers_agree_and_bfloat16_is_near_float32(case):
    network, shape = CASES[case]
    rounded = network.clone(dtype=jnp.bfloat16)
    assert rounded == network.clone(dtype="bfloat16")

    def outputs(variables, x):
        layers = [form.apply(variables, x, method="layers") for form in (network, network.fast())]
        return layers, [form.apply(variables, x) for form in (network, rounded, rounded.fast())]

    layers, (exact, *approximations) = run(outputs, *prepared(network, shape))
    assert_close(*layers)
    for logits in approximations:
        assert logits.dtype == np.float32
        assert 0 < np.abs(logits - exact).max() < 0.05 * np.abs(exact).max()


def test_bfloat16_runs_when_the_output_layer_reads_a_transposed_array():
    # With one pooling window, the maps reach that layer with the batch last.
    network = ShallowConvNet(2, kernel_length=12, pool_length=110, pool_stride=22)
    variables = network.initial(np.random.default_rng(0), (3, 125))
    x = np.random.default_rng(1).standard_normal((32, 3, 125), np.float32)
    exact, rounded = (
        run(network.clone(dtype=dtype).fast().apply, variables, x) for dtype in ("float32", "bfloat16")
    )
    assert 0 < np.abs(rounded - exact).max() < 0.05 * np.abs(exact).max()


@pytest.mark.parametrize("case", ONE_OF_EACH)
def test_products_follow_the_default_precision(case):
    network, shape = CASES[case]
    variables, x = prepared(network, shape)
    for form in (network, network.fast()):
        gradient = jax.grad(lambda variables, form=form: form.apply(variables, x).sum())
        with jax.default_matmul_precision("highest"):
            lines = jax.jit(gradient).lower(variables).as_text().splitlines()
        products = [line for line in lines if "dot_general" in line or "stablehlo.convolution" in line]
        assert products and all("HIGHEST" in line for line in products)


def test_a_fast_form_is_one_key_and_its_own_fast_form():
    fast = HCNN(3).fast()
    assert fast.fast() is fast
    assert len({fast, HCNN(3).fast(), HCNN(3), HCNN(2).fast()}) == 3


def test_a_subclass_keeps_its_own_computation():
    class Doubled(HCNN):
        def forward(self, *arguments):
            logits, layers = super().forward(*arguments)
            return 2 * logits, layers

    variables, x = prepared(HCNN(3), (8, 9, 1))
    expected = 2 * run(HCNN(3).apply, variables, x)
    np.testing.assert_allclose(run(Doubled(3).fast().apply, variables, x), expected, rtol=1e-5)


def test_second_derivatives_of_the_packed_maps_are_refused():
    network, shape = CASES["topo"]
    variables, x = prepared(network, shape)
    with pytest.raises(TypeError, match="without fast"):
        jax.eval_shape(jax.hessian(lambda x: (network.fast().apply(variables, x) ** 2).sum()), x)


@pytest.mark.parametrize(("taps", "block"), [(1, 2), (4, 6), (4, 7), (5, 8), (5, 9)])
def test_the_convolution_by_frequency_is_a_correlation_for_even_and_odd_lengths(taps, block):
    rng = np.random.default_rng(taps + block)
    temporal, spatial, x = (np.float32(rng.normal(size=s)) for s in [(taps, 2), (3, 2, 4), (2, 3, 23)])
    blocks = jax.jit(shallow_convnet._convolve, static_argnums=(3, 4))(temporal, spatial, x, block, "float32")
    windows = np.lib.stride_tricks.sliding_window_view(x, taps, axis=2)
    expected = np.einsum("bctk,kf,cfm->mtb", windows, temporal, spatial)
    found = signals.from_blocks(blocks.swapaxes(0, 1), expected.shape[1], len(x))
    np.testing.assert_allclose(found, expected, atol=1e-4)
