"""A moving transmitter: between readings the map is blurred, and a little of its mass may jump anywhere."""

import math
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter

from mccle_ros.inference.quadtree import Leaves, Quadtree
from mccle_ros.inference.raster import Pyramid, paint

JUMPS_PER_S = 1e-4
RASTER_VALUES = 1 << 19  # cells times hypotheses


def finest_side(tree: Quadtree) -> float:
    """In cells: the blur works on a raster of bounded size, which limits how finely motion is followed."""
    rows, columns = tree.prior.grid.shape
    side = 2.0 ** math.ceil(math.log2(math.sqrt(rows * columns * len(tree.hypotheses) / RASTER_VALUES)))
    return min(side, tree.prior.root_side)


def drift(tree: Quadtree, leaves: Leaves, distance_m: float, elapsed_s: float) -> Leaves:
    """The map after the transmitter may have gone `distance_m`, with all of it in the leaves' past."""
    prior, hypotheses = tree.prior, tree.hypotheses
    mass, side = leaves.mass, leaves.squares[:, 2]

    # Steps in a steady direction add up as lengths, not as variances. So the map's spread s grows to s + distance,
    # however often readings come. s is taken from the entropy, which a far second mode does not inflate.
    distance = min(distance_m, prior.grid.diagonal_m) / prior.grid.resolution
    entropy = -np.sum(mass * np.log(np.maximum(mass, 1e-300) / side**2))
    spread = math.sqrt(math.exp(entropy) / (math.tau * math.e))
    blur = math.sqrt(distance**2 + 2 * spread * distance)

    cell = min(max(2.0 ** math.floor(math.log2(blur / 2)), finest_side(tree)), prior.root_side)
    shape = round(prior.padded_shape[0] / cell), round(prior.padded_shape[1] / cell)
    weights = prior.pyramid.level(max(round(math.log2(cell)), 0))
    weights = weights.repeat(shape[0] // len(weights), 0).repeat(shape[1] // weights.shape[1], 1).astype(float)
    joint = paint(leaves.squares, leaves.likelihood(hypotheses), shape, cell) * weights[..., None]
    joint /= joint.sum()
    anywhere = joint.sum((0, 1)) / weights.sum()

    # Divided by the blurred prior, so that a map that knows nothing stays as it is, at walls and edges too.
    sigma = min(blur / cell, max(shape))
    reachable = np.maximum(gaussian_filter(weights, sigma, mode="constant"), 1e-100)[..., None]
    moved = gaussian_filter(joint, (sigma, sigma, 0), mode="constant") / reachable
    jumped = -math.expm1(-JUMPS_PER_S * elapsed_s)
    likelihood = Pyramid(((1 - jumped) * moved + jumped * anywhere) * weights.sum() + 1e-100, 2 * prior.root_side, cell)

    moved_leaves = tree.refine(
        None,
        lambda squares: np.log(likelihood(squares)) - hypotheses.log_prior,
        tree.rule(1)._replace(smallest_side=cell),
    )
    return replace(moved_leaves, past=moved_leaves.scores)
