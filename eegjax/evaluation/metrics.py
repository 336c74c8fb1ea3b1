"""Scores of predictions, all derived from the confusion matrix."""

import numpy as np


def confusion_matrix(targets: np.ndarray, predicted: np.ndarray, n_classes: int) -> np.ndarray:
    """Counts with true classes in rows and predicted classes in columns."""
    return np.bincount(targets * n_classes + predicted, minlength=n_classes**2).reshape(n_classes, n_classes)


def scores(confusion: np.ndarray) -> dict[str, float]:
    """Accuracy, mean recall of the classes that occur, Cohen's kappa, and chance.

    Chance is the share of the most common class: the best that a decoder blind to the EEG can expect.
    """
    total, actual = confusion.sum(), confusion.sum(axis=1)
    accuracy = np.trace(confusion) / total
    by_luck = (actual / total) @ (confusion.sum(axis=0) / total)
    return {
        "accuracy": float(accuracy),
        "balanced_accuracy": float((np.diag(confusion)[actual > 0] / actual[actual > 0]).mean()),
        "kappa": float((accuracy - by_luck) / (1 - by_luck)) if by_luck < 1 else 0.0,
        "chance": float(actual.max() / total),
    }
