"""A wrong set-up is named, and an honest one is left alone."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np
import pytest
from world import AREA, fuse

from mccle_ros import Measurement
from mccle_ros.geometry.angles import wrap
from mccle_ros.models.kinds.bearing import Bearing
from mccle_ros.models.options import BearingOptions


@dataclass(frozen=True)
class Rays:
    rx_pose: np.ndarray
    receiver: np.ndarray
    images: np.ndarray  # [readings, 1], or with a second column if the model is told of a mirror
    yaw_std: np.ndarray


def loop(rng, count=60):
    phase = rng.uniform(0, math.tau) + np.linspace(0, math.tau, count, endpoint=False)
    yaw = np.arctan2(12 * np.cos(phase), -22 * np.sin(phase)) + 0.4 * np.sin(5 * phase)
    return np.column_stack([50 + 22 * np.cos(phase), 50 + 12 * np.sin(phase), yaw])


def arc(rng, count=40):
    yaw = rng.uniform(0, math.tau) + np.linspace(0, rng.choice([-1, 1]) * rng.uniform(1, 2.5), count)
    xy = np.cumsum(40 / count * np.column_stack([np.cos(yaw), np.sin(yaw)]), 0)
    return np.column_stack([xy - xy.mean(0) + rng.uniform(40, 60, 2), yaw])


def anchors(rng, count=4):
    """Poses and receivers of 64 readings."""
    around = rng.uniform(0, math.tau) + np.arange(count) * math.tau / count
    poses = np.column_stack([50 + 48 * np.cos(around), 50 + 48 * np.sin(around), rng.uniform(0, math.tau, count)])
    receiver = np.arange(64) % count
    return poses[receiver], receiver


def somewhere(rng):
    return rng.uniform(10, 90, 2)


def wander(rng, count, std, steps):
    keep, values = math.exp(-1 / steps), [rng.normal()]
    for _ in range(count - 1):
        values.append(keep * values[-1] + math.sqrt(1 - keep**2) * rng.normal())
    return std * np.array(values)


def hear(rng, poses, tx_xy=None, error_deg=0.0, receiver=None):
    to_tx = (somewhere(rng) if tx_xy is None else tx_xy) - poses[:, :2]
    aoa = np.arctan2(to_tx[:, 1], to_tx[:, 0]) - poses[:, 2] + np.radians(error_deg + rng.normal(0, 3, len(poses)))
    receiver = np.zeros(len(poses), int) if receiver is None else receiver
    return Rays(poses, receiver, wrap(aoa)[:, None], np.zeros(len(poses)))


def misread(rays, how):
    return replace(rays, images=wrap(how(rays.images)))


def with_outliers(rng, rays, share=0.2):
    return misread(rays, lambda aoa: np.where(rng.random(aoa.shape) < share, rng.uniform(0, math.tau, aoa.shape), aoa))


def with_mirror(rays):
    return misread(rays, lambda aoa: np.hstack([aoa, math.pi - aoa]))


def either(rng, count):
    return np.array([somewhere(rng), somewhere(rng)])[rng.integers(2, size=count)]


def carried(rng, count=60):
    """By 19 m, and near enough to the loop for that to show."""
    start, way = rng.uniform(30, 70, 2), rng.uniform(0, math.tau)
    late = np.arange(count) >= rng.integers(20, 40)
    return start + 19 * late[:, None] * np.array([math.cos(way), math.sin(way)])


def walking(rng, count):
    way = rng.uniform(0, math.tau) + np.linspace(0, rng.uniform(-2, 2), count)
    return somewhere(rng) + np.cumsum(rng.uniform(5, 60) / count * np.column_stack([np.cos(way), np.sin(way)]), 0)


def drifting(rng):
    poses = arc(rng, 200)[-64:]
    error = np.column_stack([wander(rng, 64, std, 75) for std in (0.3, 0.3, math.radians(2))])
    return replace(hear(rng, poses), rx_pose=poses + error, yaw_std=np.full(64, math.radians(2)))


def at_anchors(rng, tx_xy=None, offset_deg=6.0):
    poses, receiver = anchors(rng, rng.integers(4, 8))
    return hear(rng, poses, tx_xy, rng.normal(0, offset_deg, 8)[receiver], receiver)


HONEST = {
    "white": lambda rng: hear(rng, arc(rng)),
    "bias": lambda rng: hear(rng, arc(rng), error_deg=rng.normal(0, 5)),
    "drift": drifting,
    "echo": lambda rng: hear(rng, arc(rng), error_deg=wander(rng, 40, 8, 8)),
    "echo on the loop": lambda rng: hear(rng, loop(rng), error_deg=wander(rng, 60, 8, 4.4)),
    "noisy": lambda rng: hear(rng, loop(rng), error_deg=rng.normal(0, 10, 60)),
    "heavy tails": lambda rng: hear(rng, loop(rng), error_deg=5 * rng.standard_t(2, 60)),
    "outliers": lambda rng: with_outliers(rng, hear(rng, loop(rng), error_deg=wander(rng, 60, 5, 4.4))),
    "repeats": lambda rng: hear(rng, loop(rng, 8).repeat(8, 0), error_deg=rng.normal(0, 10, 8).repeat(8)),
    "anchors": at_anchors,
    "parked": lambda rng: hear(rng, loop(rng, 1).repeat(64, 0), error_deg=wander(rng, 64, 5, 10)),
    "known mirror": lambda rng: with_mirror(misread(hear(rng, loop(rng)), lambda aoa: np.arcsin(np.sin(aoa)))),
    "few": lambda rng: hear(rng, arc(rng, 9), error_deg=rng.normal(0, 8, 9)),
}
# With the words that must appear, and no others of KEY_WORDS.
KEY_WORDS = "sign", "mount", "mirror", "more than one", "moved"
WRONG = {
    "sign": (lambda rng: misread(hear(rng, loop(rng)), np.negative), ["sign"]),
    "sign, outliers": (lambda rng: with_outliers(rng, misread(hear(rng, loop(rng)), np.negative)), ["sign"]),
    "sign, known mirror": (lambda rng: with_mirror(misread(hear(rng, loop(rng)), np.negative)), ["sign"]),
    "mount 90": (lambda rng: hear(rng, loop(rng), error_deg=90), ["mount"]),
    "mount 180": (lambda rng: hear(rng, loop(rng), error_deg=180), ["mount"]),
    "both": (lambda rng: misread(hear(rng, loop(rng), error_deg=90), np.negative), ["sign", "mount"]),
    "mirror": (lambda rng: misread(hear(rng, loop(rng)), lambda aoa: np.arcsin(np.sin(aoa))), ["mirror"]),
    "front-back": (lambda rng: misread(hear(rng, loop(rng)), lambda aoa: np.arctan(np.tan(aoa))), ["mirror"]),
    "two": (lambda rng: hear(rng, loop(rng), either(rng, 60)), ["more than one"]),
    "two at anchors": (lambda rng: at_anchors(rng, either(rng, 64), 2.0), ["more than one"]),
    "carried": (lambda rng: hear(rng, loop(rng), carried(rng)), ["moved"]),
}


def cause(rays, moving=False, among_walls=False):
    model = Bearing(BearingOptions(ambiguity="mirror" if rays.images.shape[1] > 1 else "none"))
    model.among_walls = among_walls
    rows = enumerate(zip(rays.rx_pose, rays.images[:, 0], rays.yaw_std, map(str, rays.receiver), strict=True))
    readings = [Measurement(stamp, *pose, aoa, yaw_std=std, receiver=name) for stamp, (pose, aoa, std, name) in rows]
    return fuse(model, readings, AREA, tx_speed=1.0 * moving).consistency.cause or None


def key_words(sentence):
    return [word for word in KEY_WORDS if word in (sentence or "")]


@pytest.mark.parametrize("name", HONEST)
@pytest.mark.slow
def test_honest_errors_have_no_cause(name):
    rng = np.random.default_rng(0)
    assert [cause(HONEST[name](rng)) for _ in range(10)] == [None] * 10


@pytest.mark.parametrize("name", WRONG)
@pytest.mark.slow
def test_a_wrong_set_up_is_named(name):
    rng, (make, words) = np.random.default_rng(1), WRONG[name]
    assert sum(key_words(cause(make(rng))) == words for _ in range(10)) >= 8


@pytest.mark.parametrize("sign", [1, -1])
def test_the_advice_on_the_mount_mends_it(sign):
    rng = np.random.default_rng(2)
    rays = misread(hear(rng, loop(rng), error_deg=-70), lambda aoa: sign * aoa)
    turn_rad = float(re.search(r"add (\S+) rad to mount.yaw", cause(rays))[1])
    assert turn_rad == pytest.approx(math.radians(70), abs=0.1)
    assert cause(replace(rays, rx_pose=rays.rx_pose + np.array([0, 0, turn_rad]), images=sign * rays.images)) is None


def test_two_transmitters_are_placed_unless_walls_or_motion_may_explain_them():
    rng, both = np.random.default_rng(3), np.array([[30.0, 70.0], [65.0, 30.0]])
    rays = hear(rng, loop(rng), both[rng.integers(2, size=60)])
    found = sorted((float(x), float(y)) for x, y in re.findall(r"\((\S+), (\S+)\)", cause(rays)))
    assert np.array(found) == pytest.approx(both, abs=3)
    assert cause(rays, among_walls=True) is None and cause(rays, moving=True) is None


@pytest.mark.slow
def test_a_moving_transmitter_is_no_wrong_set_up():
    rng = np.random.default_rng(4)
    for poses in [route(rng) for route in (loop, arc) for _ in range(10)]:
        assert cause(hear(rng, poses, walking(rng, len(poses))), moving=True) is None
    assert key_words(cause(WRONG["sign"][0](rng), moving=True)) == ["sign"]


def test_too_few_or_degenerate_readings_have_no_cause():
    rng = np.random.default_rng(5)
    assert cause(misread(hear(rng, loop(rng, 7)), np.negative)) is None
    assert cause(Rays(np.zeros((20, 3)), np.zeros(20, int), np.zeros((20, 1)), np.zeros(20))) is None
