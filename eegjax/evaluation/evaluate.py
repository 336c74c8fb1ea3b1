"""`evaluate`: from trials to a cross-validated result, with its baseline and controls."""

import contextlib
import dataclasses
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, overload

import numpy as np

from eegjax import storage
from eegjax.errors import InputError, notify
from eegjax.evaluation import summary as summaries
from eegjax.evaluation.cross_validation import Outcome, cross_validate
from eegjax.evaluation.permutation import exchangeable_units, permuted_labels
from eegjax.evaluation.results import Comparison, Predictions, Result, identity
from eegjax.methods.base import Grid, Problem
from eegjax.methods.decoder import as_trials, check_seed
from eegjax.methods.linear import LinearMethod
from eegjax.methods.table import Configuration, configure, configure_each
from eegjax.splitting import Protocol, plan
from eegjax.splitting.folds import named_folds
from eegjax.training import Monitor
from eegjax.training.devices import single_threaded_blas
from eegjax.training.journal import Journal
from eegjax.training.progress import progress_display
from eegjax.training.workspace import PROGRESS, claim
from eegjax.trials import Trials

# Every permutation repeats the whole cross-validation; 24 is enough for p = 0.04.
_PERMUTATIONS, _LINEAR_PERMUTATIONS = 24, 99


@dataclasses.dataclass(frozen=True)
class _Study:
    """One data set under one protocol, on which methods, baselines and controls are run."""

    problem: Problem
    protocol: Protocol
    n_folds: int | None
    seed: int
    folder: Path | None
    progress: bool

    @contextlib.contextmanager
    def monitor(self, title: str) -> Iterator[Monitor]:
        with progress_display(title, self.progress) as report, single_threaded_blas():
            yield Monitor(report, self.folder and Journal(self.folder / PROGRESS / "checkpoints"))

    def run(self, configuration: Configuration, key: str, monitor: Monitor) -> list[Outcome]:
        problem = dataclasses.replace(self.problem, outer=self.protocol)
        folder = self.folder and self.folder / PROGRESS / configuration.method.name / key
        return cross_validate(configuration, problem, self.protocol.folds, self.seed, monitor, folder)

    def score(self, configuration: Configuration, key: str, monitor: Monitor) -> dict[str, Any]:
        return summaries.score(self.problem, self.protocol, self.run(configuration, key, monitor))

    def predictions(self, outcomes: list[Outcome]) -> tuple[Predictions, np.ndarray]:
        trials, folds = self.problem.dependence.trials, self.protocol.folds
        tested = np.concatenate([fold.test for fold in folds])
        order = np.argsort(tested, kind="stable")
        numbers = np.repeat(np.arange(len(folds)), [len(fold.test) for fold in folds])[order]
        chances, rows = np.concatenate([outcome.probabilities for outcome in outcomes])[order], tested[order]
        return Predictions(
            rows, trials.subject[rows], numbers, trials.labels[rows], trials.classes[chances.argmax(axis=1)]
        ), chances

    def baseline(self, configuration: Configuration) -> dict[str, Any] | None:
        if (name := configuration.method.baseline) is None:
            return None
        try:
            with self.monitor(f"{name} (baseline)") as monitor:
                classical = configure(name, "tuned", {"channels": configuration.settings.channels})
                scores = self.score(classical, f"beside-{configuration.method.name}", monitor)
        except InputError as error:
            notify(f"The baseline {name} cannot run on this data: {error}")
            return None
        return {"method": name, "accuracy": scores["accuracy"], "interval": scores["interval"]}

    def shuffled(self, number: int) -> "_Study":
        trials, protocol = self.problem.dependence.trials, self.protocol
        labels = next(permuted_labels(trials, np.random.default_rng([self.seed, 6, number])))
        trials = trials[:]
        trials.labels = labels
        if protocol.split != "custom":
            # Stratified folds depend on the labels, so they are drawn again, as they were for the real ones.
            protocol = dataclasses.replace(
                protocol, folds=named_folds(trials, protocol.split, self.n_folds, protocol.pool, self.seed)
            )
        targets = np.searchsorted(trials.classes, labels)
        return dataclasses.replace(
            self,
            problem=Problem(self.problem.source, targets, self.problem.dependence.relabelled(trials)),
            protocol=protocol,
        )

    def controls(self, configuration: Configuration, accuracy: float, n_permutations: int) -> dict[str, Any]:
        dependence, pool = (
            self.problem.dependence,
            self.protocol.pool or self.protocol.split in ("subject", "custom"),
        )
        random = plan(dependence, "random", pool=pool, seed=self.seed, allow_leakage=True)
        with self.monitor(f"{configuration.method.name} (controls)") as monitor:
            shares = [
                monitor.part(part / (n_permutations + 1), (part + 1) / (n_permutations + 1))
                for part in range(n_permutations + 1)
            ]
            leaky = dataclasses.replace(self, protocol=random).score(configuration, "random", shares.pop(0))
            null = [
                self.shuffled(number).score(configuration, f"permutation-{number}", share)["accuracy"]
                for number, share in enumerate(shares)
            ]
        return {
            "permutation": {
                "p_value": (1 + sum(value >= accuracy for value in null)) / (1 + n_permutations),
                "n_permutations": n_permutations,
                "unit": exchangeable_units(dependence.trials)[0],
                "null_mean": float(np.mean(null)),
                "null_accuracies": null,
            },
            "leaky": {"split": "random", "accuracy": leaky["accuracy"], "leak": random.leak},
        }


