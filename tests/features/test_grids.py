import numpy as np
import pytest

from eegjax import electrodes, features
from eegjax.errors import InputError


def cells_of(names):
    return features.grid_cells(names, electrodes.positions(names))


def test_seeds_names_take_seeds_cells_however_they_are_spelled():
    names = ["FP1", "AF4", "F7", "Cz.", "T4", "PO7", "CB1", "CB2", "Oz"]
    assert cells_of(names).tolist() == [
        [0, 3],
        [0, 6],
        [1, 0],
        [3, 4],
        [3, 8],
        [6, 1],
        [7, 2],
        [7, 6],
        [7, 4],
    ]


def test_other_electrodes_take_the_nearest_free_cell():
    assert cells_of(["TP9", "AF7", "AF8", "FCC3h"]).tolist()[1:3] == [[0, 1], [0, 7]]
    (fz, afz) = cells_of(["Fz", "AFFz"])
    assert fz.tolist() == [1, 4]
    assert np.abs(afz - fz).sum() == 1


@pytest.mark.parametrize("n_channels", [30, 72, 128])
def test_channels_share_cells_only_when_they_must_and_are_then_averaged(n_channels):
    rng = np.random.default_rng(n_channels)
    cells = cells_of(rng.choice(list(electrodes._montage()), n_channels, replace=False).tolist())
    assert n_channels > 72 or len(np.unique(cells, axis=0)) == n_channels
    values, expected = rng.normal(size=n_channels), np.zeros((8, 9))
    for cell in cells:
        expected[tuple(cell)] = values[(cells == cell).all(axis=1)].mean()
    np.testing.assert_allclose(features.dense_grid(values, cells), expected, atol=1e-6)


def test_a_name_far_from_its_standard_place_is_placed_by_position():
    assert features.grid_cells(["C3"], electrodes.positions(["O2"])).tolist() == [[7, 5]]


def test_the_sparse_map_has_zeros_between_and_around():
    grid, expected = 1 + np.arange(144).reshape(2, 8, 9), np.zeros((2, 20, 20))
    expected[:, 2:17:2, 2:19:2] = grid
    np.testing.assert_array_equal(features.sparse_map(grid), expected)


def test_wrong_shapes_are_refused():
    with pytest.raises(InputError, match="none for nd"):
        cells_of(["Cz", "Fz", "nd"])
    with pytest.raises(InputError, match="3 channels"):
        features.dense_grid(np.zeros(3), cells_of(["Cz", "Fz"]))
    with pytest.raises(InputError, match="8, 9"):
        features.sparse_map(np.zeros((9, 8)))
