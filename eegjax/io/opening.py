"""Choose the reader for a file."""

from pathlib import Path

from eegjax.errors import listing
from eegjax.io import bids, matlab
from eegjax.io.datasets import bci_iv_2a, imagenet_eeg, physionet, seed
from eegjax.io.event_tables import is_only_events_header, read_events, table_beside
from eegjax.io.finding import SUFFIXES, TEXT_SUFFIXES, suffix_of
from eegjax.io.mne_formats import FORMATS, open_with_mne
from eegjax.io.options import Options
from eegjax.io.positions import is_positions_header
from eegjax.io.recording import Recording
from eegjax.io.sheets import find_header
from eegjax.io.signal_tables import open_signal_table
from eegjax.io.source import Companion, Source, Unrecognised
from eegjax.io.stack import Stack, open_trials_file
from eegjax.io.text import TextFile


def open_source(source: Source, options: Options) -> Recording | Stack:
    """The content of a file, with what its data set and its sidecar files add."""
    content = _open(source, options)
    if isinstance(content, Stack):
        if options.events_table or source.events_table or options.labels_from:
            source.notes.append(
                "Its trials are cut and labelled already, so no other source of labels was used."
            )
        return content
    if options.sfreq and abs(options.sfreq / content.sfreq - 1) > 1e-6:
        source.notes.append(
            f"Its header gives {content.sfreq:g} Hz, so --sfreq was not used; see --resample."
        )
    if bci_iv_2a.is_competition_gdf(content, source.path):
        return bci_iv_2a.from_gdf(content, source, options)
    if physionet.is_motor_imagery(content, source.path):
        content = physionet.with_classes(content, source, options)
    bids.apply_sidecars(content, source, options.encoding)
    chosen = source.events_table or options.events_table
    if table := chosen or bids.sidecar(source.path, "events.tsv") or table_beside(source.path):
        listed = read_events(Path(table), content, source, options)
        own = {} if chosen else {key: item for key, item in content.events.items() if key not in listed}
        content.events = listed | own
    return content


def _open(source: Source, options: Options) -> Recording | Stack:
    suffix = suffix_of(source.path)
    if suffix in FORMATS:
        return open_with_mne(source, FORMATS[suffix])
    if suffix in TEXT_SUFFIXES:
        return _open_text(source, options)
    if suffix == ".npz":
        return open_trials_file(source.path)
    if suffix == ".mat":
        return _open_matlab(source, options)
    if suffix in (".pth", ".pt"):
        return imagenet_eeg.open_signals(source, options)
    if suffix == ".json":
        raise Companion("It describes a recording, and holds no EEG.")
    raise Unrecognised(
        f"Files that end in {suffix!r} are not read. The known endings are {listing(SUFFIXES, 20)}. Save a "
        "spreadsheet as CSV; open any other recording with MNE and save it as FIF."
    )


def _open_text(source: Source, options: Options) -> Recording:
    text = TextFile(source.path, options.encoding)
    if find_header(text, is_only_events_header):
        raise Companion(
            "It is a table of events, with no EEG. Pass it with --events-table, after its recording."
        )
    if find_header(text, is_positions_header):
        raise Companion(
            "It is a table of positions, with no EEG. Pass it with --positions, after a recording."
        )
    if find_header(text, lambda names: names[0] in ("participant_id", "session_id", "filename", "name")):
        raise Companion("It describes recordings, and holds no EEG. Pass the folder that holds them.")
    source.notes += filter(None, [text.note])
    return open_signal_table(text, source, options)


def _open_matlab(source: Source, options: Options) -> Recording | Stack:
    names = matlab.variable_names(source.path)
    if seed.holds_clips(names):
        return seed.open_clips(source, names, options)
    if "classlabel" in names:
        raise bci_iv_2a.only_labels(source.path)
    if names == ["label"]:
        raise Companion("It holds the labels of SEED's clips, and no EEG. Pass the folder that it is in.")
    if "data" in names and (recording := bci_iv_2a.open_bnci(source, options)):
        return recording
    raise Unrecognised(
        f"Its variables ({listing(names)}) are not those of SEED or BCI Competition IV 2a. Load it with "
        "scipy.io.loadmat, build eegjax.Trials from the arrays, and save them as a trials file."
    )
