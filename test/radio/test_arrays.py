"""Panels, listed elements, and a transmitter at another height."""

import math
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.special import softmax

from mccle_ros import Grid, Localizer, Measurement, load_model
from mccle_ros.geometry.angles import wrap
from mccle_ros.models.heights import into_plane
from mccle_ros.models.store import fingerprint
from mccle_ros.radio.antenna import Array, Element
from mccle_ros.radio.channel import FreeSpace
from mccle_ros.radio.ray_tracing import open_channel
from mccle_ros.radio.receiver import find_peak, matched_filter, receive
from mccle_ros.radio.scenario import Scenario, load_scenario

PLANAR = load_scenario("planar")
FLAT_SQUARE = Array(positions=[[0.4 * x, 0.4 * y, 0] for x in range(4) for y in range(4)])
ALONG_BORESIGHT = Array(positions=[[0.4 * x, 0, 0] for x in range(6)])
ELL = Array(positions=[[0, 0, 0], [0, 0.5, 0], [0, 1, 0], [0, 1.5, 0], [0.4, 0, 0.3]])


@pytest.mark.slow
@pytest.mark.parametrize("rise_m", [4.0, -9.0])
def test_a_panel_is_sionnas_planar_array(sionna, rise_m):
    scenario = replace(PLANAR, tx_above_rx_m=rise_m, array=Array("planar", rows=2, columns=4))
    scene = sionna.load_scene()
    scene.frequency = scenario.carrier_hz
    scene.tx_array = sionna.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    scene.rx_array = sionna.PlanarArray(num_rows=2, num_cols=4, pattern="tr38901", polarization="V")
    scene.add(sionna.Transmitter("tx", [20.0, 14.0, rise_m]))
    scene.add(sionna.Receiver("rx", [2.0, 3.0, 0.0], orientation=[0.2, 0.0, 0.0]))
    real, imaginary = sionna.PathSolver()(scene, max_depth=0, samples_per_src=1, max_num_paths_per_src=1).a
    theirs = (real.numpy() + 1j * imaginary.numpy()).reshape(4, 2)[:, ::-1].ravel()  # its rows count downwards
    theirs = theirs * 10 ** ((scenario.tx_power_dbm - scenario.noise_dbm) / 20)
    for channel in ("sionna", "free-space"):
        paths = open_channel(scenario, channel).paths(np.array([[20.0, 14.0]]), np.array([[2.0, 3.0]]))
        ratio = matched_filter(scenario, paths, np.array([0.2]), np.zeros(1))[0, 64] / theirs
        np.testing.assert_allclose(ratio / ratio[0] * abs(ratio[0]), 1, atol=1e-3)


@pytest.mark.slow
def test_in_a_scene_the_transmitter_is_at_its_own_height(sionna):
    scenario = replace(load_scenario("street-canyon"), tx_above_rx_m=6.0)
    paths = open_channel(scenario, "sionna").paths(np.array([[20.0, 0.0]]), np.zeros((1, 2)))
    assert paths.elevation_rad[0, 0] == pytest.approx(math.atan2(6, 20), abs=1e-4)
    assert np.abs(paths.elevation_rad[0] + math.atan2(9, 20)).min() < 0.01  # off the ground
    with pytest.raises(ValueError, match="under the floor"):
        open_channel(replace(load_scenario("warehouse"), tx_above_rx_m=-2.0), "sionna")


@pytest.mark.parametrize("array", [PLANAR.array, FLAT_SQUARE, ALONG_BORESIGHT, ELL])
def test_the_peak_search_matches_a_dense_scan(array):
    output = np.random.default_rng(2).normal(size=(100, 8, array.elements, 2)).view(complex)[..., 0]
    dense = np.abs(output @ array.steering(np.linspace(-math.pi, math.pi, 3000)).conj().T) ** 2
    np.testing.assert_allclose(
        find_peak(array, output)[1], 10 * np.log10(dense.max((1, 2)) / array.elements), atol=0.005
    )


