"""Making folds: the splits that deal out groups or trials, and folds that a user supplies."""

from collections.abc import Iterable
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from eegjax.errors import InputError
from eegjax.trials import GROUPS, Trials

SPLITS = ("subject", "session", "run", "segment", "random", "purged")
STRATIFIED_FOLDS = 10


class Splitter(Protocol):
    """Any of scikit-learn's cross-validators."""

    def split(
        self, X: np.ndarray, y: np.ndarray, groups: ArrayLike | None, /
    ) -> Iterable[tuple[ArrayLike, ArrayLike]]: ...


Pairs: TypeAlias = Iterable[tuple[ArrayLike, ArrayLike]]
Split: TypeAlias = str | Splitter | Pairs


class Fold(NamedTuple):
    """Indices of training and test trials, which unpack as a pair."""

    train: np.ndarray
    test: np.ndarray


def deal(groups: np.ndarray, labels: np.ndarray, n_folds: int, rng: np.random.Generator) -> np.ndarray:
    """A fold number for each trial: whole groups, dealt in turn class by class, so folds are stratified."""
    _, first, member = np.unique(groups, return_index=True, return_inverse=True)
    if n_folds >= len(first):
        return member
    codes = np.unique(labels, return_inverse=True)[1]
    is_pure = (codes == codes[first][member]).all()
    order = rng.permutation(len(first))
    if is_pure or len(first) > 4 * n_folds:
        order = order[np.argsort(codes[first][order], kind="stable")]
    fold_of_group = np.empty(len(first), int)
    fold_of_group[order] = np.arange(len(first)) % n_folds
    return fold_of_group[member]


def folds_of(rows: np.ndarray, numbers: np.ndarray) -> list[Fold]:
    """One fold for each distinct number."""
    return [Fold(rows[numbers != number], rows[numbers == number]) for number in np.unique(numbers)]


def dealt_folds(trials: Trials, split: str, n_folds: int | None, pool: bool, seed: int) -> list[Fold]:
    """Any named split but `purged`. Without `pool`, all but `subject` train within each subject."""
    everyone, subjects = np.arange(len(trials)), trials.group_ids("subject")
    groups = everyone if split == "random" else trials.group_ids(split)
    wanted = n_folds or (STRATIFIED_FOLDS if split in ("segment", "random") else len(trials))
    rng = np.random.default_rng([seed, 2])
    if split == "subject":
        if not subjects.any():
            raise InputError("The subject split needs at least 2 subjects, and the data has 1.")
        return folds_of(everyone, deal(groups, trials.labels, wanted, rng))
    numbers = np.empty(len(trials), int)
    members = [np.flatnonzero(subjects == subject) for subject in np.unique(subjects)]
    for rows in members:
        numbers[rows] = deal(groups[rows], trials.labels[rows], wanted, rng)
        if not numbers[rows].any():
            unit = "trial" if split == "random" else split
            raise InputError(
                f"The {split} split needs at least 2 {unit}s of each subject, and subject "
                f"{trials.subject[rows[0]]} has 1. Choose another split, or give each trial's {unit}."
            )
    if pool:
        return folds_of(everyone, numbers)
    return [fold for rows in members for fold in folds_of(rows, numbers[rows])]


def _indices(side: ArrayLike, n_trials: int, where: str) -> np.ndarray:
    rows = np.asarray(side)
    if rows.dtype == bool and rows.shape == (n_trials,):
        rows = np.flatnonzero(rows)
    if (
        rows.ndim != 1
        or not rows.size
        or rows.dtype.kind not in "iu"
        or rows.min() < 0
        or rows.max() >= n_trials
    ):
        raise InputError(f"{where} must be one or more trial indices from 0 to {n_trials - 1}, or a mask.")
    if len(np.unique(rows)) < len(rows):
        raise InputError(f"{where} lists a trial twice.")
    return rows.astype(int)


def custom_folds(trials: Trials, split: Splitter | Pairs, groups: ArrayLike | None = None) -> list[Fold]:
    """Folds from a scikit-learn splitter or from (train, test) pairs.

    A splitter that takes groups gets `groups`, or else the coarsest level of the trials that varies.
    """
    if hasattr(split, "split"):
        if isinstance(groups, str):
            groups = trials.group_ids(groups)
        elif groups is None and "Group" in type(split).__name__:
            levels = (trials.group_ids(level) for level in GROUPS)
            groups = next((ids for ids in levels if ids.any()), None)
        split = split.split(
            np.zeros((len(trials), 1)), np.unique(trials.labels, return_inverse=True)[1], groups
        )
    pairs = list(split) if isinstance(split, Iterable) else []
    if not pairs or not all(hasattr(pair, "__len__") and len(pair) == 2 for pair in pairs):
        raise InputError(f"split must be one of {', '.join(SPLITS)}, a splitter, or (train, test) pairs.")
    return [
        Fold(
            _indices(train, len(trials), f"The training side of fold {number}"),
            _indices(test, len(trials), f"The test side of fold {number}"),
        )
        for number, (train, test) in enumerate(pairs)
    ]
