"""Saving and restoring."""

import json
import math
import zlib
from dataclasses import replace

import numpy as np
import pytest
import torch
from world import AREA, hear, ring, total_variation

from mccle_ros import Grid, Localizer, Measurement, Model, load_model
from mccle_ros.inference.state import load_state, save_state
from mccle_ros.inference.state.file import FORMAT

TX = (61.3, 42.7)
AROUND = ring((50, 50), 30, 16)


class Ranging(Model):
    def score(self, candidates, reading):
        return -((torch.linalg.norm(candidates - torch.tensor(reading.extra["at"]), dim=1) - reading.extra["m"]) ** 2)


def reopened(saved, path, **options):
    save_state(path, {"": saved})
    return load_state(path, lambda: Localizer(saved.model, Grid(), **options))[""]


def bearing(stamp, x, y, rng, **fields):
    aoa = math.atan2(TX[1] - y, TX[0] - x) + rng.normal(0, 0.05)
    return Measurement(stamp, x, y, 0.0, aoa, rng.normal(20, 3), **fields)


def assert_alike(posterior, before):
    miss_m = posterior.mean_xy - before.mean_xy
    assert miss_m @ np.linalg.solve(before.covariance, miss_m) < 0.2**2 and posterior.readings == before.readings
    assert posterior.credible_area() == pytest.approx(before.credible_area(), rel=0.2)
    assert (posterior.power_db, posterior.power_std_db) == pytest.approx(
        (before.power_db, before.power_std_db), abs=0.1
    )


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("default", {"power_std_db": 3.0, "max_places": 8}),
        ("default", {"tx_speed": 1.0}),
        ("bearing", {"max_places": 8}),
    ],
)
def test_a_restored_localizer_goes_on_as_the_saved_one(tmp_path, name, options):
    model, prior = load_model(name), np.linspace(0, 1, 10_000).reshape(AREA.shape)
    readings = hear(TX, AROUND.repeat([1, 3] * 8, 0), yaw_std=0.02)
    readings = [replace(reading, receiver="ab"[reading.x > 50]) for reading in readings]
    saved = Localizer(model, AREA, prior, **options)
    saved.update_many(readings[:-2])
    save_state(tmp_path / "state", {"tag": saved})
    restored = load_state(tmp_path / "state", lambda: Localizer(model, Grid(), **options))["tag"]
    for localizer in (saved, restored):
        localizer.update_many(readings[-2:])
    assert total_variation(restored.posterior().probability, saved.posterior().probability) < 1e-4
    with pytest.raises(ValueError, match="saved with model"):
        load_state(tmp_path / "state", lambda: Localizer(load_model("paper"), AREA, **options))


@pytest.mark.slow
@pytest.mark.parametrize("cut", [3, 22, 61, 110])
def test_a_drive_may_be_saved_before_a_jump_and_amid_jitter(tmp_path, cut):
    rng, saved = np.random.default_rng(0), Localizer(load_model("bearing"), AREA)
    drive = [bearing(step, 10 + 0.4 * step, 20 + 6 * (step > 62), rng) for step in range(100)]
    parked = [bearing(100 + step, *rng.normal((50, 26), 0.2), rng) for step in range(30)]
    saved.update_many((drive + parked)[:cut])
    restored = reopened(saved, tmp_path / "state")
    assert restored.latest_stamp == cut - 1
    for localizer in (saved, restored):
        localizer.update_many((drive + parked)[cut:])
    assert restored.posterior().kept_readings == saved.posterior().kept_readings
    assert restored.posterior().pose_jumps == saved.posterior().pose_jumps == 1
    assert total_variation(restored.posterior().probability, saved.posterior().probability) < 1e-4


@pytest.mark.parametrize("fuse", [True, False])
def test_ones_own_model_gets_its_extra_back(tmp_path, fuse):
    saved = Localizer(Ranging(), AREA, fuse=fuse)
    saved.update_many(
        Measurement(0, x, y, 0, extra={"at": (x, y), "m": math.dist((x, y), TX)}) for x, y, _ in AROUND[:3]
    )
    restored = reopened(saved, tmp_path / "state", fuse=fuse).posterior()
    assert restored.kept_readings == saved.posterior().kept_readings
    assert total_variation(restored.probability, saved.posterior().probability) < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize(("receivers", "places", "repeats"), [(200, 1, 40), (1, 128, 40), (4, 128, 10)])
