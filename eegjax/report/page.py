"""One offline HTML page, and the figures on it, from the contents of `summary.json`."""

import base64
import io
import json
from collections.abc import Mapping
from typing import Any

import jinja2
import matplotlib
import numpy as np
from matplotlib.figure import Figure

from eegjax.errors import check_choice
from eegjax.report import heads, scores
from eegjax.trials import SIMULATED_WARNING

Summary = Mapping[str, Any]


def figures(summary: Summary, method: str) -> dict[str, Figure]:
    """One method's figures, by name.

    `subjects` and `confusion` are always there; `curves`, `scalp_maps` and `power_by_class` are where the
    summary has them. Figures of simulated data or of a leaky split say so in their titles.
    """
    check_choice("method", method, summary["methods"])
    marks = [text for key, text in (("simulated", "simulated"), ("leaky", "LEAKY")) if summary.get(key)]
    suffix = f" ({', '.join(marks)})" if marks else ""
    return _method_figures(summary, method, method + suffix) | _data_figures(summary, suffix)


def render(summary: Summary) -> str:
    """The report: the verdict first, then each method's figures, the data, and how to run it again."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("eegjax.report", "."),
        autoescape=True,
        undefined=jinja2.ChainableUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"percent": _percent, "number": _number, "setting": _setting, "address": _address}
    mark = "LEAKY split" if summary.get("leaky") else ""
    return environment.get_template("report.html").render(
        summary=summary,
        # Simulated data has a banner of its own.
        warnings=[each for each in summary.get("warnings") or () if each != SIMULATED_WARNING],
        verdicts={name: _verdict(summary, result) for name, result in summary["methods"].items()},
        figures={name: _method_figures(summary, name, mark) for name in summary["methods"]},
        data_figures=_data_figures(summary, ""),
    )


def _verdict(summary: Summary, result: Summary) -> tuple[str, str]:
    """A tone and a sentence. A score is above chance only if no evidence in the summary disagrees."""
    interval, chance = result.get("interval"), result.get("chance")
    permutation = (result.get("controls") or {}).get("permutation") or {}
    p_value, n_permutations = permutation.get("p_value"), permutation.get("n_permutations") or 0
    if summary.get("leaky"):
        return "bad", "Not valid: the split leaks"
    if not interval or None in (*interval, chance):
        return "unsure", "No interval to judge by"
    if interval[1] < chance:
        return "unsure", "Below chance"
    if interval[0] <= chance:
        confirmed = p_value is not None and p_value <= 0.05
        return (
            "unsure",
            "Beats permuted labels; interval includes chance" if confirmed else "Not shown to beat chance",
        )
    # With fewer than 19 permutations, no result can reach 0.05.
    if p_value is not None and p_value > 0.05 and n_permutations >= 19:
        return "unsure", "Not confirmed by permutation"
    return "good", "Above chance"


def _method_figures(summary: Summary, method: str, title: str) -> dict[str, Figure]:
    result, drawn = summary["methods"][method], {}
    if subjects := result.get("subjects"):
        accuracy, chance = ([entry.get(key) for entry in subjects.values()] for key in ("accuracy", "chance"))
        drawn["subjects"] = scores.subject_scores(accuracy, list(subjects), chance=chance, title=title)
    if result.get("confusion"):
        drawn["confusion"] = scores.confusion_matrix(
            result["confusion"], summary["data"]["classes"], title=title
        )
    if curves := [curve for curve in result.get("curves") or [] if curve]:
        drawn["curves"] = scores.learning_curves(curves, title=title)
    maps = result.get("scalp_maps") or {}
    return drawn | _on_scalp(summary, "scalp_maps", maps, unit="Importance (arbitrary units)", title=title)


def _data_figures(summary: Summary, suffix: str) -> dict[str, Figure]:
    if not (power := summary["data"].get("power_by_class")):
        return {}
    maps = dict(zip(summary["data"]["classes"], power["values"], strict=True))
    return _on_scalp(summary, "power_by_class", maps, unit=power["unit"], title=power["title"] + suffix)


def _on_scalp(
    summary: Summary, key: str, maps: Mapping[Any, Any], unit: str, title: str
) -> dict[str, Figure]:
    """Maps over the channels that have a position and a value in every map."""
    data = summary["data"]
    placed = [
        row
        for row, place in enumerate(data.get("positions") or [])
        if place and None not in (*place, *(values[row] for values in maps.values()))
    ]
    if not maps or not placed:
        return {}
    values = {name: np.array(entries, dtype=float)[placed] for name, entries in maps.items()}
    places, names = ([data[field][row] for row in placed] for field in ("positions", "ch_names"))
    return {key: heads.scalp_maps(values, places, ch_names=names, unit=unit, title=title)}


def _address(figure: Figure) -> str:
    """The figure as an SVG data address. Its text stays text, so the browser's fonts cover every script."""
    picture = io.BytesIO()
    settings: Any = {"svg.fonttype": "none", "svg.image_inline": True, "svg.hashsalt": "eegjax"}
    with matplotlib.rc_context(settings):
        figure.savefig(picture, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
    return "data:image/svg+xml;base64," + base64.b64encode(picture.getvalue()).decode()


def _percent(fraction: Any) -> str:
    return f"{100 * fraction:.1f}\N{NO-BREAK SPACE}%" if isinstance(fraction, int | float) else "n/a"


def _number(value: Any, form: str = ".2f") -> str:
    return format(value, form) if isinstance(value, int | float) else "n/a"


def _setting(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)
