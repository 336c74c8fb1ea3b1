"""The studies of Li, Zhang and He (2018)."""

import numpy as np
from study import Paper, Study, main

import eegjax
from eegjax import interpret, report

BANDS = ("delta", "theta", "alpha", "beta", "gamma")
TABLE_1 = {
    "de-svm": (59.7, 50.1, 59.5, 73.2, 74.4),
    "de-knn": (55.9, 49.8, 58.7, 76.7, 79.3),
    "sae": (49.1, 40.7, 67.1, 78.3, 85.4),
    "hcnn": (36.9, 27.8, 39.0, 86.2, 88.2),
}
QUICK_GRID = {"c": [2.0**-2, 2.0**4], "gamma": [2.0**-6, 2.0**-2]}
PAPER = Paper(
    "hcnn: Li, Zhang and He 2018",
    "seed",
    lambda: eegjax.simulate("states", n_subjects=4),
    lambda trials, args: {"split": "random", "folds": 4},
    sound_split=None,
    quick={"hcnn": {"steps": 1000}, "sae": {"steps": 200}},
    quick_subjects=4,
)


def held_out_quarter(trials: eegjax.Trials, split: str) -> np.ndarray | None:
    """A quarter of each subject's trials, as `evaluate` deals and vets them; None if it refuses the split."""
    try:
        result = eegjax.evaluate(
            "de-lr", trials, split=split, folds=4, pool=True, allow_leakage=split == "random"
        )
    except eegjax.InputError:
        return None
    return result.predictions.fold == 0


def transfer(study: Study, band: str) -> list[list[str]]:
    """Strategies A, B and C for one band, each tested on the same quarter of the new subject."""
    trials, tests = study.trials, [held_out_quarter(study.trials, split) for split in ("random", "segment")]
    correct: list[list[list[bool]]] = [[[] for _ in tests] for _ in "ABC"]
    for subject in np.unique(trials.subject):
        own = trials.subject == subject
        others = study.fit("hcnn", trials[~own], bands=band)
        if tests[1] is None:
            # B sees nothing of the new subject, so it is sound even where A and C cannot be.
            correct[1][1] += (others.predict(trials[own]) == trials.labels[own]).tolist()
        for column, test in enumerate(tests):
            if test is not None:
                seen, unseen = trials[own & ~test], trials[own & test]
                for row, decoder in enumerate(
                    [study.fit("hcnn", seen, bands=band), others, others.fine_tune(seen)]
                ):
                    correct[row][column] += (decoder.predict(unseen) == unseen.labels).tolist()
    names = ("A own subject", "B other subjects", "C other subjects, fine-tuned")
    return [
        [f"{band}: {name}", *(f"{100 * np.mean(hits):.1f}" if hits else "no sound split" for hits in row)]
        for name, row in zip(names, correct, strict=True)
    ]


def run(study: Study) -> None:
    """Table 1 and Figures 6 to 8."""
    trials = study.trials
    rows = [
        study.row(
            f"{method} {band}",
            published,
            method,
            bands=band,
            search=QUICK_GRID if study.args.quick and method == "de-svm" else None,
        )
        for method, figures in TABLE_1.items()
        for band, published in zip(BANDS, figures, strict=True)
    ]
    study.scores("table1", "Table 1: four classifiers by five bands", rows, times=True)
    if len(np.unique(trials.subject)) > 1:
        quarter = "random quarter" + "; leaky for A and C" * rows[0].paper.leaky
        header = ["Strategy", f"Ours, paper's protocol ({quarter})", "Ours, sound (whole segments)"]
        study.table(
            "transfer",
            "Figure 7: transfer between subjects",
            header,
            transfer(study, "beta") + transfer(study, "gamma"),
        )
    first, classes = trials[trials.subject == trials.subject[0]], [str(label) for label in trials.classes]
    for band in ("beta", "gamma"):
        similarity, title = (
            interpret.class_similarity(trials, band),
            f"Figure 6: adjusted cosine similarity, {band}",
        )
        study.table(
            f"similarity_{band}",
            title,
            ["Class", *classes],
            [[name, *row.round(3)] for name, row in zip(classes, similarity, strict=True)],
        )
        study.figure(
            f"similarity_{band}",
            report.weight_matrix,
            similarity,
            rows=classes,
            columns=classes,
            unit="Mean cosine",
            title=title,
        )
        points = interpret.layer_embeddings(study.fit("hcnn", first, bands=band), first)
        study.figure(
            f"layers_{band}",
            report.embeddings,
            points,
            first.labels,
            title=f"Figure 8: one subject's training trials, {band}",
        )


if __name__ == "__main__":
    main(PAPER, run)
