"""Write the stored `.pth` files with real PyTorch: `python tests/io/stored/write.py`.

They follow ImageNet-EEG's layout. The samples repeat, so that gzip makes them tiny.
"""

import gzip
import io
from pathlib import Path

import numpy as np
import torch

LENGTHS = (500, 491, 601, 450, 520, 500)
LABELS = (0, 2, 1, 1, 0, 2)
SUBJECTS = (1, 2, 1, 1, 2, 1)


def samples(trial):
    return torch.arange(128)[:, None] % 4 * 8 + torch.arange(LENGTHS[trial])[None] % 7 + trial


def signals(convert, label=int, **extra):
    items = [
        {"eeg": convert(samples(row)), "image": row, "label": label(LABELS[row]), "subject": SUBJECTS[row]}
        for row in range(len(LENGTHS))
    ]
    images = [f"n0_{row}" for row in range(len(items))]
    return {"dataset": items, "labels": ["n02389026", "n03888257", "n03584829"], "images": images} | extra


def strided_view(tensor):
    return torch.cat([tensor, tensor]).to(torch.int16).T.contiguous().T[128:]


def save(name, content, *, legacy):
    buffer = io.BytesIO()
    torch.save(content, buffer, _use_new_zipfile_serialization=not legacy)
    Path(__file__).with_name(f"{name}.pth.gz").write_bytes(gzip.compress(buffer.getvalue(), mtime=0))


if __name__ == "__main__":
    save("legacy", signals(torch.Tensor.float), legacy=True)
    save("zip", signals(torch.Tensor.float), legacy=False)
    moments = {"means": torch.ones(128, 1), "stddevs": torch.ones(128, 1)}
    save("raw", signals(strided_view, np.int64, **moments), legacy=True)
    parts = {"train": [0, 1, 2], "val": torch.tensor([3]), "test": np.array([4, 5])}
    save("splits_all", {"splits": [parts, {"train": [5], "val": [], "test": [0]}]}, legacy=True)
    save("splits_single", {"splits": [{"train": [0], "val": [1], "test": [2, 3]}]}, legacy=False)
    table = torch.arange(24.0).reshape(4, 6)
    views = {"whole": table, "corner": table[1:, 2::2], "turned": table.T, "half": table.half()}
    save("views_legacy", views, legacy=True)
    save("views_zip", views, legacy=False)
