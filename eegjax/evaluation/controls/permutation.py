"""The whole cross-validation again: with shuffled labels, and under the random split."""

import dataclasses

import numpy as np

from eegjax.errors import InputError
from eegjax.evaluation.cross_validation import cross_validate
from eegjax.evaluation.metrics import leading_score
from eegjax.evaluation.progress import Progress
from eegjax.evaluation.scoring import Entry, Tested, overall_scores
from eegjax.methods.base import Problem
from eegjax.methods.configuration import Configuration
from eegjax.methods.linear import LinearMethod
from eegjax.splitting import Protocol, plan
from eegjax.splitting.folds import STRATIFIED_FOLDS
from eegjax.splitting.protocol import named_protocol
from eegjax.splitting.shuffling import exchangeable_units, permuted_labels

# Every permutation repeats the whole cross-validation; 24 is enough for p = 0.04.
_PERMUTATIONS, _LINEAR_PERMUTATIONS = 24, 99
_SCORES = ("accuracy", "balanced_accuracy", "auc")


def count_permutations(configuration: Configuration, controls: bool, asked: int | None) -> int:
    """How often to shuffle the labels: as asked, or under `controls` as often as the method can afford."""
    if asked is not None:
        if not isinstance(asked, int | np.integer) or asked < 1:
            raise InputError(f"permutations must be a whole number of at least 1, got {asked!r}.")
        return int(asked)
    if not controls:
        return 0
    return _LINEAR_PERMUTATIONS if isinstance(configuration.method, LinearMethod) else _PERMUTATIONS


def _donors(old: np.ndarray, new: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """For each trial, a random one whose old label is its new label."""
    donors = np.zeros(len(old), int)
    for label in np.unique(new):
        donors[new == label] = np.resize(rng.permutation(np.flatnonzero(old == label)), (new == label).sum())
    return donors


def _shuffled(problem: Problem, protocol: Protocol, seed: int, number: int) -> tuple[Problem, Protocol]:
    trials = problem.dependence.trials[:]
    rng = np.random.default_rng([seed, 6, number])
    labels = next(permuted_labels(trials, rng))
    if trials.stimulus_features is not None:
        # A vector tells its class, so one that stayed with its trial would keep the true label in training.
        trials.stimulus_features = trials.stimulus_features[_donors(trials.labels, labels, rng)]
    trials.labels = labels
    dependence = problem.dependence.relabelled(trials)
    if protocol.split != "custom":
        # Stratified folds depend on the labels, so they are drawn again, as they were for the real ones.
        redrawn = named_protocol(dependence, protocol.split, protocol.n_folds_asked, protocol.pool, seed)
        protocol = dataclasses.replace(protocol, folds=redrawn.folds)
    targets = np.searchsorted(trials.classes, trials.labels)
    return dataclasses.replace(problem, targets=targets, dependence=dependence), protocol


def permutation_test(
    configuration: Configuration,
    problem: Problem,
    protocol: Protocol,
    seed: int,
    progress: Progress,
    observed: Entry,
) -> Entry:
    """How often shuffled labels score at least as well as `observed`. `p_value` is the leading score's."""
    name, trials = configuration.method.name, problem.dependence.trials
    n_permutations, shuffles = observed["permutations"], []
    with progress.monitor(f"{name} (permutations)") as monitor:
        for number in range(n_permutations):
            shuffled, redrawn = _shuffled(problem, protocol, seed, number)
            share = monitor.part(number / n_permutations, (number + 1) / n_permutations)
            folder = progress.folder(name, f"permutation-{number}")
            outcomes = cross_validate(configuration, shuffled, redrawn, seed, share, folder)
            shuffles.append(overall_scores(trials, redrawn, Tested.of(shuffled, redrawn, outcomes)))
    # Test trials of a single class have no AUC, and count as chance.
    null = {key: [0.5 if each[key] is None else each[key] for each in shuffles] for key in _SCORES}
    p_values = {
        key: (1 + sum(value >= observed[key] for value in null[key])) / (1 + n_permutations)
        for key in _SCORES
        if observed[key] is not None
    }
    leading = leading_score(problem.targets) if "auc" in p_values else "accuracy"
    return {
        "score": leading,
        "p_value": p_values[leading],
        "p_values": p_values,
        "n_permutations": n_permutations,
        "unit": exchangeable_units(trials)[0],
        "null_mean": float(np.mean(null["accuracy"])),
        "null_means": {key: float(np.mean(values)) for key, values in null.items()},
        "null_accuracies": null["accuracy"],
        "null_aucs": null["auc"],
    }


def random_split_scores(
    configuration: Configuration, problem: Problem, protocol: Protocol, seed: int, progress: Progress
) -> Entry:
    """The scores under the random split, and an example of its leak if it has one."""
    name, pool = configuration.method.name, protocol.pool or protocol.split in ("subject", "custom")
    # With more folds than the user asked for, larger training sets would look like a leak.
    asked = protocol.n_folds_asked
    n_folds = asked if asked and asked < STRATIFIED_FOLDS else None
    random = plan(problem.dependence, "random", n_folds=n_folds, pool=pool, seed=seed, allow_leakage=True)
    with progress.monitor(f"{name} (random split)") as monitor:
        folder = progress.folder(name, f"random-{n_folds}" if n_folds else "random")
        outcomes = cross_validate(configuration, problem, random, seed, monitor, folder)
    scores = overall_scores(problem.dependence.trials, random, Tested.of(problem, random, outcomes))
    return {"split": "random", **{key: scores[key] for key in _SCORES}, "leak": random.leak}
