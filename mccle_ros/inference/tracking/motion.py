"""What happens between readings: the transmitter moves, and now and then it turns or its errors change in kind.

On each axis the velocity v is a Gauss-Markov process, and the position x is its integral:

    v ← a v + noise,   x ← x + τ (1 - a) v + noise,   a = exp(-t / τ)

The root mean square of the speed is `tx_speed`. The time τ is long on a steady course, and each turn shortens it.
"""

import math
from dataclasses import replace

import numpy as np
import torch

from mccle_ros.inference.tracking.particles import VELOCITY, XY, Particles

STEADY_S, TURN_NATS = 60.0, 0.7  # τ on a steady course; and what one turn takes off log a
BETWEEN_TURNS_S, BETWEEN_SWITCHES_S = 5.0, 3.0  # a switch is to another noise hypothesis, for one quantity
TRIED_SHARE = 0.15  # of the particles try out each rare event, with a weight that makes up for it


def transition(elapsed_s: float, speed_m_s: float, lasting_s: float) -> tuple[np.ndarray, np.ndarray]:
    """F and Q, each [2, 2], of the position and the velocity on one axis."""
    share = elapsed_s / lasting_s
    lost = -math.expm1(-share)
    spread = 2 * share - 2 * lost - lost**2 if share > 1e-3 else 2 * share**3 / 3  # which rounding would spoil
    noise = [[lasting_s**2 * spread, lasting_s * lost**2], [lasting_s * lost**2, lost * (2 - lost)]]
    return np.array([[1, lasting_s * lost], [0, 1 - lost]]), speed_m_s**2 / 2 * np.array(noise)


def transitions(elapsed_s: float, speed_m_s: float) -> np.ndarray:
    """[2, 2, 2, 2]: F and Q without a turn, and with at least one. A long time holds many."""
    turns_per_s = 1 / BETWEEN_TURNS_S / max(chance_within(elapsed_s, BETWEEN_TURNS_S), 1e-12)
    turning_s = 1 / (1 / STEADY_S + TURN_NATS * turns_per_s)
    return np.array([transition(elapsed_s, speed_m_s, lasting_s) for lasting_s in (STEADY_S, turning_s)])


def chance_within(elapsed_s: float, between_s: float) -> float:
    return -math.expm1(-elapsed_s / between_s)


def predicted(particles: Particles, elapsed_s: float, speed_m_s: float, rng: np.random.Generator) -> Particles:
    if elapsed_s <= 0:
        return particles
    turns, turn_weight = _tried(len(particles), chance_within(elapsed_s, BETWEEN_TURNS_S), rng)
    switches, switch_weight = _tried(len(particles), chance_within(elapsed_s, BETWEEN_SWITCHES_S), rng)
    quantity = rng.integers(len(particles.quantile), size=len(particles))
    switches = switches & (quantity == np.arange(len(particles.quantile))[:, None])
    by_particle = np.moveaxis(transitions(elapsed_s, speed_m_s).astype(np.float32)[turns.astype(int)], 0, -1)
    parts = by_particle, turn_weight * switch_weight, switches, rng.random(len(particles))
    (F, Q), weight, switched, quantile = (torch.as_tensor(own, device=particles.mean.device) for own in parts)

    mean, covariance = particles.mean.clone(), particles.covariance.clone()
    for rows in (mean, covariance, covariance.transpose(0, 1)):
        rows[XY].addcmul_(rows[VELOCITY], F[0, 1])
        rows[VELOCITY].mul_(F[1, 1])
    covariance[0:4:2, 0:4:2] += Q
    covariance[1:4:2, 1:4:2] += Q
    return replace(
        particles,
        log_weight=particles.log_weight + weight.log(),
        mean=mean,
        covariance=covariance,
        quantile=torch.where(switched, quantile, particles.quantile),
    )


def _tried(count: int, chance: float, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Which particles have an event of this chance, and the importance weights."""
    share = max(chance, TRIED_SHARE)
    happens = rng.random(count) < share
    return happens, np.where(happens, chance / share, (1 - chance + 1e-12) / (1 - share + 1e-12))
