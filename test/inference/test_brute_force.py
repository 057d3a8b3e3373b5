"""With inferred errors, the map against the exact posterior under the model's own table of errors.

Given which Gaussian of the noise, or an outlier, each reading came from, all errors are jointly Gaussian. The truth
sums over every such choice and every hypothesis. Positions are complex numbers, x + iy.
"""

import math
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.special import logsumexp, softmax
from world import fuse, total_variation

from mccle_ros import Grid, Localizer, Measurement, load_model
from mccle_ros.geometry.angles import wrap
from mccle_ros.inference.chain import Chain
from mccle_ros.inference.noise import PRIOR_READINGS
from mccle_ros.models.formulas import LEVEL_SPAN_DB
from mccle_ros.models.kinds.generic import NEAR_FIELD_M
from mccle_ros.models.residuals import Assumptions, Candidates
from mccle_ros.studies.worlds.persistent import PERSISTENT_DRIVES, simulate_persistent

GRID, SUBSAMPLES, TX = Grid(0, 0, 36, 36, 2.0), 3, 19.3 + 17.6j
POINTS = Grid(0, 0, 36, 36, GRID.resolution / SUBSAMPLES).centres().reshape(-1, 2) @ (1, 1j)


def arc(count, radius_m, step_m):
    """The places and headings of a drive round the grid's middle."""
    around = -2.2 + np.arange(count) * step_m / radius_m
    return 18 + 18j + radius_m * np.exp(1j * around), around + math.pi / 2


def table_of(model, readings):
    assumptions = model.assuming(Assumptions())
    (channel,) = model.compare(readings, model.prepare(readings, assumptions), assumptions).channels
    return channel.errors


def lasting_covariance(hypothesis, rx, yaw):
    """[n, n], of the bias, the field and the trend."""
    way_m, off_m = np.append(0, np.abs(np.diff(rx)).cumsum()), rx - rx.mean()
    drive_m, turns = math.sqrt(12) * rx.std(), np.append(0, ((np.diff(yaw) / hypothesis.turn_rad) ** 2).cumsum())
    lengths = way_m / (hypothesis.length_m + hypothesis.length_share * drive_m + 1e-9) + turns
    field = hypothesis.correlated**2 * np.exp(-np.abs(lengths - lengths[:, None]))
    return hypothesis.bias**2 + field + (hypothesis.trend / drive_m) ** 2 * np.outer(off_m, off_m.conj()).real


def log_evidence(residual, covariance, table, white, span):
    """[points], for residuals [n, points] and a covariance [n, n, points or 1] without the white noise.

    Each joint density is a chain of conditional ones, so choices that begin alike share their work.
    """
    weight, mean, variance = torch.tensor(table.shape, dtype=torch.float64).T[..., None, None]
    # An outlier is one more Gaussian, and is as likely as a reading that falls anywhere within the span.
    mean, is_outlier = torch.cat([white * mean, 0 * mean[:1]]), torch.eye(len(mean) + 1)[-1, :, None, None].double()
    variance = torch.cat([white**2 * variance, table.outlier_std**2 + 0 * variance[:1]])
    weight = torch.cat([weight * span / math.sqrt(math.tau), table.outlier_std + 0 * weight[:1]])
    residual, covariance = torch.from_numpy(residual)[:, None], torch.from_numpy(covariance)[:, :, None]
    log_weight = outliers = torch.zeros(1, 1, dtype=torch.float64)
    for heard in range(len(residual)):
        rate = (PRIOR_READINGS * table.outlier_rate + outliers) / (PRIOR_READINGS + heard)
        miss, total = residual[0] - mean, covariance[0, 0] + variance
        log_height = (weight * torch.lerp(1 - rate, rate, is_outlier) / total.sqrt()).log()
        log_weight = (log_weight + log_height).addcmul(miss, miss / total, value=-0.5).flatten(0, 1)
        outliers, gain = (outliers + is_outlier).flatten(0, 1), covariance[1:, 0, None] / total
        residual = (residual[1:, None] - gain * miss).flatten(1, 2)
        covariance = (covariance[1:, 1:, None] - gain[:, None] * covariance[0, 1:, None]).flatten(2, 3)
    return (log_weight.float() - log_weight.max()).clamp_(min=-80).logsumexp(0).numpy() + float(log_weight.max())


