"""Trains the networks of whole drives with the paper's loss. Every drive is new, so none need be held out."""

import math
import statistics

import numpy as np
import torch
from torch import Tensor
from tqdm import trange

from mccle_ros.learning.drive_errors import LevelDrives, RangeDrives
from mccle_ros.learning.drives import BUILDINGS, Batch, SimulatedDrives
from mccle_ros.learning.loss import sampled_cross_entropy
from mccle_ros.learning.table_fitting import fit_ranges
from mccle_ros.models.drives.network import FEWEST_PLACES, MOST_PLACES, DriveNetwork, Drives
from mccle_ros.models.drives.weights import DriveWeights, Networks
from mccle_ros.models.kinds.generic import Generic

DRIVES, CANDIDATES = 96, 16
RANGE_TIMES = 4  # as many drives as for levels, since their posteriors are far sharper
LEARNING_RATE, MOST_GRADIENT = 6e-3, 1.0
REPORTED_STEPS = 500
DRIVES_A_BUILDING, DRIVES_A_FIT = 10_000, 200  # of the network's, for each building and for each drive of the table's


def drive_loss(network: DriveNetwork, batch: Batch, device: torch.device) -> Tensor:
    dx, dy, walls, blur_m, is_possible = (own.to(device) for own in batch[1:])
    scores = network(network.survey(Drives._make(own.to(device) for own in batch.drives)), dx, dy, walls, blur_m)
    # A rival outside the scene is none, so the loss counts from the number of those inside.
    loss = sampled_cross_entropy(scores.masked_fill(~is_possible, -math.inf))
    return (loss - is_possible.float().mean(1).log()).mean()


def train_on_drives(
    network: DriveNetwork, world: SimulatedDrives, steps: int, seed: int, device: torch.device
) -> float:
    """Gives the mean loss over the last steps."""
    network, rng = network.to(device), np.random.default_rng(seed)
    optimiser, losses = torch.optim.AdamW(network.parameters(), LEARNING_RATE), []
    schedule = torch.optim.lr_scheduler.LambdaLR(
        optimiser, lambda step: min((step + 1) / (0.02 * steps), 1.5 * (1 - step / steps), 1)
    )
    for _ in (bar := trange(steps, desc="training", unit="step", disable=None)):
        places = round(math.exp(rng.uniform(math.log(FEWEST_PLACES), math.log(MOST_PLACES))))
        loss = drive_loss(network, world.batch(DRIVES, places, CANDIDATES), device)
        optimiser.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), MOST_GRADIENT, error_if_nonfinite=True)
        optimiser.step()
        schedule.step()
        losses.append(loss.item())
        bar.set_postfix(loss=f"{statistics.fmean(losses[-REPORTED_STEPS:]):.3f}", refresh=False)
    return statistics.fmean(losses[-REPORTED_STEPS:])


def train_generic(drives: int, seed: int, device: torch.device) -> Generic:
    """A short run also draws fewer buildings, and fits the table to fewer drives."""
    model, buildings = Generic(), min(BUILDINGS, 1 + drives // DRIVES_A_BUILDING)
    torch.manual_seed(seed)
    networks, steps = Networks(), drives // DRIVES
    level_loss = train_on_drives(networks.of_levels, LevelDrives(buildings, seed), steps, seed, device)
    range_loss = train_on_drives(networks.of_ranges, RangeDrives(buildings, seed), RANGE_TIMES * steps, seed, device)
    table, table_loss = fit_ranges(drives // DRIVES_A_FIT, seed, buildings)
    model.drive_weights = DriveWeights(networks.cpu(), tuple(table))
    losses = {"level_loss": level_loss, "range_loss": range_loss, "table_loss": table_loss}
    model.provenance = {"drives": drives, "seed": seed, **losses}
    return model