def _n_permutations(configuration: Configuration, controls: bool, asked: int | None) -> int:
    if asked is not None and (not isinstance(asked, int | np.integer) or asked < 1):
        raise InputError(f"permutations must be a whole number of at least 1, got {asked!r}.")
    usual = _LINEAR_PERMUTATIONS if isinstance(configuration.method, LinearMethod) else _PERMUTATIONS
    return int(asked or usual * controls)


def _as_call(method: Any, options: Mapping[str, Any]) -> str:
    arguments = "".join(f", {key}={value!r}" for key, value in options.items() if value or key == "seed")
    return f"eegjax.evaluate({method!r}, trials{arguments})"


@overload
def evaluate(method: str, trials: Trials, **options: Any) -> Result: ...
@overload
def evaluate(method: list[str] | tuple[str, ...], trials: Trials, **options: Any) -> Comparison: ...
def evaluate(
    method: str | Sequence[str],
    trials: Trials,
    *,
    split: Any = None,
    preset: str = "tuned",
    seed: int = 0,
    folds: int | None = None,
    pool: bool = False,
    groups: Any = None,
    settings: Mapping[str, Any] | None = None,
    search: Grid | str | None = None,
    allow_leakage: bool = False,
    controls: bool = False,
    permutations: int | None = None,
    baseline: bool = True,
    out: storage.PathLike | None = None,
    overwrite: bool = False,
    progress: bool = True,
    command: str | None = None,
    **changes: Any,
) -> Result | Comparison:
    """Cross-validate one method, or a list of methods on the same folds.

    Args:
        split: `subject`, `session`, `run`, `segment`, `random`, a scikit-learn splitter, or (train, test)
            pairs of indices. By default a sound split is picked from the data.
        folds: Deal the held-out groups into this many folds.
        pool: Train one model over all subjects, in place of one for each.
        groups: What a splitter gets as groups: an array, or the name of a level.
        settings: Changes to the preset; they can also be given as keywords.
        search: Values to try for some settings, chosen on inner folds; `paper` is the published grid.
        allow_leakage: Run a split that leaks, and mark every output.
        controls: Add a permutation test with `permutations` refits, and the score of the random split.
        baseline: Also score the matching classical pipeline.
        out: A folder to save in. Progress goes there too, and the same call resumes from it.
        command: What the report shows as the way to rerun it; by default this call.
    """
    changes, seed = {**(settings or {}), **changes}, check_seed(seed)
    configurations = configure_each([method] if isinstance(method, str) else method, preset, changes, search)
    problem = Problem.of(as_trials(trials))
    for configuration in configurations.values():
        configuration.check(problem.source.layout)
    protocol = plan(
        problem.dependence,
        split,
        n_folds=folds,
        pool=pool,
        groups=groups,
        seed=seed,
        allow_leakage=allow_leakage,
    )
    summary = summaries.describe(problem, protocol)
    options = {
        "split": protocol.split if protocol.split != "custom" else ...,
        "preset": preset,
        "seed": seed,
        "folds": folds,
        "pool": pool,
    }
    options |= {
        "settings": changes,
        "search": search,
        "allow_leakage": allow_leakage,
        "controls": controls,
        "permutations": permutations,
    }
    summary["command"] = command or _as_call(method, options)
    summary["methods"] = {
        name: each.describe() | {"seed": seed, "permutations": _n_permutations(each, controls, permutations)}
        for name, each in configurations.items()
    }
    predictions, probabilities = {}, {}
    with contextlib.nullcontext() if out is None else claim(out, identity(summary), overwrite) as folder:
        study = _Study(problem, protocol, folds, seed, folder, progress)
        for name, configuration in configurations.items():
            started, entry = time.perf_counter(), summary["methods"][name]
            with study.monitor(name) as monitor:
                outcomes = study.run(configuration, "folds", monitor)
            entry = (
                summaries.score(problem, protocol, outcomes)
                | entry
                | {"seconds": round(time.perf_counter() - started, 2)}
            )
            entry["baseline"] = study.baseline(configuration) if baseline else None
            entry["controls"] = (
                study.controls(configuration, entry["accuracy"], entry["permutations"])
                if entry["permutations"]
                else None
            )
            summary["methods"][name] = entry
            predictions[name], probabilities[name] = study.predictions(outcomes)
        summary["comparisons"] = summaries.comparisons(summary["methods"])
        comparison = Comparison(summary, predictions, probabilities)
        if folder:
            comparison._write(folder)
    return comparison[method] if isinstance(method, str) else comparison
