"""`eegjax predict`."""

import argparse
from pathlib import Path

import numpy as np

from eegjax import storage
from eegjax.cli.data_options import read_data
from eegjax.cli.runtime import start_jax
from eegjax.errors import InputError
from eegjax.evaluation.csv_text import csv_text
from eegjax.methods import load


def _replaceable(path: Path) -> bool:
    """A slip of the hand must not overwrite a recording."""
    if not path.is_file():
        return not path.exists()
    with path.open("rb") as file:
        return file.read(14) in (b"", b"trial,subject,")


def run(args: argparse.Namespace) -> None:
    """Write each trial's prediction and class probabilities, in order."""
    out = Path(args.out)
    if not _replaceable(out):
        raise InputError(
            f"{out} exists and holds no earlier predictions, so it is left alone. Choose another --out."
        )
    start_jax(args)
    decoder = load(args.model)
    if args.events and args.tmin is None and args.tmax is None and args.window is None:
        args.tmin, args.tmax = decoder.tmin, decoder.tmin + decoder.n_times / decoder.sfreq
    trials = read_data(args, require_labels=False)
    chances = decoder.predict_proba(trials)
    columns = {"trial": np.arange(len(trials)), "subject": trials.subject}
    columns |= {"label": trials.labels} if trials.labelled else {}
    columns["predicted"] = decoder.classes[chances.argmax(axis=1)]
    columns |= {
        f"p_{label}": chance for label, chance in zip(decoder.classes.tolist(), chances.T, strict=True)
    }
    storage.write_text(
        out, csv_text(list(columns), zip(*(column.tolist() for column in columns.values()), strict=True))
    )
    print(f"Wrote {len(trials)} predictions to {out}")
