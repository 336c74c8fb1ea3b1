"""Files that claim more than they hold are refused before memory is spent on the claim."""

import io
import struct
import subprocess
import sys
import zipfile
import zlib

import h5py
import numpy as np
import pytest
import scipy.io

CAPPED = """
import resource, sys
import h5py, mne, pymatreader, eegjax.io
pages = int(open("/proc/self/statm").read().split()[0])
cap = pages * resource.getpagesize() + 2**29
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for path in sys.argv[1:]:
    try:
        print("read", eegjax.read(path))
    except eegjax.InputError as error:
        print(error)
"""


def patched(path, offset, content, name):
    data = bytearray(path.read_bytes())
    data[offset : offset + len(content)] = content
    path.with_name(name).write_bytes(data)
    return path.with_name(name)


def huge_trials_file(write):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f4", "fortran_order": False, "shape": (10**6,) * 3}
    )
    with zipfile.ZipFile(write.path("huge.npz"), "w") as archive:
        for key in ("data", "labels", "sfreq", "ch_names"):
            archive.writestr(f"{key}.npy", header.getvalue())
    return write.path("huge.npz")


def huge_matlab_files(write):
    inner = np.empty((1, 3), object)
    inner[0] = [1.0, 2.0, 3.0]
    scipy.io.savemat(write.path("a.mat"), {"data": {"cells": inner}})
    content = write.path("a.mat").read_bytes()
    dimensions = content.index(struct.pack("<4I", 5, 8, 1, 3)) + 8
    yield patched(write.path("a.mat"), dimensions, struct.pack("<2I", 40_000, 40_000), "cells.mat")
    packed = zlib.compress(struct.pack("<2I", 14, 2**32 - 8) + bytes(1000))
    write.path("bomb.mat").write_bytes(content[:128] + struct.pack("<2I", 15, len(packed)) + packed)
    yield write.path("bomb.mat")
    with h5py.File(write.path("b.mat"), "w", userblock_size=512) as file:
        file.create_dataset("data", (10**6, 10**5), "f8", chunks=(10, 10))
    yield patched(write.path("b.mat"), 0, b"MATLAB 7.3", "chunks.mat")


def oversized_files(write):
    edf, gdf, legacy = write.edf(), write.gdf(), write.stored("views_legacy")
    yield patched(edf, 236, b"99999999", "records.edf")
    yield patched(edf, 252, b"9999", "channels.edf")
    yield patched(edf, 256 + 4 * 216, b"99999999", "samples.edf")
    yield patched(gdf, 252, struct.pack("<I", 2**31), "channels.gdf")
    yield patched(gdf, 236, struct.pack("<q", 2**60), "records.gdf")
    yield patched(gdf, 1024 + 6000 + 4, struct.pack("<I", 2**31), "events.gdf")
    yield write.text("b.vhdr", write.brainvision().read_text().replace("Channels=3", "Channels=2000000000"))
    yield write.eeglab(nbchan=2e9).rename(write.path("channels.set"))
    yield write.eeglab(pnts=2e9).rename(write.path("samples.set"))
    yield huge_trials_file(write)
    yield from huge_matlab_files(write)
    yield patched(legacy, legacy.read_bytes().index(struct.pack("<Q", 24)), struct.pack("<Q", 2**40), "a.pth")
    yield write.text("line.csv", "1," * 2**20)
    yield write.text("wide.csv", ("1," * 5000 + "\n") * 3)


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap is set through /proc and setrlimit")
def test_oversized_claims_are_refused_under_a_memory_cap(write):
    paths = list(oversized_files(write))
    run = subprocess.run([sys.executable, "-c", CAPPED, *paths], capture_output=True, text=True, check=True)
    for path, message in zip(paths, run.stdout.splitlines(), strict=True):
        assert message.startswith(str(path))
        assert any(word in message.removeprefix(str(path)) for word in ("limit", "promises")), message
