"""What a method is: settings and presets, fitting many tasks at once, and predicting."""

import abc
import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from eegjax.errors import InputError
from eegjax.methods.settings import Settings
from eegjax.methods.source import Layout, Source
from eegjax.splitting import Dependence, Fold, Protocol, inner_folds
from eegjax.training import Monitor
from eegjax.trials import Trials

Arrays = dict[str, Any]
Grid = Mapping[str, Sequence[Any]]
_SAMPLE_BYTES = 128 * 2**20


@dataclasses.dataclass(frozen=True, eq=False)
class Fitted:
    """All that a method learned from one set of training trials.

    Attributes:
        arrays: Nested dicts of NumPy arrays.
        parts: The members of a blend, by name.
        choices: What was chosen from the training trials, for the report.
        curve: Training loss over time, if a network was trained.
    """

    method: "Method"
    settings: Any
    arrays: Arrays
    parts: dict[str, "Fitted"] = dataclasses.field(default_factory=dict)
    choices: dict[str, Any] = dataclasses.field(default_factory=dict)
    curve: Sequence[float] = ()

    def predict(self, source: Source, rows: np.ndarray) -> np.ndarray:
        """(n_rows, n_classes) probabilities."""
        return self.method.predict(self, source.pick(self.settings.channels), rows)

    def scalp_maps(self, layout: Layout) -> dict[str, np.ndarray]:
        """Importance of each of the layout's channels, by title; 0 for channels that were not used."""
        maps = {}
        for title, values in self.method.scalp_maps(self, layout.pick(self.settings.channels)).items():
            maps[title] = np.zeros(len(layout.ch_names))
            maps[title][layout.rows(self.settings.channels)] = values
        return maps


@dataclasses.dataclass(frozen=True, eq=False)
class Task:
    """Fit these settings to these trials. `capacity` is the most rows that any related task has."""

    settings: Any
    rows: np.ndarray
    seed: int
    capacity: int
    start: Fitted | None = None

    def child(self, *path: int, **changes: Any) -> "Task":
        """A related task with a seed of its own."""
        return dataclasses.replace(self, seed=derive_seed(self.seed, *path), **changes)

    def sample(self, features: np.ndarray) -> "Task":
        """The task on a random subset, if its features are too many to estimate scales from at once."""
        most = max(256, _SAMPLE_BYTES // features[0].nbytes)
        rows = self.rows
        if len(rows) > most:
            rows = np.sort(np.random.default_rng([self.seed, 4]).choice(rows, most, replace=False))
        return dataclasses.replace(self, rows=rows, capacity=min(self.capacity, most))


@dataclasses.dataclass(frozen=True, eq=False)
class Problem:
    """Labelled trials, and the outer protocol that they are evaluated under, if any."""

    source: Source
    targets: np.ndarray
    dependence: Dependence
    outer: Protocol | None = None

    @classmethod
    def of(cls, trials: Trials) -> "Problem":
        """Refuse trials that hold nothing to decode."""
        if not trials.labelled:
            raise InputError(
                "The trials have no labels. Name the events, or the column that holds the labels."
            )
        classes, targets = np.unique(trials.labels, return_inverse=True)
        if len(classes) < 2:
            raise InputError(
                f"Decoding needs at least 2 classes, and every trial is labelled {classes[0].item()!r}."
            )
        return cls(Source(trials.data, Layout.of(trials)), targets, Dependence(trials))

    def source_of(self, task: Task) -> Source:
        """The channels that a task uses."""
        return self.source.pick(task.settings.channels)

    def inner_folds(self, task: Task) -> list[Fold]:
        """Sound validation folds within a task's trials."""
        return inner_folds(self.dependence, task.rows, task.settings.inner_folds, task.seed, self.outer)

    def padded(self, task: Task) -> tuple[np.ndarray, np.ndarray]:
        """Rows and one-hot classes filled up to the capacity, so that unequal folds share a compilation."""
        spare = max(0, task.capacity - len(task.rows))
        membership = np.eye(self.source.layout.n_classes, dtype=np.float32)[self.targets[task.rows]]
        return np.pad(task.rows, (0, spare), "edge"), np.pad(membership, ((0, spare), (0, 0)))


def derive_seed(*path: int) -> int:
    """An independent seed for each path."""
    return int(np.random.SeedSequence([len(path), *path]).generate_state(1)[0])


class Method(abc.ABC):
    """A way to decode. It keeps no state: what it learns is a `Fitted`.

    Attributes:
        presets: Settings for `paper` and `tuned`.
        searches: By preset, the nested search that runs unless the user sets those keys.
        paper_search: The published grid, where it is too costly to run unasked.
        baseline: The classical method that a report shows beside this one.
        takes_entropy: Whether it accepts trials that hold differential entropy, not samples.
    """

    name: ClassVar[str]
    presets: ClassVar[Mapping[str, Settings]]
    searches: ClassVar[Mapping[str, Grid]] = {}
    paper_search: ClassVar[Grid] = {}
    baseline: ClassVar[str | None] = None
    takes_entropy: ClassVar[bool] = False

    @abc.abstractmethod
    def fit(self, problem: Problem, tasks: Sequence[Task], monitor: Monitor) -> list[Fitted]:
        """Fit every task, each from its own rows alone."""

    @abc.abstractmethod
    def predict(self, fitted: Fitted, source: Source, rows: np.ndarray) -> np.ndarray:
        """(n_rows, n_classes) probabilities; each row's depend on that trial alone."""

    def scalp_maps(self, fitted: Fitted, layout: Layout) -> dict[str, np.ndarray]:
        """Non-negative importance by channel, by title."""
        return {}


class OneByOne(Method):
    """A method that is quick enough to fit its tasks in turn."""

    @abc.abstractmethod
    def fit_one(self, problem: Problem, task: Task) -> Arrays:
        """What one task learns."""

    def fit(self, problem: Problem, tasks: Sequence[Task], monitor: Monitor) -> list[Fitted]:
        fitted = []
        for task in tasks:
            fitted.append(Fitted(self, task.settings, self.fit_one(problem, task)))
            monitor.report(len(fitted) / len(tasks))
        return fitted
