"""The state of a transmitter that moves: the belief after the steps that are over, and the step that is not."""

import numpy as np
import torch

from mccle_ros.inference.cleaning import Odometer
from mccle_ros.inference.state.places import content_of, resume
from mccle_ros.inference.state.rows import Arrays, checked, counted, finite, from_json, reading_of, row_of, to_json
from mccle_ros.inference.steps import Step
from mccle_ros.inference.tracking.moving import Moving
from mccle_ros.inference.tracking.particles import MOST_ENTRIES, MOTION, Particles
from mccle_ros.inference.tracking.smoothing import Moments
from mccle_ros.inference.tracking.tracker import Belief
from mccle_ros.models.quantities import QUANTITIES


def describe(moving: Moving) -> Arrays:
    belief, particles, arrays = moving.belief, moving.belief.particles, {}
    content = content_of(moving.cleaner, moving.step) | {
        "clock": [moving.now, moving.jumped_at, belief.stamp],
        "steps": [belief.steps, moving.step_readings, moving.stale_readings],
        "latest": [[row_of(step.reading), row_of(step.pose)] for step in belief.latest.values()],
        "history": [[own.stamp, own.mean.tolist(), own.covariance.tolist()] for own in belief.history],
        "readings": list(map(row_of, belief.readings)),
        "particles": particles and [list(particles.errors.items()), list(particles.outliers)],
    }
    if particles:
        log_weight, mean, covariance, quantile = (own.cpu().numpy() for own in particles.tensors)
        outliers = np.reshape([own.tolist() for own in particles.outliers.values()], (-1, 2, len(particles)))
        arrays = {"log_weight": log_weight, "mean": mean, "covariance": covariance[np.tril_indices(len(mean))]}
        arrays |= {"quantile": quantile, "outliers": outliers.astype(np.float32)}
    return {"places": to_json(content), **arrays}


def restore(moving: Moving, arrays: Arrays) -> None:
    content, device = from_json(arrays["places"]), moving.tracker.prior.device
    resume(moving.cleaner, moving.step, content)
    moving.now, moving.jumped_at, stamp = (own if own == -np.inf else finite(own) for own in content["clock"])
    steps, moving.step_readings, moving.stale_readings = map(counted, content["steps"])
    latest = (Step(reading_of(reading), reading_of(pose), Odometer()) for reading, pose in content["latest"])
    history = (
        Moments(finite(then), *(torch.as_tensor(own, device=device) for own in (checked(m, 4), checked(P, 4, 4))))
        for then, m, P in content["history"]
    )
    moving.belief = Belief(
        _particles(arrays, device, *content["particles"]) if content["particles"] else None,
        stamp,
        steps,
        {step.pose.receiver: step for step in latest},
        tuple(history),
        tuple(map(reading_of, content["readings"])),
    )


def _particles(arrays: Arrays, device: torch.device, errors: list[tuple[str, int]], heard: list[str]) -> Particles:
    count, size = len(arrays["log_weight"]), MOTION.stop + len(errors)
    if not count or size > MOST_ENTRIES or sorted(dict(errors).values()) != list(range(MOTION.stop, size)):
        raise ValueError("its particles are damaged")
    covariance, lower = np.empty((size, size, count), np.float32), np.tril_indices(size)
    covariance[lower] = covariance[lower[::-1]] = checked(arrays["covariance"], len(lower[0]), count)
    parts = [checked(arrays["log_weight"], count), checked(arrays["mean"], size, count), covariance]
    parts += checked(arrays["quantile"], len(QUANTITIES), count), checked(arrays["outliers"], len(heard), 2, count)
    *tensors, outliers = (torch.as_tensor(own, device=device) for own in parts)
    return Particles(dict(errors), dict(zip(heard, outliers.float(), strict=True)), *tensors)
