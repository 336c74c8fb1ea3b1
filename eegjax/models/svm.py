"""FastICA and the RBF support vector machine. scikit-learn fits them; plain arrays store and apply them."""

import itertools
import warnings

import numpy as np

Arrays = dict[str, np.ndarray]


def fit_ica(features: np.ndarray, n_components: int, n_iterations: int, seed: int) -> Arrays:
    """Unmix into unit-variance sources, as many as asked for or as the features' rank allows."""
    from sklearn.decomposition import FastICA
    from sklearn.exceptions import ConvergenceWarning

    features = features.astype(np.float64)
    mean = features.mean(axis=0)
    spread = np.linalg.svd(features - mean, compute_uv=False)
    rank = int((spread > max(1e-5 * spread[0], 1e-10)).sum())
    if not rank:
        return {"mean": mean, "unmixing": np.zeros((1, features.shape[1]))}
    ica = FastICA(min(n_components, rank), max_iter=n_iterations, random_state=seed % 2**32)
    with warnings.catch_warnings(), np.errstate(divide="ignore", invalid="ignore"):
        # The iteration limit is part of the method, and an RBF kernel is blind to the rotation it refines.
        warnings.simplefilter("ignore", ConvergenceWarning)
        ica.fit(features)
    return {"mean": mean, "unmixing": ica.components_}


def apply_ica(ica: Arrays, features: np.ndarray) -> np.ndarray:
    """The sources, (n, n_components)."""
    return (features - ica["mean"]) @ ica["unmixing"].T


def fit_svm(features: np.ndarray, targets: np.ndarray, c: float, gamma: float) -> Arrays:
    """One RBF machine for each pair of the classes that occur."""
    from sklearn.svm import SVC

    if len(classes := np.unique(targets)) == 1:
        return {"classes": classes}
    machine = SVC(C=c, gamma=gamma).fit(features, targets)
    # scikit-learn flips the sign for two classes; here a positive margin always means a pair's first class.
    sign = -1 if len(classes) == 2 else 1
    return {
        "classes": classes,
        "vectors": machine.support_vectors_,
        "counts": machine.n_support_,
        "coefficients": sign * machine.dual_coef_,
        "intercepts": sign * machine.intercept_,
        "gamma": np.asarray(gamma),
    }


def squared_distances(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """(n, d) and (m, d) -> (n, m)."""
    left, right = left.astype(np.float64), right.astype(np.float64)
    return np.maximum((left**2).sum(axis=1)[:, None] - 2 * left @ right.T + (right**2).sum(axis=1), 0)


def svm_scores(svm: Arrays, features: np.ndarray, n_classes: int) -> np.ndarray:
    """Uncalibrated logits: votes of the pairs, with margins breaking ties; for two classes the margin."""
    classes = svm["classes"]
    votes, margins = np.zeros((2, len(features), len(classes)))
    if len(classes) > 1:
        kernel = np.exp(-svm["gamma"] * squared_distances(features, svm["vectors"]))
        edges = np.concatenate([[0], np.cumsum(svm["counts"])])
        pulls = [kernel[:, a:b] @ svm["coefficients"][:, a:b].T for a, b in itertools.pairwise(edges)]
        for intercept, (i, j) in zip(
            svm["intercepts"], itertools.combinations(range(len(classes)), 2), strict=True
        ):
            margin = pulls[i][:, j - 1] + pulls[j][:, i] + intercept
            votes[:, [i, j]] += np.stack([margin > 0, margin <= 0], axis=1)
            margins[:, [i, j]] += np.stack([margin, -margin], axis=1)
    scores = np.full((len(features), n_classes), -1e4)
    scores[:, classes] = margins if len(classes) == 2 else votes + margins / (2 * (1 + np.abs(margins)))
    return scores
