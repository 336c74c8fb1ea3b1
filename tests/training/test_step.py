"""The compiled step: that it lowers for accelerators, and that slicing a batch changes nothing."""

import dataclasses

import jax
import numpy as np
import pytest

from eegjax.models import HCNN, AttentionalBiLSTM, Basis, BiLSTM, EEGNet, ShallowConvNet, TopoCNN
from eegjax.training import Job, Recipe, compiler, train
from eegjax.training.devices import make_mesh
from eegjax.training.jobs import draw_batches
from eegjax.training.placement import place
from eegjax.training.program import Examples, Program, Rates, initial_state
from eegjax.training.step import sharded_steps

GROUPS = ((0, 2), (1,))
NETWORKS = {
    "hcnn": (HCNN(2, dropout=0.1), (8, 9, 2)),
    "topo-cnn": (TopoCNN(2, Basis(np.random.default_rng(0).normal(size=(3, 4, 6))), 5, dropout=0.1), (2, 3)),
    "eegnet": (EEGNet(2, kernel_length=6, separable_length=3, pools=(2, 2)), (3, 21)),
    "shallow-convnet": (ShallowConvNet(2, 3, 3, kernel_length=4, pool_length=6, pool_stride=3), (3, 21)),
    "region-bilstm": (BiLSTM(2, 4, description=3, dropout=0.1), (5, 3)),
    **{gate: (AttentionalBiLSTM(2, 4, gate, 3, GROUPS), (5, 3)) for gate in ("soft", "hard", "hard-shared")},
}
AUGMENTED = Recipe(batch_size=8, steps=4, schedule="cosine", mixup=1, input_noise=0.1, weight_decay=0.1)


def job_for(network, shape, recipe, n_examples=14):
    rng = np.random.default_rng(0)
    inputs = rng.normal(size=(n_examples, *shape)).astype(np.float32)
    return Job(network, recipe, inputs, rng.integers(2, size=n_examples), seed=0)


@pytest.mark.parametrize("dtype", ["float32", "bfloat16"])
@pytest.mark.parametrize("name", NETWORKS)
def test_every_train_step_lowers_for_cuda_and_tpu(name, dtype, monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    network, shape = NETWORKS[name]
    recipe = dataclasses.replace(AUGMENTED, l1=0.1, precision="highest")
    job = job_for(network.clone(dtype=dtype), shape, recipe)
    program = Program.of(job)
    examples, batches = Examples(job.inputs, np.int32(job.targets)), draw_batches(job, 0, 4, 4, 8)
    one = (initial_state(program, job), Rates.of(job), examples, np.int32(4), batches)
    stacked = jax.tree.map(lambda leaf: np.stack([leaf] * 2 * jax.device_count()), one)

    steps = jax.jit(sharded_steps(program, make_mesh(1)))
    text = jax.export.export(steps, platforms=["cuda", "tpu"])(*stacked).mlir_module()
    products = [line for line in text.splitlines() if "stablehlo.dot_general" in line]
    assert products
    assert all("HIGHEST" in line for line in products)
    assert ("bf16" in text) == (dtype == "bfloat16")
    assert "optimization_barrier" not in text


@pytest.mark.parametrize("name", ["topo-cnn", "soft", "eegnet", "shallow-convnet"])
def test_sharding_slicing_and_vmapping_give_the_same_model(name, monkeypatch):
    network, shape = NETWORKS[name]
    recipe = dataclasses.replace(AUGMENTED, optimizer="sgd", learning_rate=0.1)
    (whole,) = train([job_for(network, shape, recipe)])
    monkeypatch.setattr(type(NETWORKS["soft"][0].fast()), "micro_batch", lambda *_: 3)
    (sliced,) = train([job_for(network, shape, dataclasses.replace(recipe, batch_shards=2, together=2))])
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, atol=1e-5), whole, sliced)


def test_hcnn_learns_with_the_papers_recipe():
    recipe = Recipe(optimizer="sgd", loss="sigmoid-squared", learning_rate=1, batch_size=50, steps=400)
    job = job_for(HCNN(2), (8, 9, 1), recipe, n_examples=500)
    job.inputs[:, 3, 2:5] += job.targets[:, None, None] * 2 - 1
    (trained,) = train([job])
    assert trained.curve[-1] < 0.3 * trained.curve[0]


def test_only_brief_trainings_trade_speed_for_compile_time():
    def fast_compile(steps):
        job = job_for(*NETWORKS["hcnn"], Recipe(steps=steps))
        return place([job], Program.of(job), 10**4).program.fast_compile

    assert fast_compile(100)
    assert not fast_compile(100_000)


def test_an_option_that_xla_refuses_does_not_cost_the_others(monkeypatch):
    accepted = compiler.cpu_options(True)
    assert len(accepted) >= 3
    for table in ("_ALWAYS", "_FAST_COMPILE"):
        monkeypatch.setattr(compiler, table, getattr(compiler, table) | {f"xla_no_such{table}": True})
    assert compiler.cpu_options.__wrapped__(True) == accepted