def test_a_full_state_on_a_million_cells_is_under_a_megabyte(tmp_path, receivers, places, repeats):
    rng, grid = np.random.default_rng(0), Grid(0, 0, 100, 100, 0.1)
    floor = np.kron(rng.random((100, 100)) > 0.3, np.ones((10, 10))) * (rng.random(grid.shape) > 0.01)
    localizer = Localizer(load_model("bearing"), grid, floor)
    for index, xy in enumerate(rng.uniform(0, 100, (receivers * places, 2)).repeat(repeats, 0)):
        name = f"receiver-{index // repeats % receivers}"
        localizer.update(bearing(1.7e9 + index + rng.random(), *rng.normal(xy, 0.003), rng, receiver=name))
    restored = reopened(localizer, tmp_path / "state")
    assert (tmp_path / "state").stat().st_size < 1e6
    assert len(restored.estimator.places.kept().visits()) > 3900 and np.array_equal(restored.prior.weights, floor)


@pytest.mark.slow
@pytest.mark.parametrize("is_saved", [False, True])
@pytest.mark.parametrize(("first", "then"), [(0.0, 0.2), (0.2, 0.0)])
def test_the_estimate_is_kept_when_the_transmitter_begins_to_move_or_stops(model, tmp_path, first, then, is_saved):
    localizer = Localizer(model, Grid(40, 20, 80, 60, 0.1), power_std_db=3.0, tx_speed=first)
    readings = hear(TX, AROUND, power_db=2, yaw_std=0.03)
    localizer.update_many(readings[:8])
    before = localizer.posterior()
    if is_saved:
        localizer = reopened(localizer, tmp_path / "state", power_std_db=3.0, tx_speed=then)
    else:
        localizer.options = replace(localizer.options, tx_speed=then)
    assert_alike(localizer.posterior(), before)
    assert localizer.latest_stamp == 7 and localizer.options.tx_speed == then
    assert (localizer.posterior(20.0).credible_area() > 2 * before.credible_area()) == bool(then)
    localizer.update_many(readings[8:])
    assert math.dist(localizer.posterior().map_xy, TX) < 1.5 and localizer.posterior().consistency.ok


def test_tx_speed_may_change_before_any_reading(model):
    localizer = Localizer(model, AREA)
    for tx_speed in (1.0, 0.0):
        localizer.options = replace(localizer.options, tx_speed=tx_speed)
        assert localizer.posterior().credible_area() == pytest.approx(9000, rel=0.01)


def test_under_other_errors_the_places_are_scored_again(model, tmp_path):
    saved, declared = Localizer(model, AREA), Localizer(model, AREA, errors="declared")
    for localizer in (saved, declared):
        localizer.update_many(hear(TX, AROUND[:4], yaw_std=0.05))
    restored = reopened(saved, tmp_path / "state", errors="declared").posterior()
    assert total_variation(restored.probability, declared.posterior().probability) < 1e-4
    assert saved.posterior().credible_region(0.9)[AREA.cell_of(*restored.map_xy)]


def test_a_tracker_keeps_its_map_under_other_errors(model, tmp_path):
    saved = Localizer(model, AREA, tx_speed=0.1)
    saved.update_many(hear(TX, AROUND[:4], yaw_std=0.05))
    assert_alike(reopened(saved, tmp_path / "state", tx_speed=0.1, errors="declared").posterior(), saved.posterior())


@pytest.mark.parametrize("tx_speed", [0.0, 1.0])
def test_damage_under_a_right_checksum_is_refused(tmp_path, tx_speed):
    path, saved = tmp_path / "state", Localizer(load_model("bearing"), AREA, np.eye(100) + 1, tx_speed=tx_speed)
    saved.update_many(hear(TX, AROUND[:2]))
    save_state(path, {"": saved})
    header, arrays = FORMAT.read(path)

    def deflated(data):
        return np.frombuffer(zlib.compress(data), np.uint8)

    cases = [({key: "?"}, {}) for key in ("grid", "readings", "stamp", "tx_speed", "alone")]
    cases += [({}, {key: bad}) for key, array in arrays.items() for bad in (array[..., :-1], np.full(3, np.nan))]
    cases.append(({}, {"0/prior": deflated(bytes(1 << 20))}))
    if not tx_speed:
        content = json.loads(zlib.decompress(arrays["0/places"]))
        row, number, odometer = content["places"][0][0][0]
        visits = [row | {"aoa": None}, number, odometer], [row, "?", odometer], [row, number, [math.nan] * 6]
        damages = [{key: [[1]]} for key in content] + [{"places": [[[visit]], []]} for visit in visits]
        damages += [{"places": [[[]], []]}, {"places": content["places"][::-1]}]
        cases += [({}, {"0/places": deflated(json.dumps(content | damage).encode())}) for damage in damages]
    for fields, parts in cases:
        FORMAT.write(path, header | {"maps": {"": header["maps"][""] | fields}}, arrays | parts)
        with pytest.raises(ValueError, match="cannot be restored"):
            load_state(path, lambda: Localizer(saved.model, Grid(), tx_speed=tx_speed))
