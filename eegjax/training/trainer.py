"""The host side of training: group jobs, feed them batches, watch the losses, and keep checkpoints."""

import collections
import dataclasses
from collections.abc import Callable, Sequence

import jax
import numpy as np

from eegjax.training import devices
from eegjax.training.feeding import Feeder
from eegjax.training.jobs import Job, Trained
from eegjax.training.journal import Journal
from eegjax.training.placement import Placement, place
from eegjax.training.program import Program, Rates, State
from eegjax.training.run import Run
from eegjax.training.step import compile_steps, compile_validation


@dataclasses.dataclass(frozen=True)
class Monitor:
    """Where to report progress, as a fraction of this piece of work, and where to keep checkpoints."""

    report: Callable[[float], None] = lambda fraction: None
    journal: Journal | None = None

    def part(self, start: float, end: float) -> "Monitor":
        """The monitor of the work that lies between two fractions of this one."""
        return Monitor(lambda fraction: self.report(start + fraction * (end - start)), self.journal)


def _validate(runs: list[Run], state: State, rates: Rates, feeder: Feeder, placement: Placement) -> None:
    """Measure the validation loss of the runs for which it is due, and keep their variables if best."""
    measure = compile_validation(placement.program, placement.mesh)
    parts = []
    for examples in feeder.validation_batches():
        parts.append(measure(state.variables, rates, examples))
        # Waiting for the batch before keeps at most two in memory.
        jax.block_until_ready(parts[-2:-1])
    improved = []
    for index, (run, losses) in enumerate(zip(runs, devices.gather(parts, len(runs)), strict=True)):
        loss = np.concatenate(losses)[: run.job.n_validation].mean(dtype=np.float64)
        if run.validation_due and run.record_validation(loss):
            improved.append(index)
    if improved:
        variables = devices.gather(state.variables, len(runs))
        for index in improved:
            runs[index].best = variables[index]


def _train_group(runs: list[Run], placement: Placement, monitor: Monitor) -> None:
    if all(run.done for run in runs):
        return
    feeder = Feeder([run.job for run in runs], placement)
    take_steps = compile_steps(placement.program, placement.mesh)
    rates = feeder.scatter(lambda index: Rates.of(runs[index].job))
    state = feeder.scatter(lambda index: runs[index].state)

    def counts_from(firsts: list[int]) -> list[int]:
        return [run.steps_from(first, placement.length) for run, first in zip(runs, firsts, strict=True)]

    firsts = [run.step for run in runs]
    examples, batches = feeder.batches(firsts, counts_from(firsts))
    total = sum(run.job.n_steps for run in runs)
    while not all(run.done for run in runs):
        monitor.report(sum(run.job.n_steps if run.done else run.step for run in runs) / total)
        counts = counts_from([run.step for run in runs])
        state, losses = take_steps(state, rates, examples, feeder.counts(counts), batches)
        # That call returns at once, so the next batches are prepared and transferred while the devices work.
        firsts = [run.step + count for run, count in zip(runs, counts, strict=True)]
        if any(counts_from(firsts)):
            examples, batches = feeder.batches(firsts, counts_from(firsts))
        for run, count, run_losses in zip(runs, counts, devices.gather(losses, len(runs)), strict=True):
            run.record(run_losses[:count])
        if any(run.validation_due for run in runs):
            _validate(runs, state, rates, feeder, placement)
        due = monitor.journal is not None and monitor.journal.due()
        if due or all(run.done for run in runs):
            for run, run_state in zip(runs, devices.gather(state, len(runs)), strict=True):
                run.state = run_state
                if monitor.journal:
                    monitor.journal.note(run.key, run.snapshot())
        if monitor.journal and due:
            monitor.journal.write()


def train(jobs: Sequence[Job], monitor: Monitor | None = None) -> list[Trained]:
    """Train every job, and return the results in the same order.

    Jobs whose networks are equal and whose recipes differ only in numbers share one compilation, and train
    side by side in groups that fit in memory. The other jobs change a job's result by rounding at most.
    """
    monitor = monitor or Monitor()
    alike = collections.defaultdict(list)
    for index, job in enumerate(jobs):
        recipe = job.recipe
        layout = (recipe.batch_size, recipe.together, recipe.batch_shards, job.validation is None)
        alike[Program.of(job), layout].append(index)
    results: dict[int, Trained] = {}
    for (program, _), indices in alike.items():
        first = Run(jobs[indices[0]], program, monitor.journal)
        state_bytes = sum(leaf.nbytes for leaf in jax.tree.leaves(first.state))
        placement = place([jobs[index] for index in indices], program, state_bytes)
        for start in range(0, len(indices), placement.group_size):
            group = indices[start : start + placement.group_size]
            runs = [
                first if index == indices[0] else Run(jobs[index], program, monitor.journal)
                for index in group
            ]
            share = monitor.part(len(results) / len(jobs), (len(results) + len(group)) / len(jobs))
            _train_group(runs, placement, share)
            results.update(zip(group, (run.finish() for run in runs), strict=True))
    monitor.report(1.0)
    return [results[index] for index in range(len(jobs))]
