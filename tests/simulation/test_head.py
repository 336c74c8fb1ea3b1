import mne
import numpy as np
from scipy import signal

from eegjax import electrodes
from eegjax.simulation import head

NAMES = ["Fp1", "F4", "T7", "C3", "Cz", "C4", "P8", "Pz", "O1", "Iz"]
SENSORS = electrodes.positions(NAMES)


def test_the_lead_field_is_mnes_for_the_same_spheres():
    places = np.array([[0.3, 0.2, 0.6], [-0.5, 0.1, 0.2]])
    info = mne.create_info(NAMES, 100, "eeg")
    info.set_montage(
        mne.channels.make_dig_montage(dict(zip(NAMES, 0.1 * SENSORS, strict=True)), coord_frame="head")
    )
    with mne.use_log_level("error"):
        radii = (head.BRAIN_RADIUS, head.SKULL_RADIUS, 1)
        sphere = mne.make_sphere_model((0, 0, 0), 0.1, relative_radii=radii, sigmas=(1, 1 / 30, 1))
        dipoles = mne.setup_volume_source_space(pos={"rr": 0.1 * places, "nn": np.eye(3)[:2]})
        expected = 0.1**2 * mne.make_forward_solution(info, None, dipoles, sphere)["sol"]["data"]
    field = head.lead_field(SENSORS, places.repeat(3, axis=0), np.tile(np.eye(3), (2, 1)), 1 / 30)
    np.testing.assert_allclose(field, expected, atol=0.01 * np.abs(expected).max())


def test_a_central_dipole_in_a_uniform_head_gives_a_cosine():
    field = head.lead_field(SENSORS, np.array([[1e-9, 0, 0]]), np.array([[0, 0, 1]]), skull=1)
    np.testing.assert_allclose(field[:, 0], 3 * SENSORS[:, 2] / (4 * np.pi), atol=1e-8)


def test_the_background_has_its_stated_size_slope_and_spatial_smoothness():
    rng = np.random.default_rng(0)
    subject = head.draw_subject(rng, electrodes.positions(["C3", "C1", "C4"]))
    data = subject.background(rng, 400, 256, 128)
    np.testing.assert_allclose(data.std(), np.hypot(10, 1.5), rtol=0.03)
    freqs, density = signal.periodogram(data, 128)
    slope = np.polyfit(np.log(freqs[4:40]), np.log(density.mean(axis=(0, 1))[4:40]), 1)[0]
    np.testing.assert_allclose(slope, -subject.slope, atol=0.06)
    correlation = np.corrcoef(np.hstack(data))
    assert correlation[0, 1] > 0.6 > correlation[0, 2]
