"""Scenario files and data sets."""

import json

import pytest

from mccle_ros.radio import simulation
from mccle_ros.radio.dataset import open_data_set
from mccle_ros.radio.scenario import Scenario, load_scenario


def test_the_reference_file_is_the_default_scenario():
    assert load_scenario("reference") == Scenario()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_is_read_as_people_type_it(tmp_path, encoding):
    path = tmp_path / "mine.yaml"
    path.write_text("# 65°\r\ncarrier_hz: 2.4e9\r\narray:\r\n\telements: 4.0\r\n", encoding=encoding)
    scenario = load_scenario(path)
    assert (scenario.name, scenario.carrier_hz, scenario.array.elements) == ("mine", 2.4e9, 4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("carrier_hz: -1", r"carrier_hz must be a finite number from 1e\+06"),
        ("carrier_hz: .nan", "carrier_hz must be a finite number"),
        ("carier_hz: 1e9", "unknown key 'carier_hz': did you mean carrier_hz"),
        ("array: {layout: square}", "array.layout must be one of linear, circular"),
        ("array: {layout: circular, elements: 2}", "array.elements must be 3 or more"),
        ("array: {layout: planar, elements: 16}", "array.rows and columns must both be given"),
        ("array: {rows: 4, columns: 4}", "with the layout planar"),
        ("array: {layout: planar, rows: 9, columns: 9}", "at most 64, and this array has 81"),
        ("array: {layout: planar, rows: 2, columns: 3, elements: 5}", "elements is 5, but this array has 6"),
        ("array: {layout: listed}", "array.positions must give"),
        ("array: {positions: [[0, 0], [0, 1], [1, 0]]}", r"\[x, y, z\] for each element"),
        ("array: {positions: [[0, 0, 0], [0, .nan, 0]]}", "array.positions must be a list of numbers from -16"),
        ("array: {positions: [[0, 0, 0], [0, 0, 1]]}", "measures no azimuth"),
        ("array: 8", "did you mean array.layout"),
        ("area: {x_max: -5}", "area.x_max must be above x_min"),
        ("tx_power_dbm: 1\ntx_power_dbm: 2", "line 2.*given twice"),
        ("version: 2", "version must be 1"),
        ("a: !!python/object/apply:os.getpid []", "not valid YAML"),
        ("area: &a {x_min: *a}", "past the limit .* aliases"),
        ("- 1", "key: value"),
    ],
)
def test_a_bad_scenario_names_the_key(tmp_path, text, message):
    (tmp_path / "bad.yaml").write_text(text)
    with pytest.raises(ValueError, match=message):
        load_scenario(tmp_path / "bad.yaml")


def test_a_data_set_records_its_origin_and_resumes_to_the_same_bytes(tmp_path, monkeypatch):
    monkeypatch.setattr(simulation, "SHARD_SIZE", 40)
    data = simulation.simulate(load_scenario("circular"), 100, 5, tmp_path / "data", "free-space")
    manifest = json.loads((data.folder / "manifest.json").read_text())
    assert (manifest["version"], manifest["seed"], manifest["channel"]) == (1, 5, "free-space")
    assert open_data_set(data.folder).scenario == load_scenario("circular")

    lost = data.shard_path(1).read_bytes()
    data.shard_path(1).unlink()
    with pytest.raises(ValueError, match="lacks 1 of its 3 shards"):
        open_data_set(data.folder)
    simulation.simulate(load_scenario("circular"), 100, 5, data.folder, "free-space")
    assert data.shard_path(1).read_bytes() == lost
    with pytest.raises(ValueError, match="another scenario, count, seed or channel"):
        simulation.simulate(load_scenario("circular"), 100, 6, data.folder, "free-space")
