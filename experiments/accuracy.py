"""Regenerate the accuracy table of docs/accuracy.md from the three reference tasks."""

import argparse
import re
from pathlib import Path
from typing import Any

import numpy as np

import eegjax

BASELINES = ("csp-lda", "tangent-lr", "de-lr", "erp-lda")
NETWORKS = {"motor": ["topo-cnn"], "arithmetic": ["hcnn"], "pictures": ["region-bilstm", "ra-bilstm"]}
# The paper's 2,500 steps on 15 folds take hours on two cores, so by default the BiLSTMs are cut short.
SHORTENED = {"steps": 600, "batch_size": 64, "bins": 32}
TABLE = re.compile(r"(?<=<!-- table -->\n).*?(?=<!-- end -->)", re.DOTALL)


def load(task: str, folder: Path) -> tuple[eegjax.Trials, str]:
    """A reference task's trials and split."""
    if task == "motor":
        runs = [path for run in (3, 4, 7, 8, 11, 12) for path in folder.glob(f"eegmmidb/S*/S*R{run:02}.edf")]
        return eegjax.read(sorted(runs), events={"T1": "left", "T2": "right"}, tmin=0.5, tmax=3.5), "run"
    return eegjax.read(folder / {"arithmetic": "eegmat.npz", "pictures": "uci_pictures.npz"}[task]), "subject"


def rows(task: str, args: argparse.Namespace) -> list[str]:
    """The table's lines for one task. Finished runs are kept under --out, so the script resumes."""
    trials, split = load(task, args.data)
    plans: list[tuple[str, str, dict[str, Any], int]] = [(method, "", {}, 1) for method in BASELINES]
    for method in NETWORKS[task]:
        short = task == "pictures" and not args.full
        plans += [
            (method, "paper, shortened" if short else "paper", SHORTENED if short else {}, 1),
            (method, "tuned", {}, args.seeds),
        ]
    lines = []
    for method, label, settings, n_seeds in [*plans, ("auto", "", {}, 1)]:
        preset, scores = label.partition(",")[0] or "tuned", []
        for seed in range(n_seeds):
            folder = args.out / f"{task}-{method}-{label.replace(', ', '-') or 'default'}-{seed}"
            if not (folder / "summary.json").exists():
                eegjax.evaluate(
                    method,
                    trials,
                    split=split,
                    preset=preset,
                    settings=settings,
                    seed=seed,
                    baseline=False,
                    out=folder,
                )
            scores.append(eegjax.load_results(folder)[method])
        first, accuracies = scores[0], [100 * result.accuracy for result in scores]
        spread = (
            f"{np.mean(accuracies):.1f} ({min(accuracies):.1f}-{max(accuracies):.1f})" if n_seeds > 1 else ""
        )
        interval = f"{100 * first.interval[0]:.0f}-{100 * first.interval[1]:.0f}"
        lines.append(
            f"| {task} | `{method}` | {label} | {accuracies[0]:.1f} | "
            f"{interval} | {spread} | {first.scores['seconds']:.0f} |"
        )
        print(lines[-1], flush=True)
    return lines


def main() -> None:
    """Run what is missing, and rewrite the table in place."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="folder with eegmmidb/, eegmat.npz and uci_pictures.npz")
    parser.add_argument(
        "--out", type=Path, default=Path("results/accuracy"), help="delete it to run everything anew"
    )
    parser.add_argument("--page", type=Path, default=Path(__file__).parents[1] / "docs" / "accuracy.md")
    parser.add_argument("--seeds", type=int, default=3, help="seeds for each tuned network")
    parser.add_argument("--full", action="store_true", help="train the BiLSTMs' paper presets in full")
    args = parser.parse_args()
    eegjax.use_all_cores()
    header = [
        f"| Task | Method | Preset | Accuracy, seed 0 | 95 % interval | "
        f"Mean (range) of {args.seeds} seeds | Seconds |",
        "|---" * 7 + "|",
    ]
    table = "\n".join([*header, *(line for task in NETWORKS for line in rows(task, args)), ""])
    args.page.write_text(TABLE.sub(lambda _: table, args.page.read_text(encoding="utf-8")), encoding="utf-8")


if __name__ == "__main__":
    main()
