"""Results, and the folder that they are saved in."""

import contextlib
import csv
import json
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from eegjax import storage
from eegjax.errors import InputError, check_choice
from eegjax.evaluation.csv_text import cell, csv_text
from eegjax.evaluation.summary import FORMAT_VERSION
from eegjax.training import devices
from eegjax.training.workspace import claim


class Predictions(NamedTuple):
    """One entry for each test trial of each fold, sorted by trial."""

    trial: np.ndarray
    subject: np.ndarray
    fold: np.ndarray
    label: np.ndarray
    predicted: np.ndarray


def identity(summary: Mapping[str, Any]) -> dict[str, Any]:
    """What must be equal for two evaluations to share a folder."""
    keys = ("preset", "settings", "search", "seed", "permutations")
    return {
        "data": summary["data"]["fingerprint"],
        "folds": summary["protocol"]["fingerprint"],
        "eegjax": summary["versions"]["eegjax"],
        "methods": {name: {key: method[key] for key in keys} for name, method in summary["methods"].items()},
    }


class _Saved:
    """What one result and several share: a summary, tables, and saving."""

    def __init__(
        self,
        summary: dict[str, Any],
        predictions: dict[str, Predictions],
        probabilities: dict[str, np.ndarray],
    ) -> None:
        self.summary, self._predictions, self._probabilities = summary, predictions, probabilities

    @property
    def split(self) -> str:
        """The split that was used."""
        return self.summary["split"]

    @property
    def warnings(self) -> list[str]:
        """What a reader of the scores must know."""
        return self.summary["warnings"]

    @property
    def leaky(self) -> bool:
        """Whether leakage was found and allowed."""
        return self.summary["leaky"]

    def _columns(self) -> dict[str, list[Any]]:
        columns: dict[str, list[Any]] = {
            "method": [name for name, each in self._predictions.items() for _ in each.trial]
        }
        for key in Predictions._fields:
            columns[key] = [
                value for each in self._predictions.values() for value in getattr(each, key).tolist()
            ]
        return columns | ({"leaky": [True] * len(columns["method"])} if self.leaky else {})

    def to_frame(self, by: str = "subject") -> Any:
        """A tidy pandas table, with a row for each method and `subject`, or each method and `trial`."""
        import pandas as pd

        check_choice("table", by, ("subject", "trial"))
        if by == "trial":
            return pd.DataFrame(self._columns())
        subjects = {str(subject): subject for subject in self.summary["data"]["subjects"]}
        return pd.DataFrame(
            {"method": name, "subject": subjects[subject], **scores, "split": self.split, "leaky": self.leaky}
            for name, method in self.summary["methods"].items()
            for subject, scores in method["subjects"].items()
        )

    def save(self, folder: storage.PathLike, *, overwrite: bool = False) -> None:
        """Write summary.json, predictions.csv, probabilities.npz and report.html."""
        with claim(folder, identity(self.summary), overwrite) as path:
            self._write(path)

    def _write(self, folder: Path) -> None:
        from eegjax import report

        if not devices.is_leader():
            return
        columns = self._columns()
        texts = {
            "summary.json": json.dumps(self.summary, indent=1, ensure_ascii=False, allow_nan=False) + "\n",
            "predictions.csv": csv_text(list(columns), zip(*columns.values(), strict=True)),
            "report.html": report.render(self.summary),
        }
        # No file takes its name until all are written, and the summary takes its name last.
        with contextlib.ExitStack() as stack:
            for name, text in texts.items():
                stack.enter_context(storage.atomic(folder / name)).write_text(
                    text, encoding="utf-8", newline=""
                )
            with stack.enter_context(storage.atomic(folder / "probabilities.npz")).open("wb") as file:
                np.savez(file, allow_pickle=False, **self._probabilities)


class Result(_Saved):
    """One method's cross-validation. Scores are fractions.

    Attributes:
        summary: All of summary.json.
        method: The method's name.
        scores: Its entry in the summary, with the settings, controls, curves and choices.
        accuracy, balanced_accuracy, kappa, chance: Over all test trials.
        interval: The 95 % interval of the accuracy.
        confusion: Counts, true classes in rows, in the order of `classes`.
        subjects: Scores by subject.
        predictions: Arrays `trial`, `subject`, `fold`, `label` and `predicted`.
        probabilities: (n_predictions, n_classes), in the same order.
    """

    def __init__(
        self,
        summary: dict[str, Any],
        predictions: dict[str, Predictions],
        probabilities: dict[str, np.ndarray],
    ) -> None:
        super().__init__(summary, predictions, probabilities)
        ((self.method, self.scores),) = summary["methods"].items()
        self.accuracy: float = self.scores["accuracy"]
        self.balanced_accuracy: float = self.scores["balanced_accuracy"]
        self.kappa: float = self.scores["kappa"]
        self.chance: float = self.scores["chance"]
        self.interval: tuple[float, float] = tuple(self.scores["interval"])
        self.confusion = np.array(self.scores["confusion"])
        self.subjects: dict[str, dict[str, float]] = self.scores["subjects"]
        self.classes = np.array(summary["data"]["classes"])
        self.predictions, self.probabilities = predictions[self.method], probabilities[self.method]

    def __repr__(self) -> str:
        marks = "".join(f", {mark}" for mark in ("leaky", "simulated") if self.summary[mark])
        return (
            f"<Result {self.method}: {self.accuracy:.1%} ({self.interval[0]:.1%} to {self.interval[1]:.1%}), "
            f"chance {self.chance:.1%}, {self.split} split{marks}>"
        )

    def figures(self) -> dict[str, Any]:
        """The report's figures as Matplotlib objects, by name."""
        from eegjax import report

        return report.figures(self.summary, self.method)


class Comparison(_Saved, Mapping[str, Result]):
    """Several methods on the same folds: a mapping from method to `Result`."""

    @property
    def tests(self) -> list[dict[str, Any]]:
        """Paired tests over subjects, with Holm's correction."""
        return self.summary["comparisons"]

    def __getitem__(self, method: str) -> Result:
        summary = self.summary | {"methods": {method: self.summary["methods"][method]}, "comparisons": []}
        return Result(summary, {method: self._predictions[method]}, {method: self._probabilities[method]})

    def __iter__(self) -> Iterator[str]:
        return iter(self.summary["methods"])

    def __len__(self) -> int:
        return len(self.summary["methods"])

    def __repr__(self) -> str:
        return "\n".join(map(repr, self.values()))


def load_results(folder: storage.PathLike) -> Comparison:
    """Open a folder that `evaluate` wrote, as a mapping from method to `Result`."""
    path = Path(folder)
    summary = storage.read_json(path / "summary.json", "results folder", FORMAT_VERSION)
    try:
        classes, subjects = (
            {cell(value): value for value in summary["data"][key]} for key in ("classes", "subjects")
        )
        parsers: list[Any] = [int, subjects.__getitem__, int, classes.__getitem__, classes.__getitem__]
        with (path / "predictions.csv").open(encoding="utf-8-sig", newline="") as file:
            rows = list(csv.DictReader(file))
        predictions = {
            name: Predictions(
                *(
                    np.array([parse(row[key]) for row in rows if row["method"] == name])
                    for key, parse in zip(Predictions._fields, parsers, strict=True)
                )
            )
            for name in summary["methods"]
        }
        with np.load(path / "probabilities.npz", allow_pickle=False) as arrays:
            return Comparison(summary, predictions, {name: arrays[name] for name in predictions})
    except (KeyError, ValueError, OSError, zipfile.BadZipFile) as error:
        raise InputError(f"The results in {path} are incomplete or damaged: {error!r}.") from error
