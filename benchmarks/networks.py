"""The training workloads, on seeded noise. A unit of work is one step of every network."""

import dataclasses
import functools
from functools import partial
from typing import Any

import numpy as np

from benchmarks import candidates, setups
from benchmarks.machine import torch_device
from benchmarks.setups import Setup
from benchmarks.tricks import Tricks
from benchmarks.workers import apart
from benchmarks.workload import Contender, Size, Timed, Workload

_WORK = {
    "eegnet": "one step, batch 32 x 22 channels x 1,000 samples",
    "shallow-convnet": "one step, batch 32 x 22 channels x 1,000 samples",
    "hcnn": "one step of 20 networks, batch 50",
    "topo-cnn": "one step of 10 folds: 4 bands, 22 channels, 100 units, batch 32",
    "region-bilstm": "one step of 440 trials x 440 samples x 68 channels, 2 layers",
    "ra-bilstm": "one step of 440 trials x 440 samples x 68 channels, soft gate",
}
# Multiply-adds for one example, as eegjax computes it. A product counts three times with its two gradients,
# or twice where its input is data.
_MULTIPLY_ADDS = {
    "eegnet": 1088 * (22 * 128 + 2 * 22 * 16) + 3 * 1024 * 16 * 128 + 3 * 256 * 16 * (32 + 16),
    "shallow-convnet": 22 * (22 * 70 * 69 + 2 * 35 * 80 * 44 + 2 * 40 * 70 * 23),
    "hcnn": 2 * 24 * 9 * 64 + 3 * 16 * 54 * 36 + 3 * 144 * 3,
    "topo-cnn": 4 * 44 * 46 * 22 + 8 * 21 * 22 * (36 + 9) + 3 * 4704 * 100 + 3 * 100 * 2,
    "region-bilstm": 2 * 440 * 272 * (2 * 68 + 3 * 68 + 3 * 204),
    "ra-bilstm": 2 * 440 * (68 * (2 * 68 + 3 * 68) + 3 * 272 * 136),
}
# The size that grows tenfold. The length of a trial does not reach the networks that read features.
_SCALING = {
    "eegnet": Size(trials=1 / 9, samples=0.5),
    "shallow-convnet": Size(trials=1 / 9, samples=0.5),
    "hcnn": Size(trials=0.1),
    "topo-cnn": Size(trials=0.125),
    "region-bilstm": Size(trials=0.2, samples=0.1),
    "ra-bilstm": Size(trials=0.2, samples=0.1),
}
_FROM_BRAINDECODE = ("eegnet", "shallow-convnet")


def eegjax_steps(setup: Setup, size: Size) -> Timed:
    """Whole calls of the product's trainer: initialisation, shuffling and transfers are timed too."""
    from eegjax import training

    shape, time_axis = list(setup.shape), 1 if setup.name in _FROM_BRAINDECODE else 0
    shape[time_axis] = round(shape[time_axis] * size.samples)
    inputs, targets = setup.draw(round(setup.n_trials * size.trials), tuple(shape))
    network, recipe = setup.network(), training.Recipe(**setup.recipe)
    jobs = [training.Job(network, recipe, inputs, targets, seed) for seed in range(setup.n_networks)]

    def run() -> None:
        training.train(jobs)

    return Timed(run, repeats=jobs[0].n_steps)


