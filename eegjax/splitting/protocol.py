"""Choosing and vetting the folds of an evaluation, and the inner folds of a search."""

import dataclasses
from typing import Any

import numpy as np

from eegjax.errors import InputError, LeakageError, check_choice, listing
from eegjax.splitting.design import design_warnings
from eegjax.splitting.folds import SPLITS, Fold, custom_folds, deal, folds_of, named_folds
from eegjax.splitting.leaks import Dependence
from eegjax.trials import Trials

_DEFAULT_ORDER = ("session", "run", "segment", "subject")
_OVERRIDE = "To reproduce a paper all the same, pass --allow-leakage (allow_leakage=True)."


@dataclasses.dataclass(frozen=True)
class Protocol:
    """Vetted folds. `chosen` says that the default picked the split; `leak` describes an allowed leak."""

    split: str
    folds: list[Fold]
    pool: bool = False
    chosen: bool = False
    leak: str | None = None
    warnings: tuple[str, ...] = ()

    @property
    def description(self) -> str:
        """The protocol in one sentence."""
        held_out = {"random": "random trials", "custom": "the supplied test trials"}
        scope = (
            ""
            if self.split in ("subject", "custom")
            else ", subjects pooled"
            if self.pool
            else " within each subject"
        )
        reason = " It was chosen from the data." if self.chosen else ""
        what = held_out.get(self.split, f"whole {self.split}s")
        return f"{len(self.folds)} fold(s) hold out {what}{scope}.{reason}"


def _unseen_classes(trials: Trials, folds: list[Fold]) -> list[str]:
    """Refuse folds that cannot learn, and describe those that test on a class they never saw."""
    unseen = []
    for number, fold in enumerate(folds):
        trained, tested = np.unique(trials.labels[fold.train]), np.unique(trials.labels[fold.test])
        absent = np.setdiff1d(tested, trained)
        where = f"fold {number} (subject {listing(np.unique(trials.subject[fold.test]), 3)})"
        if len(trained) < 2 or len(absent) == len(tested):
            lacks = (
                f"class {listing(absent)} is absent from" if len(absent) else f"only class {trained[0]} is in"
            )
            advice = " ".join(design_warnings(trials)) or "Choose another split, or fewer folds."
            raise InputError(f"In {where}, {lacks} the training trials. {advice}")
        if len(absent):
            unseen.append(f"class {listing(absent)} in {where}")
    return [f"Absent from training, and so counted as errors: {listing(unseen, 5)}."] if unseen else []


def _vet(dependence: Dependence, protocol: Protocol, allow_leakage: bool) -> Protocol:
    trials = dependence.trials
    leaks = ((number, dependence.leak(fold)) for number, fold in enumerate(protocol.folds))
    leak = next((f"in fold {number}, {found}" for number, found in leaks if found), None)
    if leak and not allow_leakage:
        advice = design_warnings(trials) or [
            "Hold out larger groups (segment, run, session or subject), or remove the shared samples."
        ]
        raise LeakageError(" ".join([f"The {protocol.split} split leaks: {leak}.", *advice, _OVERRIDE]))
    return dataclasses.replace(protocol, leak=leak, warnings=tuple(_unseen_classes(trials, protocol.folds)))


def _default(dependence: Dependence, n_folds: int | None, pool: bool, seed: int) -> Protocol:
    trials, problems, usable = dependence.trials, [], []
    in_blocks = bool(design_warnings(trials)) and trials.group_ids("subject").any()
    for split in ("subject",) if in_blocks else _DEFAULT_ORDER:
        try:
            folds = named_folds(trials, split, n_folds, pool, seed)
            usable.append(_vet(dependence, Protocol(split, folds, pool, chosen=True), allow_leakage=False))
        except InputError as error:
            problems.append(error)
        if usable and not usable[-1].warnings:
            return usable[-1]
    if usable:
        return usable[0]
    cause = ([error for error in problems if "needs at least 2" not in str(error)] or problems)[-1]
    kind = LeakageError if design_warnings(trials) else type(cause)
    raise kind(f"No sound split fits this data. {cause}")


def plan(
    dependence: Dependence,
    split: Any = None,
    *,
    n_folds: int | None = None,
    pool: bool = False,
    groups: Any = None,
    seed: int = 0,
    allow_leakage: bool = False,
) -> Protocol:
    """Make the folds of a split, or of the first sound one of session, run, segment and subject."""
    if n_folds is not None and (not isinstance(n_folds, int | np.integer) or n_folds < 2):
        raise InputError(f"folds must be a whole number of at least 2, got {n_folds!r}.")
    if split is None:
        return _default(dependence, n_folds, pool, seed)
    if isinstance(split, str):
        check_choice("split", split, SPLITS)
        protocol = Protocol(split, named_folds(dependence.trials, split, n_folds, pool, seed), pool)
    else:
        protocol = Protocol("custom", custom_folds(dependence.trials, split, groups))
    return _vet(dependence, protocol, allow_leakage)


def inner_folds(
    dependence: Dependence, rows: np.ndarray, n_folds: int, seed: int, outer: Protocol | None
) -> list[Fold]:
    """Validation folds within training trials.

    They hold out the coarsest sound groups that are no coarser than the outer split's, so that they ask
    the same question. Only inside a split marked as leaky may they fall back on random trials.
    """
    dependence, trials = dependence.among(rows), dependence.trials
    labels = trials.labels[rows]
    coarsest = SPLITS.index(outer.split) if outer and outer.split in SPLITS else 0
    levels = [trials.group_ids(level) for level in SPLITS[coarsest:4]]
    for level in [*levels, None]:
        if level is None:
            level = (
                np.arange(len(trials))
                if outer and outer.leak and outer.split == "random"
                else dependence.units
            )
        folds = folds_of(rows, deal(level[rows], labels, n_folds, np.random.default_rng([seed, 3])))
        usable = [fold for fold in folds if len(np.unique(trials.labels[fold.train])) > 1]
        learnable = all(np.isin(trials.labels[fold.test], trials.labels[fold.train]).any() for fold in usable)
        marked = outer is not None and outer.leak is not None
        if len(usable) > 1 and learnable and (marked or not any(map(dependence.leak, usable))):
            return usable
    if outer and outer.leak:
        return folds_of(rows, deal(rows, labels, n_folds, np.random.default_rng([seed, 3])))
    raise LeakageError(
        f"No inner validation split of these {len(rows)} training trials is sound: "
        "they hold too few independent "
        "segments, runs or subjects of each class. Fix the settings in place of a search, or add data."
    )
