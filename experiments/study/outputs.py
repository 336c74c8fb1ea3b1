"""A study's tables and figures, each labelled with what a reader must know of it."""

import argparse
import io
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import eegjax
from study import page, timing
from study.folder import Folder
from study.paper import Paper
from study.work import Evaluation, Row, Work, percent

Sources = Sequence[Row | Work] | None
_SCORES = "Ours is accuracy in percent over all test trials, with its 95 % interval."
_CHANCE = "Chance is that of the sound split, where there is one."


def mean_and_deviation(accuracies: Sequence[float]) -> str:
    """Fractions as a table's cell: their mean in percent, and the standard deviation of several."""
    if not accuracies:
        return "no sound split"
    mean = f"{100 * np.mean(accuracies):.1f}"
    return f"{mean} ({100 * np.std(accuracies, ddof=1):.1f})" if len(accuracies) > 1 else mean


class Outputs:
    """Writes each table and figure as it comes, and the page that holds all of them so far.

    `of` names the rows and fits behind an output, which is labelled if one of them was shortened. By default
    they are all the study's.

    Attributes:
        quotes: Whether the trials are the paper's own, so that its figures may stand beside ours.
    """

    def __init__(self, paper: Paper, args: argparse.Namespace, trials: eegjax.Trials, folder: Folder) -> None:
        self.paper, self.args, self.trials, self.folder = paper, args, trials, folder
        self.simulated, self.quotes = trials.dataset == "simulated", trials.dataset == paper.dataset
        self.works: list[Work] | None = None
        self._page = page.Page(paper.title, folder.command)

    def note(self, text: str) -> None:
        """Add a paragraph."""
        self._add(page.Section(note=text))

    def table(
        self,
        name: str,
        title: str,
        header: Sequence[str],
        rows: Sequence[Sequence[Any]],
        *,
        of: Sources = None,
        note: str = "",
    ) -> None:
        """Add a table, and write it as CSV."""
        marks = {"simulated": self.simulated, "shortened": self._is_shortened(of)}
        lines: page.Table = [[*header, *marks], *([*row, *marks.values()] for row in rows)]
        self.folder.write(f"{name}.csv", page.as_csv(lines))
        self._add(page.Section(self._marked(title, of), note, [header, *rows]))

    def figure(
        self,
        name: str,
        draw: Callable[..., Figure],
        *arguments: Any,
        title: str,
        of: Sources = None,
        note: str = "",
        **options: Any,
    ) -> None:
        """Draw with one of `eegjax.report`'s functions, add the figure, and write it as PNG."""
        title, picture = self._marked(title, of), io.BytesIO()
        draw(*arguments, title=title, **options).savefig(picture, format="png")
        self.folder.write(f"{name}.png", picture.getvalue())
        self._add(page.Section(title, note, file=f"{name}.png", picture=picture.getvalue()))

    def scores(
        self, name: str, title: str, rows: Sequence[Row], *, chart: bool = True, note: str = ""
    ) -> None:
        """A table and a bar chart: the quoted figure, and ours under both protocols."""
        results = [[result for result in (row.paper, row.sound) if result] for row in rows]
        split = next((f"{row.sound.split} split" for row in rows if row.sound), "none")
        columns = {"Configuration": [row.name for row in rows]}
        if any(row.published is not None for row in rows):
            columns["Published (quoted)"] = [str(row.published or "") for row in rows]
        columns["Ours, paper's protocol"] = [percent(row.paper) for row in rows]
        columns[f"Ours, sound ({split})"] = [percent(row.sound) for row in rows]
        columns["Kappa, paper's / sound"] = [" / ".join(f"{r.kappa:z.2f}" for r in both) for both in results]
        columns["Chance"] = [f"{100 * both[-1].chance:.1f}" for both in results]
        if self._is_shortened(rows):
            columns["Shortened to"] = [row.shortened or "in full" for row in rows]
        lines = list(zip(*columns.values(), strict=True))
        folds = " / ".join(str(result.summary["protocol"]["n_folds"]) for result in results[0])
        note = f"{_SCORES} {_CHANCE} Folds over all subjects, paper's / sound: {folds}. {note}".strip()
        self.table(name, title, list(columns), lines, of=rows, note=note)
        if chart:
            self._bars(name, title, rows, split)

    def finish(self) -> None:
        """Close the page with the evaluations' warnings, and the time that all the work took."""
        works = self.works or []
        results = [work.result for work in works if isinstance(work, Evaluation)]
        found = dict.fromkeys(warning for result in results for warning in result.warnings)
        for warning in found:
            if warning.startswith("LEAKY"):
                self._page.warnings.append(f"Under the paper's protocol only. {warning}")
            elif not warning.startswith("The data is simulated"):
                self._page.warnings.append(warning)
        wall, cpu = np.reshape([work.seconds for work in works], (-1, 2)).sum(axis=0)
        self._page.finished = True
        self.note(
            f"Training and testing took {timing.in_words(wall)} ({timing.in_words(cpu)} of CPU time), "
            f"with eegjax {eegjax.__version__} on {eegjax.describe_devices()}."
        )

    def _bars(self, name: str, title: str, rows: Sequence[Row], split: str) -> None:
        leaky = " (LEAKY)" if any(row.paper.leaky for row in rows) else ""
        results: dict[str, list[eegjax.Result | None]] = {
            f"Paper's protocol{leaky}": [row.paper for row in rows],
            f"Sound ({split})": [row.sound for row in rows],
        }
        # Accuracy, then the ends of its interval.
        values = {
            key: 100 * np.array([(each.accuracy, *each.interval) if each else [np.nan] * 3 for each in own])
            for key, own in results.items()
        }
        self.figure(
            name,
            eegjax.report.grouped_bars,
            {key: own[:, 0] for key, own in values.items()},
            [f"{row.name} *" if row.shortened else row.name for row in rows],
            intervals={key: own[:, 1:] for key, own in values.items()},
            chance=100 * (rows[0].sound or rows[0].paper).chance,
            ylabel="Accuracy (%)",
            xlabel="* shortened" if self._is_shortened(rows) else "",
            title=title,
            of=rows,
        )

    def _open(self, works: list[Work]) -> None:
        """Start the page, once the work is known."""
        self.works, trials, args = works, self.trials, self.args
        self._page.description = (
            f"{len(trials):,} trials, {len(trials.classes)} classes, {len(np.unique(trials.subject))} "
            f"subject(s). Preset: {args.preset}{', with the settings of --quick' if args.quick else ''}."
        )
        if self.simulated:
            self._page.warnings.append("SIMULATED data. These scores say nothing about real EEG.")
        elif not self.quotes:
            self._page.warnings.append("This is not the paper's data set, so no published score is shown.")
        if count := sum(bool(work.shortened) for work in works):
            self._page.warnings.append(
                f"SHORTENED: {count} of {len(works)} evaluations and fits had less training or search than "
                "the preset asks for. Each table and figure that they touch says so."
            )
        self._write()

    def _is_shortened(self, of: Sources) -> bool:
        return any(each.shortened for each in (self.works or () if of is None else of))

    def _marked(self, title: str, of: Sources) -> str:
        marks = {"simulated": self.simulated, "shortened": self._is_shortened(of)}
        words = ", ".join(word for word, applies in marks.items() if applies)
        return f"{title} ({words})" if words else title

    def _add(self, section: page.Section) -> None:
        self._page.sections.append(section)
        if self.works is not None:
            self._write()

    def _write(self) -> None:
        self.folder.write("tables.md", page.as_markdown(self._page))
        self.folder.write("index.html", page.as_html(self._page))
