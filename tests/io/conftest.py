"""Writers of small recordings in each format, all simulated."""

import gzip
import struct
from pathlib import Path

import edfio
import mne
import numpy as np
import pytest
import scipy.io

NAMES = ["C3", "Cz", "C4"]
SFREQ = 100
EVENTS = [(1, "left"), (3, "right"), (5, "left"), (7, "right")]


class Writer:
    """Ten seconds of three channels in whole microvolts, which every format stores exactly."""

    def __init__(self, folder):
        self.folder = folder
        self.signal = np.random.default_rng(0).normal(0, 20, (3, 10 * SFREQ)).round()

    def expected(self, start=0, stop=SFREQ):
        return np.stack([self.signal[:, at * SFREQ + start : at * SFREQ + stop] for at, _ in EVENTS])

    def path(self, name):
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        return self.folder / name

    def text(self, name, content, encoding="utf-8"):
        self.path(name).write_bytes(content.encode(encoding))
        return self.path(name)

    def table(self, name, columns):
        rows = (",".join(map(str, row)) for row in zip(*columns.values(), strict=True))
        return self.text(name, "\n".join([",".join(columns), *rows]) + "\n")

    def channels(self):
        return dict(zip(NAMES, self.signal, strict=True))

    def edf(self, name="a.edf", names=NAMES, signal=None, sfreq=SFREQ, events=EVENTS, unit="uV", duration=0):
        is_bdf = name.endswith(".bdf")
        channel, file = (edfio.BdfSignal, edfio.Bdf) if is_bdf else (edfio.EdfSignal, edfio.Edf)
        span = (-(2**23), 2**23 - 1) if is_bdf else (-(2**15), 2**15 - 1)
        rows = zip(names, self.signal if signal is None else signal, strict=True)
        signals = [channel(x, sfreq, label=n, physical_dimension=unit, physical_range=span) for n, x in rows]
        marks = [edfio.EdfAnnotation(at, duration, text) for at, text in events]
        file(signals, annotations=marks or None).write(self.path(name))
        return self.path(name)

    def bdf(self):
        return self.edf("a.bdf")

    def gdf(self, name="a.gdf", names=NAMES, signal=None, sfreq=SFREQ, events=None):
        """GDF 1.25 with one sample in each record; `events` are (sample, code)."""
        signal = self.signal if signal is None else signal
        events = events or [(at * SFREQ, 1 + (text == "right")) for at, text in EVENTS]
        n = len(names)
        main = (
            b"GDF 1.25" + b" " * 176 + struct.pack("<q44xqIII", 256 * (n + 1), signal.shape[1], 1, sfreq, n)
        )
        header = b"".join(item.encode().ljust(16) for item in names) + b" " * 80 * n + b"uV      " * n
        for value, code in ((-32768, "d"), (32767, "d"), (-32768, "q"), (32767, "q")):
            header += struct.pack(f"<{code}", value) * n
        header += b" " * 80 * n + struct.pack("<I", 1) * n + struct.pack("<I", 3) * n + b" " * 32 * n
        samples, codes = np.array(events).T
        table = b"\x01" + sfreq.to_bytes(3, "little") + struct.pack("<I", len(events))
        table += (samples + 1).astype("<u4").tobytes() + codes.astype("<u2").tobytes()
        self.path(name).write_bytes(main + header + signal.T.astype("<i2").tobytes() + table)
        return self.path(name)

    def brainvision(self):
        self.signal.T.astype("<f4").tofile(self.path("a.eeg"))
        marks = [f"Mk{at}=Stimulus,S  {1 + (text == 'right')},{at * SFREQ + 1},1,0" for at, text in EVENTS]
        top = "Brain Vision Data Exchange {} Version 1.0\n[Common Infos]\nCodepage=UTF-8\nDataFile=a.eeg\n"
        self.text("a.vmrk", top.format("Marker File,") + "\n".join(["[Marker Infos]", *marks, ""]))
        return self.text(
            "a.vhdr",
            top.format("Header File") + "MarkerFile=a.vmrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\n"
            "NumberOfChannels=3\nSamplingInterval=10000\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n"
            "[Channel Infos]\n" + "".join(f"Ch{row + 1}={name},,1,µV\n" for row, name in enumerate(NAMES)),
        )

    def eeglab(self, **changes):
        events = np.array(
            [(text, at * SFREQ + 1.0) for at, text in EVENTS], [("type", "O"), ("latency", "O")]
        )
        content = {"nbchan": 3.0, "pnts": 1000.0, "trials": 1.0, "srate": 100.0, "xmin": 0.0, "xmax": 9.99}
        content |= {"data": self.signal, "event": events}
        content["chanlocs"] = np.array([(name,) for name in NAMES], [("labels", "O")])
        scipy.io.savemat(self.path("a.set"), content | changes, appendmat=False)
        return self.path("a.set")

    def eeglab_epochs(self):
        """Each epoch also holds an earlier event, which is not its label."""
        names = [name for _, text in EVENTS for name in ("fixation", text)]
        events = np.array(
            [(name, 50.0 * row + 1) for row, name in enumerate(names)], [("type", "O"), ("latency", "O")]
        )
        epochs = [
            (np.array(["fixation", text], object), np.array([-200.0, 0.0], object)) for _, text in EVENTS
        ]
        epoch = np.array(epochs, [("eventtype", "O"), ("eventlatency", "O")])
        data = self.expected(-50, 100).transpose(1, 2, 0)
        return self.eeglab(pnts=150.0, trials=4.0, xmin=-0.5, xmax=0.99, data=data, event=events, epoch=epoch)

    def raw(self, first_samp=0):
        raw = mne.io.RawArray(
            self.signal * 1e-6, mne.create_info(NAMES, SFREQ, "eeg"), first_samp, verbose=False
        )
        return raw.set_annotations(mne.Annotations([at for at, _ in EVENTS], 0, [text for _, text in EVENTS]))

    def fif(self, raw=None):
        (raw or self.raw(first_samp=250)).save(self.path("a_raw.fif"), verbose=False)
        return self.path("a_raw.fif")

    def fif_epochs(self):
        epochs = mne.Epochs(self.raw(), tmin=-0.5, tmax=1.2, baseline=None, verbose=False)
        epochs.save(self.path("a-epo.fif"), verbose=False)
        return self.path("a-epo.fif")

    def csv(self):
        markers = np.zeros(self.signal.shape[1], int)
        markers[[at * SFREQ for at, _ in EVENTS]] = [1, 2, 1, 2]
        return self.table(
            "a.csv", {"time": np.arange(len(markers)) / SFREQ, **self.channels(), "marker": markers}
        )

    def npz(self, name="a.npz", **changes):
        content = {
            "data": self.expected(),
            "labels": [text for _, text in EVENTS],
            "sfreq": SFREQ,
            "ch_names": NAMES,
        }
        np.savez(self.path(name), **content | changes)
        return self.path(name)

    def stored(self, name):
        """One of the files that `stored/write.py` wrote with PyTorch."""
        packed = (Path(__file__).parent / "stored" / f"{name}.pth.gz").read_bytes()
        self.path(f"{name}.pth").write_bytes(gzip.decompress(packed))
        return self.path(f"{name}.pth")


@pytest.fixture
def write(tmp_path):
    return Writer(tmp_path)
