import numpy as np
import pytest

from eegjax import InputError, electrodes
from eegjax.io import IMAGENET_EEG_CHANNELS

SPELLINGS = {
    "Fc5.": "FC5", "C3..": "C3", "FPZ": "Fpz", "EEG Fp1": "Fp1", "EEG-C3": "C3",
    "EEG FP1-REF": "Fp1", "C3-A2": "C3",
    "T3": "T7", "T5": "P7", "T6": "P8", "CB1": "POO7", "Fp1-F7": None, "EOG": None, "A1": None, "nd": None,
}  # fmt: skip


def test_names_resolve_as_real_files_spell_them():
    assert {name: electrodes.resolve(name) for name in SPELLINGS} == SPELLINGS


def test_the_view_from_above_has_the_nose_up_and_left_on_the_left():
    flat = electrodes.project(electrodes.positions(["Cz", "Fpz", "T7", "Iz"]))
    np.testing.assert_allclose(flat, [[0, 0], [0, 0.8], [-0.8, 0], [0, -1]], atol=1e-3)


def test_a_biosemi_cap_is_not_mistaken_for_10_05():
    assert np.isnan(electrodes.positions([f"{bank}{n}" for bank in "ABCD" for n in range(1, 33)])).all()


def test_the_imagenet_cap_has_60_pairs_8_midline_channels_and_17_regions():
    places = electrodes.positions(IMAGENET_EEG_CHANNELS)
    pairs = electrodes.mirror_pairs(places)
    assert [len(group) for group in pairs] == [60, 60, 8, 0]
    np.testing.assert_allclose(places[list(pairs.left)] * [-1, 1, 1], places[list(pairs.right)], atol=1e-3)
    assert [len(group) for group in electrodes.neighbour_groups(places[[*pairs.left, *pairs.midline]])] == [
        4
    ] * 17


def test_a_channel_without_its_mirror_image_stays_unpaired():
    assert electrodes.mirror_pairs(electrodes.positions(["C3", "C4", "F3", "Cz", "P8"])) == (
        (0,),
        (1,),
        (3,),
        (2, 4),
    )


@pytest.mark.parametrize("n_channels", [1, 5, 19, 62])
def test_groups_partition_any_cap_into_near_neighbours(n_channels):
    places = electrodes.positions(np.random.default_rng(0).permutation(IMAGENET_EEG_CHANNELS)[:n_channels])
    groups = electrodes.neighbour_groups(places)
    assert sorted(row for group in groups for row in group) == list(range(n_channels))
    assert (
        sum(places[list(group)].var(axis=0).sum() * len(group) for group in groups)
        <= n_channels * places.var(axis=0).sum()
    )


def test_two_names_of_one_electrode_are_refused():
    with pytest.raises(InputError, match=r"'T3' and 't7' are both electrode T7"):
        electrodes.check_unique(["T3", "t7"])
