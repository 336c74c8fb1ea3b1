"""Memory, groups and transfers, on simulated devices."""

import argparse
import dataclasses
import types

import jax
import numpy as np
import pytest

from eegjax.cli.runtime import start_jax
from eegjax.models.sae import SigmoidStack
from eegjax.training import Job, Recipe, Rows, describe_devices, devices, memory, placement, train
from eegjax.training.feeding import Feeder
from eegjax.training.program import Program

GIB = 2**30


def gpu(gib):
    statistics = {"bytes_limit": int(gib * GIB)}
    return types.SimpleNamespace(platform="gpu", device_kind="Simulated", memory_stats=lambda: statistics)


@pytest.mark.parametrize(("gib", "streamed", "together"), [(80, False, 10), (12, False, 5), (1, True, 2)])
def test_residence_and_groups_follow_the_memory_of_the_device(monkeypatch, gib, streamed, together):
    monkeypatch.setattr(jax, "local_devices", lambda: [gpu(gib)])
    monkeypatch.setattr(memory, "host_bytes", lambda: 512 * GIB)
    monkeypatch.setattr(placement, "on_cpu", lambda: False)
    one_gib = Rows(np.zeros((1, 2**13), np.float32), np.zeros(2**15, int))
    job = Job(SigmoidStack(2), Recipe(epochs=1), one_gib, np.zeros(2**15, int), 0)
    layout = placement.place([job] * 10 * jax.device_count(), Program.of(job), 10**6)
    assert (layout.streamed, layout.group_size) == (streamed, together * jax.device_count())


@pytest.mark.parametrize(
    ("batch", "row_values", "n_jobs", "shards"),
    [(32, 2**14, 1, 2), (32, 2**14, 2, 1), (32, 2**13, 1, 1), (16, 2**15, 1, 1), (64, 2**14, 2, 2)],
)
def test_cores_share_a_heavy_batch_always_and_a_lighter_one_when_idle(batch, row_values, n_jobs, shards):
    inputs = Rows(np.zeros((1, row_values), np.float32), np.zeros(100, int))
    job = Job(SigmoidStack(2), Recipe(epochs=1, batch_size=batch), inputs, np.zeros(100, int), 0)
    assert placement.place([job] * n_jobs, Program.of(job), 10**6).program.batch_shards == shards


def test_cpu_devices_share_what_the_scheduler_allows(monkeypatch, tmp_path):
    (tmp_path / "job/step").mkdir(parents=True)
    (tmp_path / "job/step/memory.max").write_text("max\n")
    (tmp_path / "job/memory.max").write_text(f"{GIB}\n")
    (tmp_path / "own").write_text("0::/job/step\n")
    monkeypatch.setattr(memory, "_CONTROL_GROUPS", tmp_path)
    monkeypatch.setattr(memory, "_OWN_CONTROL_GROUPS", tmp_path / "own")
    assert memory.budget_bytes() * jax.device_count() == GIB // 8


def test_the_next_batches_are_sent_before_the_losses_are_awaited(toy, monkeypatch):
    events, send, wait = [], Feeder.batches, devices.gather
    monkeypatch.setattr(Feeder, "batches", lambda *args: events.append(args[1]) or send(*args))
    monkeypatch.setattr(devices, "gather", lambda *args: events.append("wait") or wait(*args))
    job = toy.job(SigmoidStack(3, (4,)))
    train([dataclasses.replace(job, recipe=Recipe(steps=600, batch_size=8))])
    assert events[:5] == [[0], [256], "wait", [512], "wait"]


def test_one_line_names_the_devices(monkeypatch, capsys):
    monkeypatch.setattr("eegjax.cli.runtime._cache_compilations", lambda: None)
    start_jax(argparse.Namespace())
    assert capsys.readouterr() == ("Devices: 2 x cpu\n", "")
    monkeypatch.setattr(jax, "devices", lambda: [gpu(1)] * 8)
    monkeypatch.setattr(jax, "process_count", lambda: 2)
    assert describe_devices() == "8 x Simulated (gpu) in 2 processes"
