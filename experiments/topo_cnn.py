"""The studies of Collazos-Huertas et al. (2020)."""

import numpy as np
from study import QUICK_FOLDS, Paper, Study, main

import eegjax
from eegjax import interpret, report

PAPER = Paper(
    "topo-cnn: Collazos-Huertas et al. 2020",
    "bci-iv-2a",
    lambda: eegjax.simulate("motor", n_subjects=2, n_classes=3, sfreq=128, duration=6, cue=2),
    lambda trials, args: {"split": "random", "folds": QUICK_FOLDS if args.quick else 10},
    sound_split=None,
    quick={"topo-cnn": {"epochs": 30, "image": (22, 28)}},
    quick_subjects=3,
)


def relevance(study: Study, trials: eegjax.Trials, name: str, **changes: object) -> None:
    """Relevance by band and window: one network for each subject and 2 s window, averaged over subjects."""
    windows = [
        (start, start + 2) for start in trials.tmin + np.arange(int(trials.n_times / trials.sfreq + 1e-6) - 1)
    ]
    windows = windows or [(trials.tmin, trials.tmin + trials.n_times / trials.sfreq)]
    columns = []
    for window in windows:
        decoders = [
            study.fit("topo-cnn", trials[trials.subject == subject], windows=window, **changes)
            for subject in np.unique(trials.subject)
        ]
        maps = [interpret.relevance_maps(decoder) for decoder in decoders]
        columns.append(np.mean([each.images for each in maps], axis=0))
    bands, spans = (
        [f"{low:g}-{high:g} {unit}" for low, high in ranges]
        for ranges, unit in ((maps[0].bands, "Hz"), (windows, "s"))
    )
    positions, title = trials.pick(decoders[0].ch_names).positions, f"Relevance, {name.replace('_', ' ')}"
    study.figure(
        f"relevance_{name}",
        report.image_maps,
        np.concatenate(columns, axis=1),
        bands,
        spans,
        positions=positions,
        title=title,
    )


def dropping(study: Study, trials: eegjax.Trials, count: str, published: str) -> None:
    """Tables 2 and 3: both kinds of spatial dropping, with Welch's t-test against none."""
    strategies: dict[str, dict] = {"all electrodes": {}, "relevance mask": {"relevance_threshold": 0.3}}
    if len(central := [name for name in interpret.SENSORIMOTOR if name in trials.ch_names]) > 2:
        strategies["sensorimotor"] = {"channels": central}
    shared = {"power": "morlet", "bands": "C"}
    search = None if study.args.quick else "paper"
    rows = [
        study.row(name, None, "topo-cnn", trials=trials, search=search, **shared, **changes)
        for name, changes in strategies.items()
    ]
    study.scores(
        f"dropping_{count}",
        f"Spatial dropping, {count} classes" + f" (quoted: {published})" * study.quotes,
        rows,
    )
    lines = []
    for subject in np.unique(trials.subject):
        tables = [table[table.subject == subject] for table in (row.paper.to_frame("trial") for row in rows)]
        by_fold = [(table.label == table.predicted).groupby(table.fold).mean() for table in tables]
        for row, scores in zip(rows, by_fold, strict=True):
            own = row.paper.subjects[str(subject)]
            p_value = "" if row is rows[0] else f"{interpret.welch_t_test(scores, by_fold[0]):.3f}"
            lines.append([subject, row.name, f"{100 * own['accuracy']:.1f}", f"{own['kappa']:.2f}", p_value])
    header = ["Subject", "Strategy", "Accuracy", "Kappa", "Welch's p against all electrodes"]
    study.table(f"subjects_{count}", f"By subject, {count} classes, paper's protocol", header, lines)
    for name, changes in strategies.items():
        relevance(study, trials, f"{count}_classes_{name.replace(' ', '_')}", **shared, **changes)


def run(study: Study) -> None:
    """Tables 1 to 3 and Figures 2 to 5."""
    everything = study.trials
    classes = sorted(
        everything.classes, key=lambda label: [word not in str(label) for word in ("left", "right", "feet")]
    )
    two = everything[np.isin(everything.labels, classes[:2])]
    rows = [
        study.row(f"{power} {bands}", None, "topo-cnn", trials=two, power=power, bands=bands)
        for power in ("welch", "morlet")
        for bands in "ABCD"
    ]
    study.scores("table1", "Table 1: Welch against wavelets, by band set", rows)
    units = (50, 250, 550) if study.args.quick else range(50, 551, 50)
    rows = [study.row(f"{hidden} units", None, "topo-cnn", trials=two, hidden=hidden) for hidden in units]
    study.scores("hidden_units", "Figure 2: accuracy against hidden units", rows)
    for power in ("welch", "morlet"):
        relevance(study, two, power, power=power)
    dropping(study, two, "two", "every subject above about 75 %")
    if len(classes) > 2:
        dropping(study, everything[np.isin(everything.labels, classes[:3])], "three", "above 71 %")


if __name__ == "__main__":
    main(PAPER, run)