def test_lobes_of_listed_elements_are_those_of_the_closed_form():
    aoa, snr_db = np.array([0.3, -0.6, 0.85]), np.full(3, 30.0)
    lobes, widths = Array(elements=6, spacing_wavelengths=1.0).lobes(aoa, snr_db)
    found, found_widths = Array(positions=[[0, y, 0] for y in range(6)]).lobes(aoa, snr_db)
    apart = np.abs(wrap(lobes[:, :, None] - found[:, None]))
    assert max(apart.min(1).max(), apart.min(2).max()) < 1e-4
    np.testing.assert_allclose(np.take_along_axis(found_widths, apart.argmin(2), 1), widths, rtol=1e-3)
    np.testing.assert_allclose(wrap(ALONG_BORESIGHT.lobes(aoa, snr_db)[0][:, :2]), np.c_[aoa, -aoa], atol=1e-4)
    assert FLAT_SQUARE.lobes(aoa, snr_db)[0].tolist() == aoa[:, None].tolist()


@pytest.mark.parametrize("array", [Array(), PLANAR.array, FLAT_SQUARE, ELL])
def test_a_raised_transmitter_sounds_like_its_twin_in_the_plane(array):
    scenario, rng = replace(PLANAR, array=array), np.random.default_rng(0)
    range_m, bearing = rng.uniform(9, 60, 200), rng.uniform(-math.pi, math.pi, 200)
    if array is ELL:  # along its long arm two lobes merge, and the twin is only rough
        bearing = np.where(np.abs(np.sin(bearing)) > 0.9, bearing / 2, bearing)

    def heard(scenario, range_m, bearing):
        paths = FreeSpace(scenario).paths(
            range_m[:, None] * np.c_[np.cos(bearing), np.sin(bearing)], np.zeros((200, 2))
        )
        aoa, snr_db = find_peak(array, matched_filter(scenario, paths, np.zeros(200), np.zeros(200))[:, 63:66])
        return np.sin(aoa), snr_db

    twins = (own.numpy() for own in into_plane(scenario, torch.tensor(range_m), torch.tensor(bearing)))
    raised, twin = heard(scenario, range_m, bearing), heard(replace(scenario, tx_above_rx_m=0.0), *twins)
    np.testing.assert_allclose(raised[0], twin[0], atol=2e-3)
    np.testing.assert_allclose(raised[1], twin[1], atol=0.01)


def test_fusion_under_a_mast_is_the_product_of_the_likelihoods():
    scenario, tx_xy = replace(PLANAR, tx_power_dbm=5.0), np.array([[20.0, 20.0]])
    poses = np.array([[8, 17, 0.7], [22, 6, 1.0], [33, 24, 2.8], [19, 31, -1.9]])
    paths = FreeSpace(scenario).paths(tx_xy.repeat(4, 0), poses[:, :2])
    aoa, snr_db = receive(scenario, paths, poses[:, 2], np.random.default_rng(0))
    model, grid = load_model("bayes", scenario=scenario), Grid(18, 18, 22, 22, 0.05)
    localizer = Localizer(model, grid, errors="declared")
    for stamp, (x, y, yaw) in enumerate(poses):
        localizer.update(Measurement(stamp=stamp, x=x, y=y, yaw=yaw, aoa=aoa[stamp], snr_db=snr_db[stamp]))
    exact = softmax(model.log_likelihood(grid.centres().reshape(1, -1, 2).repeat(4, 0), poses, aoa, snr_db).sum(0))
    assert np.abs(localizer.posterior().probability.ravel() - exact).sum() / 2 < 0.1
    assert np.linalg.norm(localizer.posterior().map_xy - tx_xy) < 0.5


@pytest.mark.parametrize(
    "scenario", [Scenario(array=ELL), replace(PLANAR, array=FLAT_SQUARE, element=Element("dipole"))]
)
def test_bayes_is_refused_where_it_is_not_derived(scenario):
    with pytest.raises(ValueError, match="'bayes' is not derived"):
        load_model("bayes", scenario=scenario)


def test_headers_keep_new_keys_and_released_fingerprints():
    for scenario in (PLANAR, Scenario(array=ELL)):
        assert Scenario.from_header(scenario.to_header()) == scenario
    assert fingerprint(load_model("bayes", scenario="circular")) == "bayes-72304607"
