"""Events tables, manifests and positions files."""

import numpy as np
import pytest

from eegjax import InputError, read


@pytest.mark.parametrize(
    "text",
    [
        "onset\tduration\ttrial_type\n1.5\t2\tgo\n5\t2\tstop\n",
        "Pilot events\n\n Label ; Onset (s) ; Duration\nstop;5;2,0\n\ngo;1,5;2\n",
        "start_ms,end_ms,condition\n1500,3500,go\n5000,7000,stop\n",
        "sample,duration,what\n150,2,go\n500,2,stop\n",
        "onset duration label\n1.5 2 go\n5 2 stop\n",
    ],
)
def test_events_tables(write, text):
    trials = read(write.edf(), events_table=write.text("e.txt", text, "utf-16"), window=1)
    assert (trials.labels.tolist(), trials.onset.tolist()) == (["go", "go", "stop", "stop"], [1.5, 2.5, 5, 6])


def test_a_table_beside_the_recording_is_found_and_columns_can_be_chosen(write):
    paths = [write.edf(), write.text("a_events.csv", "onset,label,hand\n1,1.0,x\n2,2.0,y\n")]
    assert read(paths).labels.tolist() == [1, 2]
    assert read(paths, labels_from="Hand").labels.tolist() == ["x", "y"]
    assert read(paths, labels_from="annotations").classes.tolist() == ["left", "right"]


def test_events_follow_the_recordings_clock_over_a_gap(write):
    seconds = 5000 + np.arange(1000) / 100 + 60 * (np.arange(1000) >= 500)
    path = write.table("a.csv", {"timestamps": seconds, **write.channels()})
    for first in (0, 5000):
        table = write.table("e.csv", {"time": first + np.array([1, 30, 67]), "label": "abc"})
        trials = read(path, events_table=table)
        assert (trials.labels.tolist(), trials.onset.tolist()) == (["a", "c"], [1, 7])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,go\n2,stop\n", "needs a header"),
        ("onset,label\n1,go\nsoon,stop\n", "Line 3, column onset: 'soon'"),
        ("onset,label\n,go\n", "Line 2 has an event without an onset"),
        ("onset,label\n1,5,go\n", "Line 2 has 3 cells"),
        ("onset;label\n1,500;go\n", "--decimal"),
        ("onset,a,b\n1,x,y\n", "--labels-from"),
        ("onset,duration,label\n1,-1,x\n", "ends before it starts"),
    ],
)
def test_faults_in_events_tables(write, text, message):
    with pytest.raises(InputError, match=f"e.csv: .*{message}"):
        read(write.edf(), events_table=write.text("e.csv", text))


def test_manifest_gives_labels_and_groups(write):
    for name in ("raw/sub-9.edf", "raw/b.edf", "raw/c.edf", "raw/unlisted.edf"):
        write.edf(name)
    text = "Study\nFile;Label;Subject\nraw\\sub-9.edf;rest;Ann\nraw/B.EDF;task;ann\nraw/c.edf;Rest;Bo\n"
    manifest = write.text("manifest.csv", text, "utf-8-sig")
    for given in (manifest, write.folder):
        trials = read(given, window=5)
        assert trials.labels.tolist() == ["rest", "rest", "task", "task", "rest", "rest"]
        assert (trials.subject[::2].tolist(), trials.run[::2].tolist()) == (["Ann", "Ann", "Bo"], [1, 2, 1])
        assert len(set(trials.segment)) == 3
    assert read(manifest, events={"task": 1}, tmin=2, tmax=4).onset.tolist() == [2]


def test_manifest_without_labels_uses_events(write):
    write.edf(), write.edf("b.edf"), write.text("b.tsv", "onset\tlabel\n2\tup\n")
    trials = read(write.text("m.csv", "file,subject,events\na.edf,1,\nb.edf,2,b.tsv\n"))
    assert (trials.labels[3:].tolist(), trials.subject[3:].tolist()) == (["right", "up"], [1, 2])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("gone.edf,x", "Line 2 lists 'gone.edf'"),
        ("a.edf,x\na.edf,y", "Lines 2 and 3 both list"),
        ("a.edf,x\nb.edf,", "Line 3 has no label"),
        ("", "lists no file"),
    ],
)
def test_faults_in_manifests(write, rows, message):
    write.edf()
    with pytest.raises(InputError, match=f"m.csv: .*{message}"):
        read(write.text("m.csv", f"file,label\n{rows}"))


@pytest.mark.parametrize(
    "text",
    [
        "name,x,y,z\ne1,-9.5,0,0\ne2,0,0,9.5\ne3,9.5,0,0\n",
        "Cap\nZ (mm);Electrode;X (mm);Y (mm)\n0;E3;0,5;0\n0;E1;-0,5;0\n0,5;E2;0;0\n",
        "e1 -1 0 0\ne2 0 0 1\ne3 1 0 0\n",
    ],
)
def test_positions_files(write, text):
    trials = read(write.edf(names=["e1", "e2", "e3"]), positions=write.text("p.txt", text))
    np.testing.assert_allclose(trials.positions, [[-1, 0, 0], [0, 0, 1], [1, 0, 0]])


def test_positions_are_seen_from_the_centre_of_the_head(write):
    directions = np.random.default_rng(0).normal(size=(12, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    places = {f"e{row}": 90 * place + np.array([0, 10, 40]) for row, place in enumerate(directions)}
    trials = read(write.edf(names=["e0", "e1", "e2"]), positions=places)
    np.testing.assert_allclose(trials.positions, directions[:3], atol=1e-9)


def test_a_montage_by_name_places_a_lettered_cap(write):
    trials = read(write.edf(names=["A1", "C17", "A23"]), positions="biosemi128")
    assert np.abs(trials.positions).argmax(axis=1).tolist() == [2, 1, 1]


def test_turned_axes_and_foreign_names_are_reported(write):
    turned = {"C3": [0, 1, 0.2], "Cz": [0, 0, 1], "C4": [0, -1, 0.2]}
    assert any("x points to the right ear" in note for note in read(write.edf(), positions=turned).notes)
    with pytest.raises(InputError, match="none of these is among its channels"):
        read(write.edf(), positions={"e1": [0, 0, 1]})
