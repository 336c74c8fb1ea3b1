"""Shuffling labels between independent units, for the permutation test."""

import numpy as np

from eegjax.splitting.design import has_one_label
from eegjax.trials import GROUPS, Trials


def exchangeable_units(trials: Trials) -> tuple[str, np.ndarray, np.ndarray]:
    """The coarsest level at which labels are constant, its group numbers, and the groups one level up."""
    levels = {"": np.zeros(len(trials), int)} | {level: trials.group_ids(level) for level in GROUPS}
    levels["trial"] = np.arange(len(trials))
    names = list(levels)
    depth = next(
        depth for depth, name in enumerate(names) if depth and has_one_label(levels[name], trials.labels)
    )
    units = levels[names[depth]]
    # A segment may span runs, and then swaps within the next level that contains it.
    strata = next(levels[name] for name in reversed(names[:depth]) if has_one_label(units, levels[name]))
    return "trial" if units.max() + 1 == len(trials) else names[depth], units, strata


def permuted_labels(trials: Trials, rng: np.random.Generator) -> np.ndarray:
    """Labels swapped between whole units, within each run, session or subject that contains them."""
    _, units, strata = exchangeable_units(trials)
    first = np.unique(units, return_index=True)[1]
    donors = first.copy()
    for stratum in np.unique(strata):
        members = np.flatnonzero(strata[first] == stratum)
        donors[members] = first[rng.permutation(members)]
    return trials.labels[donors[units]]
