"""Windows, filters, rejection, units and channels."""

import mne
import numpy as np
import pytest

from eegjax import InputError, read


@pytest.mark.parametrize("seed", range(8))
def test_each_trial_is_the_signal_at_its_onset(write, seed):
    rng = np.random.default_rng(seed)
    tmin, length = rng.uniform(-1.5, 1), rng.uniform(1, 3)
    windows = {"window": rng.uniform(0.1, 1), "overlap": rng.uniform(0, 0.9)} if seed % 2 else {}
    trials = read(write.edf(), tmin=tmin, tmax=tmin + length, **windows)
    assert trials.n_times == round(100 * windows.get("window", length))
    for trial, start in zip(trials.data, (100 * trials.onset).round().astype(int), strict=True):
        np.testing.assert_allclose(trial, write.signal[:, start : start + trials.n_times], atol=1e-3)


def test_trials_equal_mne_epochs(write):
    raw = mne.io.read_raw_edf(write.edf(), verbose=False)
    epochs = mne.Epochs(raw, tmin=-0.204, tmax=0.79, baseline=None, verbose=False)
    trials = read(write.path("a.edf"), tmin=-0.204, tmax=0.796)
    np.testing.assert_allclose(trials.data, 1e6 * epochs.get_data(verbose=False), atol=1e-3)
    assert trials.tmin == epochs.tmin


def test_windows_of_one_stretch_share_a_segment(write):
    trials = read(write.edf(duration=2), window=1, overlap=0.5)
    assert trials.onset[:4].tolist() == [1, 1.5, 2, 3]
    assert np.unique(trials.segment, return_counts=True)[1].tolist() == [3] * 4


def test_events_without_duration_last_until_the_next(write):
    trials = read(write.edf(), events=["right"], window=1)
    assert trials.onset.tolist() == [3, 4, 7, 8, 9]


def test_windows_of_saved_trials_keep_their_trial_as_segment(write):
    trials = read(write.npz(), window=0.5, overlap=0.5)
    np.testing.assert_array_equal(trials.data[4], write.expected(25, 75)[1])
    assert trials.segment.tolist() == np.repeat(range(4), 3).tolist()
    assert (len(set(trials.recording)), trials.onset[:3].tolist()) == (4, [0, 0.25, 0.5])
    with pytest.raises(InputError, match="which span 0 to 1 s"):
        read(write.npz(), tmax=2)


def test_unlabelled_recordings_are_only_for_prediction(write):
    path = write.edf(events=[])
    with pytest.raises(InputError, match=r"has no labels.*--events-table.*manifest"):
        read(path, window=2)
    trials = read(path, window=2, require_labels=False)
    assert not trials.labelled
    np.testing.assert_allclose(np.concatenate(trials.data, axis=1), write.signal, atol=1e-3)


def tones(sfreq, *frequencies):
    seconds = np.arange(10 * sfreq) / sfreq
    return sum(1000 * np.sin(2 * np.pi * frequency * seconds) for frequency in frequencies)


@pytest.mark.parametrize(
    ("options", "others"),
    [
        ({"fmin": 4, "fmax": 30}, (0.5, 90)),
        ({"fmin": 1, "notch": 50}, (50,)),
        ({"fmin": 1, "resample": 100}, (90,)),
        ({"fmin": 1, "resample": 256}, ()),
    ],
)
def test_filters_and_resampling_leave_a_tone_in_phase(write, options, others):
    path = write.edf(names=["C3"], signal=[tones(250, 10, *others) + 20_000], sfreq=250)
    trials = read(path, events=["right"], tmax=1, **options)
    rate = options.get("resample", 250)
    assert trials.sfreq == rate
    np.testing.assert_allclose(trials.data[0, 0], tones(rate, 10)[:rate], atol=6)


def test_resampling_keeps_an_offset_from_becoming_a_tone(write):
    path = write.edf(names=["C3"], signal=[tones(250, 10) / 10 + 30_000], sfreq=250)
    np.testing.assert_allclose(
        read(path, resample=256).data[0, 0] - 30_000, tones(256, 10)[:256] / 10, atol=1
    )


def test_saved_trials_are_filtered_and_resampled_too(write):
    data = np.tile(tones(200, 10, 80), (4, 3, 1))
    trials = read(write.npz(data=data, sfreq=200), fmax=30, resample=100, tmin=4, tmax=5)
    np.testing.assert_allclose(trials.data[3, 2], tones(100, 10)[:100], atol=6)


