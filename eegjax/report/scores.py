"""Figures of how well a method did."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from numpy.typing import ArrayLike

from eegjax.errors import InputError
from eegjax.report import style

_MOST_CLASSES_WITH_COUNTS = 12


def subject_scores(
    scores: ArrayLike, subjects: Sequence[Any], *, chance: ArrayLike | None = None, title: str = ""
) -> Figure:
    """Accuracy of each subject, as fractions. `chance` is one level, or one for each subject."""
    values = style.numbers("scores", scores, len(subjects))
    width = float(np.clip(0.25 * len(values), 3.4, 10))
    figure = style.new_figure(width + 0.8, 3.2 + (style.text_inches(subjects) if len(values) > 4 else 0))
    axes = style.new_axes(figure, title, "Subject", "Accuracy")
    places = np.arange(len(values))
    axes.bar(places, values, 0.7, color=style.COLOURS[0])
    if chance is not None:
        levels = np.full(len(values), chance) if np.ndim(chance) == 0 else chance
        edges = np.arange(len(values) + 1) - 0.5
        line = axes.stairs(style.numbers("chance", levels, len(values)), edges, baseline=None)
        line.set(edgecolor=style.COLOURS[1], linestyle="--", linewidth=1.5, zorder=3)
        axes.legend([line], ["Chance"], loc="upper right", frameon=False, fontsize=9, borderaxespad=0)
    axes.set(xlim=(-0.7, len(values) - 0.3), ylim=(0, 1.12), yticks=np.linspace(0, 1, 5))
    axes.yaxis.set_major_formatter(PercentFormatter(1, symbol=" %"))
    axes.grid(axis="y", color="0.9")
    style.name_ticks(axes.xaxis, subjects, width)
    return style.finish(figure)


def confusion_matrix(counts: ArrayLike, classes: Sequence[Any], *, title: str = "") -> Figure:
    """Counts (true, predicted), coloured by their share of the true class."""
    table = style.numbers("counts", counts, len(classes), len(classes))
    side, margin = float(np.clip(0.45 * len(table), 2.4, 6.4)), style.text_inches(classes)
    turned = margin > side / len(table)
    figure = style.new_figure(side + margin + 1.5, side + (margin if turned else 0.15) + 0.6)
    axes = style.new_axes(figure, title, "Predicted class", "True class")
    totals = table.sum(axis=1, keepdims=True)
    shares = 100 * table / np.where(totals > 0, totals, np.nan)
    counted = len(table) <= _MOST_CLASSES_WITH_COUNTS
    # Among many classes every share can be small, and only the colours are left to read.
    top = 100 if counted else np.nan_to_num(shares).max() or 100
    image = axes.imshow(
        shares, cmap="Blues", vmin=0, vmax=top, interpolation="none", origin="upper", aspect="auto"
    )
    figure.colorbar(image, label="% of the true class", aspect=8 * side).ax.tick_params(labelsize=9)
    if counted:
        for (row, column), count in np.ndenumerate(table):
            colour = "white" if shares[row, column] > 55 else style.INK
            axes.text(
                column, row, f"{count:g}", ha="center", va="center", color=colour, size=9, in_layout=False
            )
    style.name_ticks(axes.xaxis, classes, side)
    style.name_ticks(axes.yaxis, classes, side)
    return style.finish(figure)


def learning_curves(curves: Sequence[ArrayLike], *, title: str = "") -> Figure:
    """Training loss of each fold at evenly spaced points, and their median. Lengths may differ."""
    losses = [style.numbers("Each curve", curve, None) for curve in curves]
    if not losses:
        raise InputError("curves must hold at least one curve; a linear method has none.")
    progress = np.linspace(0, 100, max(2, *map(len, losses)))
    aligned = np.stack([np.interp(progress, np.linspace(0, 100, len(loss)), loss) for loss in losses])
    figure = style.new_figure(4.2, 3.2)
    axes = style.new_axes(figure, title, "Training done (%)", "Training loss")
    folds = LineCollection(list(np.stack(np.broadcast_arrays(progress, aligned), axis=-1)), linewidth=0.8)
    folds.set(color=style.COLOURS[5], alpha=0.6)
    axes.add_collection(folds)
    (median,) = axes.plot(progress, np.median(aligned, axis=0), color=style.COLOURS[0], linewidth=2)
    if len(losses) > 1:
        axes.legend([folds, median], ["Each fold", "Median"], loc="upper right", frameon=False, fontsize=9)
    axes.set(xlim=(0, 100), ylim=(min(0, np.nan_to_num(aligned).min()), None))
    return style.finish(figure)