def exact_map(table, rx, yaw, residual, slopes, span):
    """`slopes` [n, points] are those of the prediction along each constant, and along the errors of odometry."""
    total = []
    for hypothesis in table.hypotheses:
        unknowns = dict(zip(table.constants, hypothesis.constants, strict=True))
        unknowns |= {"drift": (0, hypothesis.drift_rad_m), "wheels": (0, hypothesis.wheel_scale)}
        own, covariance = residual, lasting_covariance(hypothesis, rx, yaw)[..., None]
        for name, (mean, std) in unknowns.items():
            if mean or std:
                own, covariance = own - mean * slopes[name], covariance + std**2 * slopes[name] * slopes[name][:, None]
        chunks = np.array_split(np.arange(len(POINTS)), 12)
        parts = ((own[:, at], covariance[..., at % covariance.shape[2]]) for at in chunks)
        parts = ((part, spread[..., : covariance.shape[2]]) for part, spread in parts)
        evidence = np.concatenate([log_evidence(*part, table, hypothesis.white, span) for part in parts])
        total.append(math.log(hypothesis.prior) + evidence)
    return softmax(logsumexp(total, 0)).reshape(18, SUBSAMPLES, 18, SUBSAMPLES).sum((1, 3))


@pytest.mark.parametrize(
    ("radius_m", "errors_deg"),
    [(27, [7, 9, 6, 1, -3]), (13, [-11, -9, -12, -10, -8]), (13, [2, 3, 75, -1, -2])],
    ids=["echo", "offset", "outlier"],
)
@pytest.mark.slow
def test_bearings_with_lasting_errors_give_the_exact_posterior(radius_m, errors_deg):
    model, (rx, yaw) = load_model("bearing"), arc(5, radius_m, 9.0)
    aoa = wrap(np.angle(TX - rx) - yaw + np.radians(errors_deg))
    readings = [Measurement(index, rx[index].real, rx[index].imag, yaw[index], aoa[index]) for index in range(5)]

    sight, steps = POINTS - rx[:, None], np.append(0, np.diff(rx))
    angle, driven_m = np.angle(sight) - yaw[:, None], np.abs(steps).cumsum()
    swing = (1j * steps * (driven_m - np.abs(steps) / 2)).cumsum()
    slopes = {
        "drift": driven_m[:, None] + (swing[:, None] / sight).imag,
        "wheels": ((rx - rx[0])[:, None] / sight).imag,
        "array_sin": np.sin(2 * angle),
        "array_cos": np.cos(2 * angle),
        "compass_sin": np.sin(yaw)[:, None],
        "compass_cos": np.cos(yaw)[:, None],
    }
    exact = exact_map(table_of(model, readings), rx, yaw, wrap(aoa[:, None] - angle), slopes, math.tau)
    assert total_variation(exact, 1 / exact.size) > 0.5
    assert total_variation(fuse(model, readings, GRID).probability, exact) < 0.05


@pytest.mark.parametrize("errors_db", [[2, 3, 1, -2, -3], [1, -1, 0, -22, 1]], ids=["shadow", "fade"])
@pytest.mark.slow
def test_levels_of_an_unknown_power_give_the_exact_posterior(errors_db):
    model, rx, yaw = load_model("generic"), np.array([2 + 3j, 10 + 10j, 17 + 16j, 27 + 20j, 33 + 32j]), np.zeros(5)
    levels_db = -25 - 25 * np.log10(np.abs(TX - rx)) + errors_db
    readings = [Measurement(index, rx[index].real, rx[index].imag, 0, snr_db=levels_db[index]) for index in range(5)]

    range_m, zero = np.hypot(np.abs(POINTS - rx[:, None]), NEAR_FIELD_M), np.zeros((5, 1))
    slopes = {"level_at_10m_db": zero + 1, "path_loss_exponent": -10 * np.log10(range_m / 10)}
    slopes |= {"null_db": zero, "antenna_offset": zero}  # on flat ground, with an antenna that hears all round
    exact = exact_map(table_of(model, readings), rx, yaw, levels_db[:, None] + 0 * range_m, slopes, LEVEL_SPAN_DB)
    assert total_variation(exact, 1 / exact.size) > 0.3
    assert total_variation(fuse(model, readings, GRID).probability, exact) < 0.05


@pytest.mark.slow
def test_hypotheses_that_large_squares_disfavour_still_count():
    """The transmitter is beside the way, where only wide errors suit a large square."""
    drive = simulate_persistent(replace(PERSISTENT_DRIVES["bearing-drift"], readings=300), np.random.default_rng(1))
    localizer, (x, y) = Localizer(load_model("bearing"), Grid()), drive.tx_xy[-1].round()
    localizer.update_many(drive.readings[:37])
    kept, fine = localizer.estimator.places.kept(), Grid(x - 10, y - 10, x + 10, y + 10, 0.125)
    assert not kept.recent
    xy = torch.from_numpy(fine.centres().reshape(-1, 2))
    run = Chain(localizer._scoring, kept.settled).run(Candidates(xy, torch.full((len(xy),), 0.05)))
    dense = softmax(run.log_likelihood().numpy()).reshape(40, 4, 40, 4).sum((1, 3))
    near = localizer.posterior().probability[int(2 * y) - 20 :, int(2 * x) - 20 :][:40, :40]
    assert total_variation(near, dense) < 0.05
