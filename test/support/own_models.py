"""Models as a user would write them, and readings of any kind from a known transmitter."""

import math

import numpy as np
import torch
from scipy.special import softmax

from mccle_ros import Grid, Measurement, Model
from mccle_ros.geometry.angles import wrap

LIGHT_M_S = 299_792_458.0


class TwoLobes(Model):
    """A narrow lobe on the measured angle, and a wider and weaker one far to its left."""

    def score(self, candidates, reading):
        miss = torch.atan2(candidates[:, 1] - reading.y, candidates[:, 0] - reading.x) - reading.yaw - reading.aoa
        return torch.logaddexp(((miss).cos() - 1) / 0.05**2, math.log(0.15) + ((miss - 2).cos() - 1) / 0.12**2)


class TimeDifference(Model):
    """Between the receiver and a second antenna."""

    def score(self, candidates, reading):
        here_m, there_m = (
            (candidates - candidates.new_tensor(xy)).norm(dim=1)
            for xy in ((reading.x, reading.y), reading.extra["other"])
        )
        return -0.5 * ((here_m - there_m - LIGHT_M_S * reading.extra["tdoa"]) / 0.5) ** 2


def direct_map(model, grid, readings, subsamples=4):
    """The product of the model's likelihoods, integrated over each cell."""
    fine = Grid(grid.x_min, grid.y_min, grid.x_max, grid.y_max, grid.resolution / subsamples)
    points, (rows, columns) = torch.from_numpy(fine.centres().reshape(-1, 2)), grid.shape
    with torch.inference_mode():
        total = sum(model.score(points, reading).double() for reading in readings).numpy()
    return softmax(total).reshape(rows, subsamples, columns, subsamples).sum((1, 3))


def sense(tx_xy, poses, kinds=("aoa",), seed=0, noise=1.0, **fields):
    """Readings with some of aoa, snr_db, range_m and elevation, a second apart. The transmitter is at height 0."""
    poses, rng, height_m = np.asarray(poses, float), np.random.default_rng(seed), fields.get("z", 0.0)
    dx, dy = (np.asarray(tx_xy) - poses[:, :2]).T
    range_m, errors = np.hypot(np.hypot(dx, dy), height_m), noise * rng.normal(size=(4, len(poses)))
    heard = {
        "aoa": wrap(np.arctan2(dy, dx) - poses[:, 2] + 0.05 * errors[0]),
        "snr_db": -30 - 22 * np.log10(range_m) + 3 * errors[1],
        "range_m": range_m + 0.3 * errors[2],
        "elevation": -np.arcsin(height_m / range_m) + 0.05 * errors[3],
    }
    return [
        Measurement(index, *pose, **{kind: heard[kind][index] for kind in kinds}, **fields)
        for index, pose in enumerate(poses)
    ]


class Weighted(TimeDifference):
    def __init__(self, size=2):
        super().__init__()
        self.size, self.layer = size, torch.nn.Linear(size, 1)
        for dtype in (torch.bool, torch.int64, torch.float16, torch.bfloat16, torch.float64, torch.complex128):
            self.register_buffer(
                f"of_{str(dtype)[6:]}", (9 * torch.randn(size, dtype=torch.complex128)).abs().to(dtype)
            )
        self.register_buffer("phases", torch.randn(size, dtype=torch.complex64))
        self.register_buffer("mask", torch.tensor(-math.inf))

    def description(self):
        return {"size": self.size}


def install(folder, monkeypatch, package="radio", **entries):
    """What pip leaves of a package with these entry points."""
    info = folder / package / f"{package}-1.0.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n")
    lines = [f"{name} = {target}" for name, target in entries.items()]
    (info / "entry_points.txt").write_text("\n".join(["[mccle_ros.models]", *lines]))
    monkeypatch.syspath_prepend(info.parent)


def time_differences(tx_xy, count=8):
    """Rows of x, y, the other antenna's x and y, and the time difference."""
    here, there = np.random.default_rng(0).uniform(0, 30, (2, count, 2))
    here_m, there_m = (np.linalg.norm(xy - tx_xy, axis=1) for xy in (here, there))
    return np.column_stack([here, there, (here_m - there_m) / LIGHT_M_S])
