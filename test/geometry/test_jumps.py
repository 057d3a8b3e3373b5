"""Jumps in the pose are found once, and ordinary ways of moving have none."""

import math

import numpy as np
import pytest

from mccle_ros.geometry.jumps import JUMP_WINDOW, find_jump
from mccle_ros.measurement import Measurement


def jumps(poses, stamps=None):
    """By the index of the first pose after each."""
    stamps = 0.4 * np.arange(len(poses)) if stamps is None else stamps
    readings = [Measurement(stamp, *pose, 0.0) for stamp, pose in zip(stamps, poses, strict=True)]
    found = {i - 1: find_jump(readings[max(0, i + 1 - JUMP_WINDOW) : i + 1]) for i in range(len(readings))}
    return {i: jump for i, jump in found.items() if jump}


def route(yaws, steps_m=0.4):
    xy = np.cumsum(steps_m * np.exp(1j * np.asarray(yaws)))
    return np.column_stack([xy.real, xy.imag, yaws])


def arc(rng, count=100):
    return route(rng.uniform(-math.pi, math.pi) + np.linspace(0, rng.uniform(1, 2.5), count))


def moved(poses, pivot_xy, shift_xy, turn_rad):
    pivot = complex(*pivot_xy)
    xy = pivot + (poses[:, 0] + 1j * poses[:, 1] - pivot) * np.exp(1j * turn_rad) + complex(*shift_xy)
    return np.column_stack([xy.real, xy.imag, poses[:, 2] + turn_rad])


def closed_loop(rng, true, shift_m=2.0):
    direction = rng.uniform(0, math.tau)
    shift_xy = shift_m * math.cos(direction), shift_m * math.sin(direction)
    return np.vstack([moved(true[:70], true[70, :2], shift_xy, math.radians(10)), true[70:]])


@pytest.mark.parametrize("yaw_noise_deg", [0, 2])
def test_a_loop_closure_is_found_once_and_its_move_mends_the_track(yaw_noise_deg):
    rng = np.random.default_rng(0)
    for _ in range(40):
        true = arc(rng)
        poses = closed_loop(rng, true)
        poses[:, 2] += rng.normal(0, math.radians(yaw_noise_deg), len(poses))
        found = jumps(poses)
        assert list(found) == [70] and found[70].chance > 0.8
        assert moved(poses[:70], *found[70][:3])[:, :2] == pytest.approx(true[:70, :2], abs=0.05)


def test_a_loop_closure_is_found_without_times_or_with_a_noisy_position():
    rng = np.random.default_rng(1)
    runs = [closed_loop(rng, arc(rng)) for _ in range(40)]
    assert sum(70 in jumps(poses, np.zeros(100)) for poses in runs) >= 35
    assert sum(70 in jumps(poses + rng.normal(0, 0.03, poses.shape)) for poses in runs) >= 37


def test_a_break_in_heading_alone_may_be_a_real_turn():
    rng = np.random.default_rng(2)
    found = jumps(closed_loop(rng, arc(rng), shift_m=0))
    assert list(found) == [70] and found[70].chance < 0.5
    assert found[70].turn_rad == pytest.approx(math.radians(-10), abs=0.01)


def test_a_parked_robot_jumps_only_if_it_cannot_have_driven_there():
    poses = np.repeat([[0, 0, 0], [3, 0, 0]], 10, axis=0)
    stamps = 0.1 * np.arange(20)
    assert jumps(poses, stamps)[10].shift_xy == pytest.approx((3, 0))
    assert not jumps(poses, stamps + 5 * (np.arange(20) >= 10))
    assert not jumps(poses, np.zeros(20))


def staircase(poses, every_m=0.25):
    held = [poses[0]]
    for pose in poses[1:]:
        held.append(pose if math.dist(pose[:2], held[-1][:2]) > every_m else held[-1])
    return np.array(held)


ORDINARY = {
    "scattered": lambda rng: rng.uniform(0, 100, (200, 3)),
    "survey": lambda rng: np.repeat(rng.uniform(0, 100, (20, 3)), 10, axis=0),
    "rows": lambda rng: np.array([(2 * (i % 10), 2 * (i // 10), 0) for i in range(100)]),
    "stop and go": lambda rng: route(np.zeros(200), np.repeat(rng.choice([0, 0.1, 0.4, 1], 20), 10)),
    "corners": lambda rng: route(np.cumsum(rng.uniform(0.6, 5.6, 200) * (np.arange(200) % 9 == 0))),
    "on the spot": lambda rng: route(np.cumsum(0.3 * (rng.random(200) < 0.2)), 0.0),
    "white noise": lambda rng: arc(rng, 200) + rng.normal(0, 1, (200, 3)) * [*[rng.uniform(0, 0.5)] * 2, 0.035],
    "drift": lambda rng: arc(rng, 200) + np.cumsum(rng.normal(0, [0.07, 0.07, 0.008], (200, 3)), axis=0),
    "staircase": lambda rng: staircase(route(np.linspace(0, 2, 200), rng.uniform(0.02, 0.3))),
    "one wild pose": lambda rng: arc(rng) + 3 * (np.arange(100) == 50)[:, None],
}


@pytest.mark.parametrize("stamp_step_s", [0, 1])
@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_motion_has_no_jumps(name, stamp_step_s):
    rng = np.random.default_rng(3)
    for _ in range(5):
        poses = ORDINARY[name](rng)
        assert not jumps(poses, stamp_step_s * np.arange(len(poses)))


@pytest.mark.parametrize("stamp_step_s", [0, 0.4])
def test_dropped_readings_are_no_jumps(stamp_step_s):
    rng = np.random.default_rng(4)
    for _ in range(10):
        kept = np.flatnonzero(np.convolve(rng.random(200) < 0.05, np.ones(rng.integers(1, 9)), "same") == 0)
        assert not jumps(arc(rng, 200)[kept], stamp_step_s * kept)


@pytest.mark.parametrize("stamp_step_s", [0, 0.4, 5])
@pytest.mark.parametrize("row_spacing_m", [0.6, 1.5])
@pytest.mark.parametrize("back_and_forth", [False, True])
def test_a_survey_in_rows_has_no_jumps_though_readings_are_missing(back_and_forth, row_spacing_m, stamp_step_s):
    rng = np.random.default_rng(5)
    row, column = np.divmod(np.arange(200), 20)
    goes_back = back_and_forth & (row % 2 == 1)
    poses = np.column_stack([0.6 * np.where(goes_back, 19 - column, column), row_spacing_m * row, math.pi * goes_back])
    for missing in (0, 0.1, 0.1, 0.3, 0.3):
        kept = np.flatnonzero(rng.random(200) >= missing)
        assert not jumps(moved(poses, (0, 0), (3, 4), rng.uniform(0, math.tau))[kept], stamp_step_s * kept)


@pytest.mark.parametrize("shift_xy", [(2, 0), (-2, 0), (0, 2), (2, 2)])
def test_a_round_jump_on_a_straight_drive_is_no_survey(shift_xy):
    poses = route(np.zeros(40), 0.5)
    poses[20:, :2] += shift_xy
    assert jumps(poses)[20].shift_xy == pytest.approx(shift_xy)
