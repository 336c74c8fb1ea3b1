"""The motor task from files to scores in PyTorch: `python -m benchmarks.study_torch PLAN.json`."""

import functools
import json
import math
import sys
from pathlib import Path
from typing import Any

import numpy as np
import torch

from benchmarks.machine import torch_device
from benchmarks.study_features import Run, fold_values, read_run
from benchmarks.torch_networks import TopoCNN
from benchmarks.torch_training import Learner, Objective
from benchmarks.tricks import Tricks

_WARM_UP_SHARE = 0.1


def _train_and_predict(
    values: torch.Tensor, targets: torch.Tensor, basis: torch.Tensor, settings: Any, tricks: Tricks
) -> torch.Tensor:
    """Probabilities of the test trials. All arrays lead with the networks: one, unless they are vmapped."""
    (n_networks, n_train), shape = targets.shape, (values.shape[2], *basis.shape[1:])
    sizes = (settings["hidden"], settings["filters"], settings["dropout"], tricks.batched, tricks.pool_first)
    objective = Objective(**{key: settings[key] for key in vars(Objective())})
    learner = Learner([TopoCNN(2, shape, *sizes) for _ in range(n_networks)], objective, tricks)
    wanted, each = torch.nn.functional.one_hot(targets, 2).float(), torch.arange(n_networks)[:, None]

    def images(x: torch.Tensor) -> torch.Tensor:
        stack = torch.tensordot(x, basis, 1)
        if tricks.vmap:
            return stack
        return stack[0].contiguous(memory_format=torch.channels_last) if tricks.channels_last else stack[0]

    per_epoch = math.ceil(n_train / settings["batch_size"])
    n_steps = max(settings["steps"], settings["epochs"] * per_epoch)
    for step in range(n_steps):
        if step % per_epoch == 0:
            order = torch.rand(n_networks, n_train).argsort(dim=1)
            batches = zip(
                *(o.split(settings["batch_size"], 1) for o in (order, order.roll(1, 1))), strict=True
            )
        rows, partners = next(batches)
        share = 0.5 * settings["mixup"] * torch.rand(*rows.shape, 1, device=values.device)
        x = values[each, rows].lerp(values[each, partners], share[..., None])
        mixed = wanted[each, rows].lerp(wanted[each, partners], share)
        done = (step + 0.5) / n_steps
        factor = min(done / _WARM_UP_SHARE, 0.5 + 0.5 * math.cos(math.pi * done))
        learner.optimizer.param_groups[0]["lr"] = factor * settings["learning_rate"]
        x = x + settings["input_noise"] * torch.randn_like(x)
        learner.step(images(x), mixed if tricks.vmap else mixed[0])
    learner.network.eval()
    with torch.no_grad():
        return learner.logits(images(values[:, n_train:])).softmax(-1).reshape(n_networks, -1, 2)


def main(plan: dict[str, Any]) -> dict[str, int]:
    """Count the correct predictions over the plan's folds."""
    settings, tricks = plan["settings"], Tricks(**plan["tricks"])
    torch.manual_seed(0)
    torch.set_flush_denormal(tricks.fused)
    read = functools.cache(lambda path: read_run(path, settings["bands"]))
    folds = []
    for train_paths, test_path in plan["folds"]:
        covariances, targets = zip(*map(read, train_paths), strict=True)
        train, test = Run(np.concatenate(covariances, axis=1), np.concatenate(targets)), read(test_path)
        folds.append((fold_values(train, test, settings["components"]), train.targets, test.targets))
    values, known, truth = (
        torch.tensor(np.stack(part)).to(torch_device()) for part in zip(*folds, strict=True)
    )
    basis = torch.tensor(np.load(plan["basis"])).to(torch_device())
    members = torch.arange(len(folds)).repeat_interleave(settings["ensemble"])
    groups = members.split(len(members) if tricks.vmap else 1)
    chances = torch.cat([_train_and_predict(values[g], known[g], basis, settings, tricks) for g in groups])
    predicted = chances.unflatten(0, (len(folds), -1)).mean(dim=1).argmax(dim=-1)
    return {"correct": int((predicted == truth).sum()), "trials": truth.numel()}


if __name__ == "__main__":
    print(json.dumps(main(json.loads(Path(sys.argv[1]).read_text()))))
