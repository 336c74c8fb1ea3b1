"""Which trials depend on each other, and whether a fold separates them."""

import functools

import numpy as np

from eegjax.splitting import overlap
from eegjax.splitting.design import block_ids, has_one_label
from eegjax.splitting.folds import Fold
from eegjax.trials import Trials


class Dependence:
    """The ties between trials that a sound split must not cut. Each is worked out when first needed."""

    def __init__(self, trials: Trials) -> None:
        self.trials = trials

    @functools.cached_property
    def _groups(self) -> dict[str, np.ndarray]:
        """Group numbers, by the words for a fold that cuts such a group."""
        trials = self.trials
        groups = {
            "are the same trial": np.arange(len(trials)),
            "are duplicates, with identical samples": overlap.duplicates(trials),
            "are windows of one segment": trials.group_ids("segment"),
            "come from one block, a run or session with a single class": block_ids(trials),
        }
        subjects = trials.group_ids("subject")
        if subjects.any() and has_one_label(subjects, trials.labels):
            groups["come from one subject, who has a single class"] = subjects
        return groups

    @functools.cached_property
    def _overlaps(self) -> np.ndarray:
        return np.concatenate(
            [overlap.overlaps_in_time(self.trials), overlap.overlaps_in_samples(self.trials)]
        )

    @functools.cached_property
    def units(self) -> np.ndarray:
        """One integer for each trial, equal for trials that any chain of ties connects."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        rows = np.arange(len(self.trials))
        links = [self._overlaps]
        for groups in self._groups.values():
            _, first, member = np.unique(groups, return_index=True, return_inverse=True)
            links.append(np.stack([rows, first[member]], axis=1))
        edges = np.concatenate(links)
        graph = coo_array((np.ones(len(edges)), (edges[:, 0], edges[:, 1])), shape=(len(rows), len(rows)))
        return connected_components(graph, directed=False)[1]

    def leak(self, fold: Fold) -> str | None:
        """One example of what the fold puts on both sides, in words; None if it is sound."""
        for tie, groups in self._groups.items():
            shared = np.isin(groups[fold.test], groups[fold.train])
            if shared.any():
                test = fold.test[shared.argmax()]
                return self._describe(fold.train[(groups[fold.train] == groups[test]).argmax()], test, tie)
        side = np.zeros(len(self.trials), int)
        side[fold.train], side[fold.test] = 1, -1
        crossing = self._overlaps[side[self._overlaps].prod(axis=1) < 0]
        if len(crossing):
            train, test = crossing[0][:: side[crossing[0, 0]]]
            return self._describe(train, test, "are overlapping windows that share samples")
        return None

    def _describe(self, train: int, test: int, tie: str) -> str:
        trials = self.trials
        place = f"subject {trials.subject[test]}, run {trials.run[test]}, segment {trials.segment[test]}"
        return f"training trial {train} and test trial {test} ({place}) {tie}"
