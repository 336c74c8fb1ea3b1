"""The harness's bookkeeping. Nothing here asserts on how long anything takes."""

import dataclasses
import functools
import math
import sys

import numpy as np
import pytest

import eegjax
from benchmarks import measure, optional, scaling, study, study_features, tables
from benchmarks.workers import ContenderFailed, Team
from benchmarks.workload import Contender, Size, Timed, Workload
from eegjax.methods.base import Problem, Task
from eegjax.methods.networks.topo_cnn import TopoCNNMethod

ROWS = np.arange(12.0).reshape(6, 2)


class Scripted:
    """A team whose contender is (seconds as a function of the team, output), or None to fail."""

    def __init__(self, contender, size, all_devices=False):
        self.script, self.size = contender.prepare, size
        self.times, self.repeats, self.threads, self.n_runs, self.closed = [], 1, None, 0, False
        self.compile_s = self.peak_bytes = self.grown_bytes = 1

    def wait(self):
        pass

    @staticmethod
    def warm_up_together(teams):
        pass

    def run_first(self):
        if self.script is None:
            raise ContenderFailed(
                "Traceback\nValueError: no compiler in /home/ada lovelace/bin/g++\n\nA hint"
            )
        self.first_s, self.output = self.script[0](self), self.script[1]
        return self.first_s

    def time(self):
        assert not self.closed
        self.n_runs += 1
        self.times.append(self.script[0](self))
        return self.times[-1]

    def close(self, *_):
        self.closed = True

    def __enter__(self):
        return self

    __exit__ = close


def peer(cost, output=ROWS, **details):
    return Contender((cost if callable(cost) else lambda _: cost, output), **details)


def scripted(standard=0.8, **peers):
    ours = peer(lambda team: 0.2 * team.size.trials * team.size.samples**2)
    peers = {"slow": peer(0.5, ROWS[:3]), "quick": peer(0.3), "broken": Contender(None)} | peers
    return Workload("work", ours, peer(standard), peers, tolerance=1e-4, flops=5e9)


@pytest.fixture
def unreal(monkeypatch):
    monkeypatch.setattr(measure, "Team", Scripted)
    monkeypatch.setattr(scaling, "Team", Scripted)
    monkeypatch.setattr(measure.machine, "cores", lambda: [0, 1])


def test_the_fastest_peer_is_best_and_hopeless_ones_are_only_screened(unreal):
    row = measure.measure(scripted(twin=peer(0.6, same_formulation=True)))
    assert [row[f"{who}_s"] for who in ("eegjax", "standard", "best_peer")] == [0.2, 0.8, 0.3]
    assert row["speedup"] == pytest.approx({"standard": 4, "best": 1.5, "same_formulation": 3})
    assert (row["best_peer"], row["gflops"]) == ("quick", 25)
    runs = {name: times["runs"] for name, times in row["contenders"].items()}
    assert runs == {"eegjax": 7, "standard": 5, "quick": 7, "twin": 7, "slow": 2}


def test_a_failure_is_recorded_without_the_users_folders(unreal):
    assert measure.measure(scripted())["candidates"]["broken"] == {"failed": "ValueError: no compiler in g++"}


def test_a_screened_peer_is_best_if_the_finalist_slows_down(unreal):
    row = measure.measure(scripted(quick=peer(lambda team: 0.3 if team.n_runs <= 4 else 0.7)))
    assert (row["best_peer"], row["best_peer_s"]) == ("slow", 0.5)


def test_the_standard_is_best_when_no_trick_helps(unreal):
    assert measure.measure(scripted(standard=0.1))["speedup"] == {"standard": 0.5, "best": 0.5}


@pytest.mark.parametrize("best", [1, 2])
def test_a_peer_gets_its_best_number_of_threads(unreal, best):
    row = measure.measure(scripted(standard=lambda team: 0.4 if team.threads == best else 0.9))
    assert (row["standard_s"], row["contenders"]["standard"]["threads"]) == (0.4, best)
    assert row["candidates"]["standard"]["seconds_by_threads"] == {str(best): 0.4, str(3 - best): 0.9}


