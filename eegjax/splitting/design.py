"""Block designs: where a class cannot be told from the stretch of time it was recorded in."""

import numpy as np

from eegjax.errors import listing
from eegjax.trials import Trials


def has_one_label(groups: np.ndarray, labels: np.ndarray) -> bool:
    """Whether the label is constant within every group."""
    _, first, member = np.unique(groups, return_index=True, return_inverse=True)
    return bool((labels == labels[first][member]).all())


def _subjects(trials: Trials) -> list[np.ndarray]:
    ids = trials.group_ids("subject")
    return [np.flatnonzero(ids == subject) for subject in np.unique(ids)]


def block_ids(trials: Trials, among: np.ndarray) -> np.ndarray:
    """One integer for each session or run that holds a single class; other trials get one each.

    The trials of such a block share its drift and its label, so they count as one observation. Only the
    labels of the trials `among` are read.
    """
    ids = -1 - np.arange(len(trials))
    levels = [trials.group_ids(level) for level in ("run", "session")]
    for rows in (np.intersect1d(members, among) for members in _subjects(trials)):
        n_classes = len(np.unique(trials.labels[rows]))
        runs, sessions = (groups[rows] for groups in levels)
        if (
            n_classes > 1
            and len(np.unique(sessions)) == n_classes
            and has_one_label(sessions, trials.labels[rows])
        ):
            ids[rows] = len(trials) + sessions
        elif n_classes > 1 and has_one_label(runs, trials.labels[rows]):
            ids[rows] = runs
    return ids


def block_subjects(trials: Trials) -> dict[str, list[str]]:
    """The subjects in whom each class is a single segment, run or session, by that level."""
    found: dict[str, list[str]] = {}
    levels = {level: trials.group_ids(level) for level in ("segment", "run", "session")}
    for rows in _subjects(trials):
        labels = trials.labels[rows]
        n_classes = len(np.unique(labels))
        for level, groups in levels.items():
            if 1 < n_classes == len(np.unique(groups[rows])) < len(rows) and has_one_label(
                groups[rows], labels
            ):
                found.setdefault(level, []).append(str(trials.subject[rows[0]]))
                break
    return found


def _in_unmarked_blocks(trials: Trials, rows: np.ndarray) -> bool:
    """Whether a subject's classes follow each other whole in one recording, though no group says so."""
    if trials.onset is None or len(np.unique(trials.recording[rows])) > 1:
        return False
    labels = trials.labels[rows[np.argsort(trials.onset[rows])]]
    n_classes = len(np.unique(labels))
    n_segments = len(np.unique(trials.segment[rows]))
    return (
        n_classes > 1 and n_segments >= 5 * n_classes and (labels[1:] != labels[:-1]).sum() == n_classes - 1
    )


def design_warnings(trials: Trials) -> list[str]:
    """What the design confounds with the classes, and which split can still answer the question."""
    if not trials.labelled:
        return []
    subjects = _subjects(trials)
    remedy = (
        "Only the subject split can tell the classes from slow drift, and only if the order of the blocks "
        "differs between subjects."
        if len(subjects) > 1
        else "No split of one subject can tell the classes from slow drift: record each class in several "
        "blocks, or add subjects and use the subject split."
    )
    warnings = [
        f"Block design: each class is a single {level} in {len(names)} of {len(subjects)} subject(s) "
        f"({listing(names, 4)}). {remedy}"
        for level, names in block_subjects(trials).items()
    ]
    if unmarked := [trials.subject[rows[0]] for rows in subjects if _in_unmarked_blocks(trials, rows)]:
        warnings.append(
            f"Block design: each class was recorded in one unbroken stretch "
            f"in subject(s) {listing(unmarked, 4)}. {remedy}"
        )
    if len(subjects) > 1 and has_one_label(trials.group_ids("subject"), trials.labels):
        warnings.append(
            "Each subject has a single class, so only the subject split can tell classes from people."
        )
    return warnings
