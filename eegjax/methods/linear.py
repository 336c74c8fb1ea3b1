"""What the linear baselines share: fitted features, then one linear classifier."""

import abc
import dataclasses
from typing import Any

import jax
import numpy as np

from eegjax.arrays import Array, log_softmax, widen
from eegjax.methods import robust
from eegjax.methods.base import Arrays, Fitted, OneByOne, Problem, Task
from eegjax.methods.source import Source
from eegjax.models.linear import fit_lda, fit_logistic
from eegjax.training.compiler import jit_unoptimized

# What the presets of all baselines turn on.
ROBUST: dict[str, Any] = {"robust": True, "class_weights": "auto"}


@dataclasses.dataclass(frozen=True, kw_only=True)
class LinearSettings(robust.RobustSettings):
    """`class_weights` of `auto` balances the classes where the largest is over twice the smallest."""

    class_weights: robust.ClassWeights = "none"


class LinearMethod(OneByOne):
    """Logistic regression if the settings have a `c`, else LDA with their `shrinkage`."""

    longest_vector = robust.LONGEST_VECTOR

    @abc.abstractmethod
    def calibrate(self, problem: Problem, task: Task) -> Arrays:
        """Whatever the features need, from the task's rows alone."""

    @abc.abstractmethod
    def vectors(self, settings: Any, source: Source, calibration: Arrays, rows: np.ndarray) -> Array:
        """(n_rows, n_features). If JAX can trace it (see `eegjax.arrays`), the decoder has `apply`."""

    def fit_one(self, problem: Problem, task: Task) -> Arrays:
        task = robust.ordinary(problem, task)
        settings, calibration = task.settings, self.calibrate(problem, task)
        vectors = np.asarray(
            self.vectors(settings, problem.source_of(task), calibration, task.rows), np.float32
        )
        ball = robust.fit_radius(vectors, self.longest_vector) if getattr(settings, "robust", False) else {}
        membership = problem.padded(task)[1]
        padded = np.pad(robust.pull_in(ball, vectors), ((0, len(membership) - len(vectors)), (0, 0)))
        mode: robust.ClassWeights = getattr(settings, "class_weights", "none")
        weights = robust.class_weights(mode, problem.targets[task.rows], membership.shape[1])
        if hasattr(settings, "c"):
            model = jax.device_get(jit_unoptimized(fit_logistic)(padded, membership * weights, settings.c))
        else:
            model = jax.device_get(jit_unoptimized(fit_lda)(padded, membership, settings.shrinkage))
            # In LDA, weighting the classes is changing their priors.
            model = model._replace(bias=model.bias + np.log(weights))
        return {"calibration": calibration, **ball, **model._asdict()}

    def log_probabilities(self, fitted: Fitted, source: Source, rows: np.ndarray) -> Array:
        vectors = self.vectors(fitted.settings, source, fitted.arrays["calibration"], rows)
        vectors = robust.pull_in(fitted.arrays, widen(vectors))
        return log_softmax(vectors @ fitted.arrays["weights"] + fitted.arrays["bias"])


def both_presets(settings: Any) -> dict[str, Any]:
    """A classical baseline is the same under either preset."""
    return {"paper": settings, "tuned": settings}