def test_a_first_call_is_kept_apart_from_the_warm_ones(unreal):
    ours = peer(lambda team: 0.2 if team.n_runs else 0.4)
    row = measure.measure(dataclasses.replace(scripted(), eegjax=ours, warm_up=False, first_call=True))
    assert (row["speedup"]["first_call"], row["contenders"]["eegjax"]["max_s"]) == (2, 0.2)


def test_without_any_peer_eegjax_is_still_timed(unreal):
    row = measure.measure(dataclasses.replace(scripted(), standard=Contender(None), peers={}))
    assert (row["eegjax_s"], row["standard_s"], row["best_peer_s"], row["speedup"]) == (0.2, None, None, {})
    assert "200 ms" in tables.headline({"workloads": {"a": row}})


def test_a_quick_run_on_a_gpu_takes_the_first_candidate_that_suits(unreal, monkeypatch):
    monkeypatch.setenv(measure.machine.DEVICE_VARIABLE, "cuda")
    workload = scripted(slow=peer(0.5, per_core=True), quick=peer(0.3, compiles=True), broken=peer(0.4))
    assert list(measure.measure(workload, measure.QUICK)["candidates"]) == ["standard", "broken"]


def test_quadratic_growth_is_caught(unreal):
    growth = scaling.scaling(scripted())
    assert {axis: found["linear"] for axis, found in growth.items()} == {"trials": True, "samples": False}
    row = measure.measure(scripted()) | {"scaling": growth}
    assert "100.0x, 1.0x **faster than the work**" in tables.costs({"workloads": {"a": row}})


@pytest.mark.parametrize("error", [0.01, math.nan])
def test_a_peer_that_computes_something_else_stops_the_workload(unreal, error):
    with pytest.raises(measure.Disagreement, match="slow"):
        measure.measure(scripted(slow=peer(0.5, ROWS + error)))


def test_a_team_adds_up_its_counts_and_reports_errors(monkeypatch):
    core = measure.machine.cores()[0]
    monkeypatch.setattr(measure.machine, "cores", lambda: [core, core])
    job = Timed(functools.partial(dict, correct=3, wrong=0), repeats=2)
    # Called with a size, this returns the job.
    with Team(Contender({Size(0.5, 1, 2, part): job for part in (0, 1)}.get, per_core=True), Size()) as team:
        team.run_first()
        assert (team.output, team.repeats) == ({"correct": 6, "wrong": 0}, 2)
    with Team(Contender(math.sqrt), Size()) as team, pytest.raises(ContenderFailed, match="TypeError"):
        team.wait()
    absent = Contender(math.sqrt, needs=("no_such_peer.models",))
    with Team(absent, Size()) as team, pytest.raises(ContenderFailed, match=r"^no_such_peer is not .* pip"):
        team.wait()


def test_a_braindecode_that_fails_to_import_gets_its_remedy(tmp_path, monkeypatch):
    (tmp_path / "braindecode.py").write_text("raise OSError('libcudart.so: cannot open')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "braindecode", raising=False)
    with pytest.raises(optional.PeerMissing, match=r"libcudart.*torchaudio"):
        optional.require("braindecode")


def test_the_pytorch_study_feeds_its_networks_what_eegjax_does():
    settings, method = study.preset(), TopoCNNMethod()
    trials = eegjax.simulate("motor", n_subjects=1)
    problem, rows = Problem.of(trials), np.arange(len(trials))
    calibration = method.calibrate(problem, Task(method.presets["tuned"], rows[:45], 0, 45))
    (expected,) = method.inputs(method.presets["tuned"], problem.source, calibration, rows)

    matrices = study_features.band_covariances(np.float64(trials.data), trials.sfreq, settings["bands"])
    train, test = (
        study_features.Run(matrices[:, part], problem.targets[part]) for part in np.split(rows, [45])
    )
    np.testing.assert_allclose(
        study_features.fold_values(train, test, settings["components"]), expected[:], atol=0.01
    )
