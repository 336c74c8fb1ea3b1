import numpy as np
import pytest

from eegjax import electrodes

CAP = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"


@pytest.fixture
def make_summary():
    return invented_summary


def invented_summary(classes=("left", "right"), subjects=("S1", "S2", "S3"), methods=("topo-cnn",), cap=CAP):
    """A summary with every optional part filled in; its numbers are made up."""
    rng, names = np.random.default_rng(0), cap.split()
    scores = {"accuracy": 0.812, "balanced_accuracy": 0.8, "kappa": 0.62, "chance": 1 / len(classes)}
    result = scores | {
        "interval": [0.7, 0.9],
        "interval_unit": "subject",
        "confusion": (rng.poisson(2, (len(classes),) * 2) + 30 * np.eye(len(classes), dtype=int)).tolist(),
        "subjects": {name: scores | {"accuracy": rng.uniform(0.6, 1), "n_trials": 90} for name in subjects},
        "preset": "tuned",
        "seed": 0,
        "settings": {"bands": [[8, 12], [16, 20]], "power": "welch", "units": 100},
        "seconds": 12.3,
        "curves": (np.exp(-np.arange(50) / 12) + rng.uniform(0.1, 0.2, (6, 50))).tolist(),
        "scalp_maps": {f"{name} Hz": [float(n == "C3") for n in names] for name in ("8-12", "16-20")},
        "choices": [{"units": 100}, {"units": 50}],
        "baseline": {"method": "csp-lda", "accuracy": 0.793, "interval": [0.68, 0.88]},
        "controls": {
            "permutation": {"p_value": 0.01, "n_permutations": 99, "unit": "trial", "null_mean": 0.5},
            "leaky": {"split": "random", "accuracy": 0.97},
        },
    }
    power = rng.normal(size=(len(classes), len(names))).tolist()
    pair = {"difference": 0.0, "p_value": 1.0, "p_holm": 1.0, "n_units": len(subjects), "unit": "subject"}
    return {
        "format_version": 1,
        "split": "run",
        "protocol": {"n_folds": 6, "chosen": True, "description": "Each run is held out in turn."},
        "leaky": False,
        "simulated": False,
        "warnings": [],
        "notes": ["Set aside EOG."],
        "data": {
            "fingerprint": "ab" * 32,
            "dataset": "",
            "n_trials": 270,
            "n_times": 480,
            "sfreq": 160.0,
            "ch_names": names,
            "positions": electrodes.positions(names).tolist(),
            "classes": list(classes),
            "class_counts": [135] * len(classes),
            "subjects": list(subjects),
            "power_by_class": {"title": "8-30 Hz power, class minus mean", "unit": "dB", "values": power},
        },
        "versions": {"eegjax": "0.1.0"},
        "devices": "2 x cpu",
        "command": "eegjax evaluate data.npz --method topo-cnn --out results",
        "methods": {name: dict(result) for name in methods},
        "comparisons": [pair | {"a": methods[0], "b": name} for name in methods[1:]],
    }