def torch_steps(setup: Setup, tricks: Tricks, size: Size) -> Timed:
    """Only the steps are timed: the inputs exist, and processes that share a batch exchange nothing."""
    import torch

    from benchmarks import torch_networks
    from benchmarks.torch_training import Learner, Objective, tune_process

    torch.manual_seed(0)
    if tricks.fused:
        tune_process()
    n_networks = max(1, setup.n_networks // size.processes)
    batch = max(1, setup.batch // size.processes) if setup.n_networks == 1 else setup.batch
    values, targets = setup.draw(min(setup.n_trials, batch * setup.peer_steps))
    inputs = torch.from_numpy(values if tricks.formulation else setup.paper_input(values)).to(torch_device())
    if tricks.channels_last:
        inputs = inputs.contiguous(memory_format=torch.channels_last)
    wanted = torch.eye(setup.n_classes)[targets].to(torch_device())
    networks = [torch_networks.build(setup, tricks) for _ in range(n_networks)]
    groups = [networks] if tricks.vmap else [[network] for network in networks]
    learners = [Learner(group, Objective.of(setup.recipe), tricks) for group in groups]
    # Small steps are repeated, since the first of a run finds the cache cold.
    n_steps = setup.peer_steps * (5 if tricks.formulation and setup.peer_steps > 1 else 1)
    shape = (n_steps, n_networks, batch) if tricks.vmap else (n_steps, batch)
    batches = torch.randint(len(inputs), shape, device=torch_device())

    def run() -> None:
        for learner in learners:
            for rows in batches:
                learner.step(inputs[rows], wanted[rows])
        if torch_device() == "cuda":
            torch.cuda.synchronize()

    done = n_networks * batch * size.processes / (setup.n_networks * setup.batch)
    return Timed(run, repeats=n_steps * done)


def _stock_flax(setup: Setup, size: Size) -> Timed:
    """The module itself, not its fast form. One network stands for all, since they would train in turn."""
    import jax
    import optax

    from eegjax.training import Recipe
    from eegjax.training.losses import LOSSES

    network, recipe = setup.network(), Recipe(**setup.recipe)
    inputs, targets = setup.draw(setup.batch)
    batch = jax.device_put((setup.paper_input(inputs), jax.nn.one_hot(targets, setup.n_classes)))
    optimizer = getattr(optax, str(recipe.optimizer))(recipe.learning_rate)
    variables = jax.device_put(network.initial(np.random.default_rng(0), setup.shape))
    n_steps = 10 * setup.peer_steps if setup.n_networks > 1 else 1

    def loss(params: optax.Params, x: jax.Array, wanted: jax.Array) -> jax.Array:
        weights = network.penalized(params) if recipe.l1 else np.zeros(1)
        penalty = recipe.l1 * abs(weights).sum() + recipe.l2 * (weights**2).sum()
        logits = network.apply(variables | {"params": params}, x, True, rngs={"dropout": jax.random.key(0)})
        return LOSSES[str(recipe.loss)](logits, wanted).mean() + penalty

    @partial(jax.jit, donate_argnums=0)
    def step(state: tuple, batch: tuple) -> tuple:
        params, moments = state
        updates, moments = optimizer.update(jax.grad(loss)(params, *batch), moments)
        return optax.apply_updates(params, updates), moments

    state = jax.device_put(setup.params), optimizer.init(setup.params)

    def run() -> None:
        nonlocal state
        for _ in range(n_steps):
            state = step(state, batch)
        jax.block_until_ready(state)

    return Timed(run, repeats=n_steps / setup.n_networks)


@functools.cache
def _setups(preset: str) -> dict[str, Setup]:
    return apart(setups.of_all, preset)


def _peer(setup: Setup, tricks: Tricks) -> Contender:
    stock = setup.name in _FROM_BRAINDECODE and not tricks.formulation
    needs = ("torch", "braindecode.models") if stock else ("torch",)
    prepare = partial(torch_steps, setup, tricks)
    return Contender(prepare, tricks.per_core, needs, tricks.formulation, tricks.compile)


def _workload(setup: Setup, mixes: list[Tricks], **details: Any) -> Workload:
    if torch_device() != "cpu":
        for_cpu: dict[str, Any] = {"per_core": False, "onednn": False, "micro_batch": 0}
        mixes = [dataclasses.replace(tricks, **for_cpu) for tricks in mixes]
    return Workload(
        eegjax=Contender(partial(eegjax_steps, setup)),
        standard=_peer(setup, Tricks()),
        standard_name="braindecode" if setup.name in _FROM_BRAINDECODE else "PyTorch",
        peers={str(tricks): _peer(setup, tricks) for tricks in mixes},
        **details,
    )


def workload(name: str) -> Workload:
    """A network's step at its paper's size."""
    setup = _setups("paper")[name]
    return _workload(
        setup,
        candidates.PAPER[name],
        work=_WORK[name],
        others={"stock Flax": Contender(partial(_stock_flax, setup))},
        flops=2 * _MULTIPLY_ADDS[name] * setup.batch * setup.n_networks,
        scaling=_SCALING[name],
        scaled=("trials",) if name in ("hcnn", "topo-cnn") else ("trials", "samples"),
    )


def tuned_workload(name: str) -> Workload:
    """A step of its `tuned` preset. Only eegjax also mixes and perturbs the examples."""
    setup = _setups("tuned")[name]
    shape = " x ".join(map(str, (setup.batch, *setup.shape)))
    work = f"one step of {setup.n_networks} networks, batch {shape}"
    return _workload(setup, candidates.TUNED[name], work=work, scaled=())
