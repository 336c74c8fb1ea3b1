import csv
import errno
import json
from pathlib import Path

import numpy as np
import pytest
from filelock import FileLock
from sklearn.model_selection import RepeatedStratifiedKFold

import eegjax
from eegjax import InputError

ROWS = np.arange(48)


def segment_marks(kind):
    """Windows with nothing in them but noise and their segment's offset or drift."""
    rng, segment = np.random.default_rng(0), np.arange(640) // 8
    marks = rng.normal(0, 50, (80, 96, 1))[segment]
    shape = (
        np.ones((640, 1, 24))
        if kind == "offset"
        else 1 + (np.arange(640 * 24) % 192).reshape(640, 1, 24) / 192
    )
    data = marks * shape + rng.normal(size=(640, 96, 24))
    return eegjax.Trials(data, segment % 2, 32, [f"E{n}" for n in range(96)], segment=segment)


@pytest.mark.parametrize("kind", ["offset", "drift"])
def test_segment_marks_give_chance_by_default_and_nearly_all_when_leaky(kind):
    trials, settings = segment_marks(kind), {"bins": 1, "shrinkage": 0.001}
    sound = eegjax.evaluate("erp-lda", trials, settings=settings, controls=True, permutations=9)
    assert sound.split == "segment"
    assert sound.interval[0] < 0.5 < sound.interval[1]
    assert sound.scores["controls"]["permutation"]["unit"] == "segment"
    assert sound.scores["controls"]["permutation"]["p_value"] > 0.1
    leaky = eegjax.evaluate("erp-lda", trials, split="random", allow_leakage=True, settings=settings)
    assert leaky.accuracy == sound.scores["controls"]["leaky"]["accuracy"] > 0.98


def test_the_random_split_beside_few_folds_has_as_few():
    trials = eegjax.simulate("evoked", n_subjects=2, n_trials=60, strength=0.3)
    sound = eegjax.evaluate("erp-lda", trials, split="subject", folds=2, permutations=1)
    two, ten = (eegjax.evaluate("erp-lda", trials, split="random", pool=True, folds=n) for n in (2, 10))
    assert sound.scores["controls"]["leaky"]["auc"] == two.auc != ten.auc


def test_a_real_effect_beats_every_permutation(make_trials):
    test = eegjax.evaluate("erp-lda", make_trials(run=ROWS // 12), permutations=19).scores["controls"][
        "permutation"
    ]
    assert test["p_value"] == 1 / 20
    assert abs(test["null_mean"] - 0.5) < 0.08


def test_allowed_leakage_marks_every_output(make_trials, tmp_path):
    result = eegjax.evaluate(
        "erp-lda", make_trials(segment=ROWS % 8), split="random", allow_leakage=True, out=tmp_path
    )
    assert "leaky" in repr(result)
    assert result.to_frame().leaky.all()
    assert json.loads((tmp_path / "summary.json").read_text())["warnings"][0].startswith("LEAKY")
    assert (tmp_path / "predictions.csv").read_text().splitlines()[0].endswith(",leaky")
    assert "LEAKY" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_saved_comparison_opens_whole_and_text_stays_text(make_trials, tmp_path):
    labels = np.array(["=1+1", '<script>"x,\n', "-1"])[ROWS % 3]
    trials = make_trials(n_classes=3, labels=labels, subject=np.array(["@a", "'b", "007"])[ROWS // 16])
    results = eegjax.evaluate(["erp-lda", "rs-lda"], trials, split="subject")
    results.save(tmp_path)
    with (tmp_path / "predictions.csv").open(newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["method", "trial", "subject", "fold", "label", "predicted"]
    assert {row[4] for row in rows} == {"'=1+1", '<script>"x,\n', "-1"}
    assert "<script>" not in (tmp_path / "report.html").read_text(encoding="utf-8")
    loaded = eegjax.load_results(tmp_path)
    assert loaded.summary == results.summary
    assert loaded.to_frame("trial").equals(results.to_frame("trial"))
    np.testing.assert_array_equal(loaded["rs-lda"].probabilities, results["rs-lda"].probabilities)
    assert loaded["erp-lda"].predictions.label.tolist() == labels.tolist()
    assert len(results.to_frame()) == 6
    assert 0 < results.tests[0]["p_holm"] <= 1


def test_repeating_folds_does_not_narrow_the_interval(make_trials):
    trials = make_trials(effect=0)
    result = eegjax.evaluate(
        "erp-lda", trials, split=RepeatedStratifiedKFold(n_splits=3, n_repeats=5, random_state=0)
    )
    assert len(result.predictions.trial) == 5 * 48
    assert np.ptp(result.interval) > 0.25


def test_a_network_is_shown_beside_its_baseline(make_trials, brief):
    trials = make_trials(run=ROWS // 24)
    result = eegjax.evaluate("topo-cnn", trials, settings=brief["topo-cnn"], validation=0.25)
    assert result.scores["baseline"]["accuracy"] == eegjax.evaluate("csp-lda", trials).accuracy
    assert {"subjects", "confusion", "curves", "scalp_maps", "saliency"} <= set(result.figures())
    assert np.shape(result.scores["validation_curves"]) == np.shape(result.scores["curves"])
    assert len(result.figures()["curves"].axes[0].lines) == 2


class TestOutputFolder:
    @pytest.fixture
    def earlier(self, make_trials, tmp_path):
        eegjax.evaluate("erp-lda", make_trials(), folds=2, out=tmp_path)
        return {
            name: (tmp_path / name).read_bytes()
            for name in ("summary.json", "predictions.csv", "report.html")
        }

    def test_other_data_settings_or_writers_are_refused(self, make_trials, tmp_path, earlier):
        for trials, options, message in (
            (make_trials(seed=1), {}, "different: data"),
            (make_trials(), {"shrinkage": 0.5}, "different: shrinkage"),
        ):
            with pytest.raises(InputError, match=message):
                eegjax.evaluate("erp-lda", trials, folds=2, out=tmp_path, **options)
        with FileLock(tmp_path / ".lock"), pytest.raises(InputError, match="Another process"):
            eegjax.evaluate("erp-lda", make_trials(), folds=2, out=tmp_path)
        assert {name: (tmp_path / name).read_bytes() for name in earlier} == earlier

    def test_a_full_disk_leaves_earlier_results_whole(self, make_trials, tmp_path, earlier, monkeypatch):
        write = Path.write_text

        def fill_up(path, text, **options):
            if "report.html" in path.name:
                write(path, text[:10])
                raise OSError(errno.ENOSPC, "No space left on device")
            return write(path, text, **options)

        monkeypatch.setattr(Path, "write_text", fill_up)
        with pytest.raises(OSError, match="No space"):
            eegjax.evaluate("erp-lda", make_trials(seed=1), folds=2, out=tmp_path, overwrite=True)
        assert {name: (tmp_path / name).read_bytes() for name in earlier} == earlier
        assert not list(tmp_path.glob(".*.partial"))

    def test_finished_folds_are_not_trained_again(self, make_trials, tmp_path, earlier, monkeypatch):
        monkeypatch.setattr(
            type(eegjax.METHODS["erp-lda"]), "fit", lambda *args: pytest.fail("trained again")
        )
        (tmp_path / "predictions.csv").unlink()
        eegjax.evaluate("erp-lda", make_trials(), folds=2, out=tmp_path)
        assert (tmp_path / "predictions.csv").read_bytes() == earlier["predictions.csv"]