@pytest.mark.parametrize("kind", ["edf", "npz"])
def test_rejection_is_by_peak_to_peak_and_says_where(write, kind):
    write.signal += 5000
    write.signal[1, 350] += 900
    trials = read(getattr(write, kind)(), reject=400)
    np.testing.assert_allclose(trials.data, write.expected()[[0, 2, 3]], atol=1e-2)
    assert any("Dropped 1 trial(s) above 400 µV" in note for note in trials.notes)


def test_nan_costs_only_the_trials_it_touches_even_when_filtering(write):
    write.signal[1, 350] = np.nan
    trials = read(write.csv(), fmin=1, fmax=30)
    assert trials.onset.tolist() == [1, 5, 7]
    assert "1 sample(s) are missing or NaN in Cz, the first at 3.50 s." in trials.notes
    with pytest.raises(InputError, match="trial 1, channel 'Cz', sample 50"):
        read(write.npz())
    assert len(read(write.npz(), drop="Cz")) == 4
    write.signal[1] = np.nan
    with pytest.raises(InputError, match="--drop Cz"):
        read(write.csv())


@pytest.mark.parametrize("kind", ["edf", "npz", "csv"])
def test_a_flat_channel_is_kept_and_named(write, kind):
    write.signal[2] = 0
    trials = read(getattr(write, kind)())
    assert len(trials.ch_names) == 3
    assert any("Flat channels were kept: C4" in note for note in trials.notes)


@pytest.mark.parametrize("kind", ["csv", "npz", "eeglab"])
@pytest.mark.parametrize(("scale", "unit"), [(1e-6, "auto"), (1e-6, "V"), (1e-3, "mV"), (1, "uV")])
def test_volts_and_microvolts_give_the_same_trials(write, kind, scale, unit):
    expected = write.expected()
    write.signal *= scale
    trials = read(getattr(write, kind)(), unit=unit)
    np.testing.assert_allclose(trials.data, expected, rtol=1e-5)
    assert any("read as volts" in note for note in trials.notes) == (unit == "auto")


def test_a_header_without_a_unit_does_not_give_megavolts(write):
    np.testing.assert_allclose(read(write.edf(unit="")).data, write.expected(), atol=1e-3)
    np.testing.assert_allclose(read(write.edf(), unit="V").data, write.expected(), atol=1e-3)


@pytest.mark.parametrize("names", [(-1, 0), (769, 770), ("left", "right")])
def test_labels_come_back_as_they_were_written(write, names):
    events = [(at, str(names[row % 2])) for row, at in enumerate((1, 3, 5, 7))]
    for path in (write.edf(events=events), write.npz(labels=names * 2)):
        assert read(path).labels.tolist() == list(names * 2)
        assert read(path, events={names[0]: "a", str(names[1]): "b"}).labels.tolist() == ["a", "b"] * 2


def test_labels_that_differ_in_case_merge_unless_both_are_named(write):
    path = write.edf(events=[(1, "go"), (3, "Go"), (5, "go"), (7, "stop")])
    assert (
        read(path).labels.tolist()
        == read(path, events=["go", "stop"]).labels.tolist()
        == ["go"] * 3 + ["stop"]
    )
    assert read(path, events=["go", "Go"]).labels.tolist() == ["go", "Go", "go"]


@pytest.mark.parametrize(("names", "extra"), [(["T3", "Cz", "T7"], "T3"), (["T7", "Cz", "T7"], "T7-0")])
def test_duplicate_channels_are_named_and_one_can_be_dropped(write, names, extra):
    path = write.edf(names=names)
    with pytest.raises(InputError, match=rf"a.edf.*{extra}.*T7"):
        read(path)
    trials = read(path, drop=[extra])
    assert trials.ch_names == ["Cz", "T7"]
    np.testing.assert_allclose(trials.data, write.expected()[:, 1:], atol=1e-3)


def test_swapped_axes_are_recognised(write):
    with pytest.raises(InputError, match=r"a.npz.*axes look swapped"):
        read(write.npz(data=write.expected().transpose(0, 2, 1)))


def test_renaming_gives_positions_and_can_swap(write):
    known = read(write.edf())
    renamed = read(write.npz(ch_names=["1", "2", "3"]), rename={1: "C3", 2: "cz", 3: "C4"})
    np.testing.assert_array_equal(renamed.positions, known.positions)
    known.save(write.path("saved.npz"))
    swapped = read(write.path("saved.npz"), rename={"C3": "C4", "C4": "C3"})
    np.testing.assert_array_equal(swapped.positions, known.positions[::-1])
