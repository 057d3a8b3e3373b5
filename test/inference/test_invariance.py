"""What must not change the map: the order, a rounding, when it is asked for, and the backend."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from own_models import sense
from rooms import GRID, heard_from, room
from rooms import TX as ROOM_TX
from world import AREA, fuse, hear, ring, total_variation

from mccle_ros import Grid, Localizer, load_model

TX = (61.3, 42.7)
FINE = Grid(0, 0, 100, 100, 0.25)
KINDS = {"bearing": ("aoa",), "levels": ("snr_db",), "ranges": ("range_m",)}


def wander(count, seed=0):
    rng = np.random.default_rng(seed)
    yaw = rng.normal(0.1 * 30 / count, 0.25, count).cumsum()
    xy = 35 + 30j + (50 / count * np.exp(1j * yaw)).cumsum()
    return np.column_stack([xy.real, xy.imag, yaw])


def bend(count):
    """60 m of a spiral."""
    yaw = 2.5 * np.linspace(0, 1, count) ** 2
    xy = 25 + 25j + (60 / count * np.exp(1j * yaw)).cumsum()
    return np.column_stack([xy.real, xy.imag, yaw])


def drive(name, poses, tx_xy=TX, seed=0, **errors):
    """A model, and its readings."""
    if name == "default":
        return load_model(name), hear(tx_xy, poses, seed, **errors)
    return load_model(name if name == "bearing" else "generic"), sense(tx_xy, poses, KINDS[name], seed, **errors)


@pytest.mark.parametrize("count", [7, 30, 48])
@pytest.mark.parametrize(
    ("name", "errors"),
    [
        ("levels", "infer"),
        ("levels", "declared"),
        ("default", "declared"),
        ("bearing", "declared"),
        ("ranges", "declared"),
    ],
)
def test_the_same_readings_in_another_order_give_the_same_map(name, errors, count):
    assert_same_in_any_order(*drive(name, bend(count), seed=count, yaw_std=0.02), errors)


@pytest.mark.parametrize("count", [30, 48])
def test_a_drive_that_swerves_keeps_all_its_readings_in_any_order(count):
    model, readings = drive("levels", wander(count, count), seed=count)
    assert fuse(model, readings).kept_readings == readings
    assert_same_in_any_order(model, readings, "infer")


def assert_same_in_any_order(model, readings, errors):
    count = len(readings)
    forwards = fuse(model, readings, FINE, errors=errors).probability
    for order in (np.arange(count)[::-1], np.random.default_rng(0).permutation(count)):
        others = [replace(readings[index], stamp=stamp) for stamp, index in enumerate(order)]
        assert total_variation(fuse(model, others, FINE, errors=errors).probability, forwards) < 0.05


def rounded(reading):
    values = {name: getattr(reading, name) for name in ("x", "y", "yaw", "aoa", "snr_db", "range_m", "yaw_std")}
    return replace(reading, **{name: float(np.float32(own)) for name, own in values.items() if own is not None})


ROUTES = {
    "winding": wander(30),
    "line": [(20.1 + 0.7 * step, 20.3 + 0.7 * step / 3, 0.1) for step in range(40)],
    "ring": ring((50, 50), 30, 24),
    "lattice": [(30.1 + 9.9 * (step % 5), 30.1 + 9.9 * (step // 5), 0.3) for step in range(25)],
    "long ring": ring((50, 50), 30, 200),
    "creeping": [(40 + 0.05 * step, 30.3, 0.7) for step in range(60)],
}


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("name", ["default", "bearing", "levels"])
def test_rounding_the_input_does_not_change_the_map(name, route):
    model, readings = drive(name, ROUTES[route], yaw_std=0.02)
    exact, rough = (fuse(model, own, FINE).probability for own in (readings, map(rounded, readings)))
    assert total_variation(exact, rough) < 0.002


@pytest.mark.parametrize("name", ["default", "bearing", "levels"])
@pytest.mark.slow
def test_asking_after_each_reading_of_a_long_drive_gives_the_map_of_all_at_once(name):
    model, readings = drive(name, wander(150), yaw_std=0.02)
    stepwise = Localizer(model, FINE)
    for count, reading in enumerate(readings, 1):
        stepwise.update(reading)
        posterior = stepwise.posterior()
        if count in (40, 70, 135, 150):
            assert total_variation(posterior.probability, fuse(model, readings[:count], FINE).probability) < 0.002


def with_mirror(count):
    readings = [replace(own, aoa=np.arcsin(np.sin(own.aoa))) for own in sense(TX, wander(count), yaw_std=0.02)]
    return load_model("bearing", ambiguity="mirror"), readings, FINE, {}


def with_unknown_power(count):
    readings = hear(TX, wander(count), power_db=-4.0, yaw_std=0.02, position_std=0.1)
    return load_model("default"), readings, FINE, {"power_std_db": 6.0}


def with_all_kinds(count):
    readings = sense(TX, wander(count), ("aoa", "snr_db", "range_m", "elevation"), z=6.0, position_std=0.1)
    return load_model("generic"), readings, FINE, {"tx_height": 0.0}


def in_a_room(count):
    readings = [heard_from(ROOM_TX, x, 10.0, stamp=x) for x in np.linspace(11, 19, count)]
    return load_model("mapped", occupancy=room()), readings, GRID, {"prior": room().free}


@pytest.mark.parametrize("count", [5, 58])
@pytest.mark.parametrize("case", [with_mirror, with_unknown_power, with_all_kinds, in_a_room])
@pytest.mark.slow
def test_the_compiled_recursion_agrees_with_torchs(case, count):
    model, readings, grid, options = case(count)
    fast, plain = (fuse(model, readings, grid, backend=backend, **options) for backend in ("numba", "torch"))
    assert total_variation(fast.probability, plain.probability) < 0.002
    assert vars(fast.receivers[""]) == pytest.approx(vars(plain.receivers[""]), rel=0.02, abs=1e-3)
    assert fast.power_db == pytest.approx(plain.power_db, abs=0.02)
    assert fast.propagation == pytest.approx(plain.propagation, rel=0.02, abs=1e-3)


def test_the_map_of_a_parked_robot_does_not_depend_on_when_it_was_asked_for(model):
    readings, asked = hear((50, 50), [(10, 50, 1.2)] * 32, yaw_std=0.03), Localizer(model, AREA)
    for reading in readings:
        asked.update(reading)
        asked.posterior()
    assert total_variation(asked.posterior().probability, fuse(model, readings).probability) < 1e-3


THREADED = """
import os, threading, numpy as np, torch
from mccle_ros import Grid, Localizer, Measurement, load_model

def map_with(threads):
    localizer = Localizer(load_model("bearing"), Grid(), backend="numba", threads=threads)
    localizer.update_many(Measurement(x, 3 * x, 0, 0, np.arctan2(40, 30 - 3 * x)) for x in range(20))
    return localizer.posterior().probability

def compare(when):
    print(when, np.array_equal(map_with(3), alone), flush=True)

alone = map_with(1)
compare("shared")
print(sum("recursion" in own.name for own in threading.enumerate()) > 0, flush=True)
if not os.fork():
    compare("forked")
    os._exit(0)
os.wait()
threading.Thread(target=lambda: (threading.main_thread().join(), compare("late"))).start()
"""


@pytest.mark.slow
def test_threads_change_nothing_also_after_a_fork_or_the_main_threads_end():
    done = subprocess.run([sys.executable, "-c", THREADED], capture_output=True, text=True, timeout=200)
    assert done.stdout.splitlines() == ["shared True", "True", "forked True", "late True"], done.stderr
