"""From a quadtree to the probability of each cell.

An image of the likelihood is doubled in size level by level, and each square overwrites its pixel. Doubling
interpolates, and keeps each pixel's mean. Past `WHOLE_PIXELS`, only the part with smaller squares goes on.
"""

import math

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import avg_pool2d, interpolate

from mccle_ros.inference.prior import Prior
from mccle_ros.inference.quadtree import Tree

FLOOR_MASS = 1e-7  # shared by the cells that the prior allows
WHOLE_PIXELS = 10_000


def rasterise(tree: Tree, prior: Prior) -> Tensor:
    """float32 [rows, columns]."""
    (rows, columns), (x, y, side) = prior.grid.shape, tree.squares.T.contiguous()
    # Squares that the prior rules out may be far likelier than any other.
    is_leaf, is_inside = tree.log_prior > -math.inf, (x < columns) & (y < rows)
    highest = torch.where(is_leaf, tree.log_likelihood, -math.inf).max()
    likelihood, sides = (tree.log_likelihood - highest).clamp_(-60, 0).exp_().float(), side * is_inside

    # `image` covers the cells from `left` and `bottom` on, with pixels of side `level`.
    level, whole, left, bottom = max(tree.root_side, 1.0), None, 0, 0
    image = likelihood.new_zeros(math.ceil(rows / level), math.ceil(columns / level))
    while True:
        pixel = x.add(y, alpha=image.shape[1]).sub_(left + bottom * image.shape[1]).div_(level)
        image = _put(image, pixel, sides == level, likelihood)
        if level == 1 or not image.numel():
            break
        if whole is None and image.numel() > WHOLE_PIXELS:
            first_x, first_y, last_x, last_y = _box_of(x, y, (side < level) & is_inside, level)
            whole, left, bottom = (image, int(level)), int(first_x * level), int(first_y * level)
            image = image[first_y : last_y + 1, first_x : last_x + 1]
        image, level = _doubled(image) if image.numel() else image, level / 2
    if image.numel():  # squares within a cell add up
        pixel, is_part = (x - left).floor_().add_((y - bottom).floor_(), alpha=image.shape[1]), is_leaf & (side < 1)
        image = _put(_put(image, pixel, is_part, 0 * likelihood), pixel, is_part, likelihood * side**2, add=True)

    mass = image = image[: rows - bottom, : columns - left]
    if whole is not None:
        coarse, factor = whole
        row, column = (torch.arange(cells, device=image.device) // factor for cells in (rows, columns))
        mass = torch.index_select(coarse.index_select(1, column), 0, row, out=_blank(rows, columns, image.device))
        mass[bottom : bottom + image.shape[0], left : left + image.shape[1]] = image
    floor, weights = mass.new_full((), FLOOR_MASS / (rows * columns)), prior.on_device
    total = mass.sum() if weights is None else mass.mul_(weights).sum()
    mass = mass.mul_((1 - FLOOR_MASS) / total).contiguous()
    return mass.add_(floor) if weights is None else mass.addcmul_(weights, floor)


def _box_of(x: Tensor, y: Tensor, chosen: Tensor, level: float) -> list[int]:
    """The first and the last column and row of the pixels that hold the chosen squares. With none, the box is empty."""
    spans = torch.stack([x, y, -x, -y]).masked_fill_(~chosen, math.inf).amin(1).tolist()
    return [0, 0, -1, -1] if math.isinf(spans[0]) else [int(abs(own) // level) for own in spans]


def _blank(rows: int, columns: int, device: torch.device) -> Tensor:
    """NumPy gets the memory of an earlier map back. torch often gets new pages, whose faults cost more than the map."""
    if device.type == "cpu":
        return torch.from_numpy(np.empty((rows, columns), np.float32))
    return torch.empty(rows, columns, device=device)


def _put(image: Tensor, pixel: Tensor, chosen: Tensor, values: Tensor, add: bool = False) -> Tensor:
    """The values that are not chosen go to a spare pixel. Leaving them out would make a GPU wait."""
    flat, index = torch.cat([image.flatten(), image.new_zeros(1)]), torch.where(chosen, pixel, image.numel()).long()
    (flat.scatter_add_ if add else flat.scatter_)(0, index, values.float())
    return flat[:-1].view(image.shape)


def _doubled(image: Tensor) -> Tensor:
    smooth = interpolate(image[None, None], scale_factor=2.0, mode="bilinear")[0]
    scale = image / avg_pool2d(smooth, 2)[0].add_(1e-30)
    wide = scale[..., None].expand(-1, -1, 2).reshape(len(image), 1, -1)  # each pixel twice, for two rows
    return smooth.view(len(image), 2, -1).mul_(wide).flatten(0, 1)
