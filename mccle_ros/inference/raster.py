"""From a quadtree to the probability of each cell.

An image of the likelihood is doubled in size level by level, and each square overwrites its pixel. Doubling
interpolates, and keeps each pixel's mean. Past `WHOLE_PIXELS`, only the part with smaller squares goes on.
"""

import math

import torch
from torch import Tensor
from torch.nn.functional import avg_pool2d, interpolate

from mccle_ros.inference.prior import Prior
from mccle_ros.inference.quadtree import Tree

FLOOR_MASS = 1e-7  # shared by the cells that the prior allows
WHOLE_PIXELS = 10_000


def rasterise(tree: Tree, prior: Prior) -> Tensor:
    """float32 [rows, columns]."""
    (rows, columns), (x, y, side) = prior.grid.shape, tree.squares.T
    # Squares that the prior rules out may be far likelier than any other.
    highest = tree.log_likelihood.masked_fill(tree.log_prior.isneginf(), -math.inf).max()
    likelihood = (tree.log_likelihood - highest).clamp_(-60, 0).exp_()
    likelihood, level = likelihood.float(), max(tree.root_side, 1.0)

    # `image` covers the cells from `left` and `bottom` on, with pixels of side `level`.
    image = likelihood.new_zeros(math.ceil(rows / level), math.ceil(columns / level))
    canvas, left, bottom = None, 0, 0
    while True:
        pixel = ((y - bottom) / level).floor() * image.shape[1] + ((x - left) / level).floor()
        is_inside = (x < columns) & (y < rows)
        image = _put(image, pixel, is_inside & (side == level), likelihood)
        if level == 1:
            break
        if canvas is None and image.numel() > WHOLE_PIXELS:
            canvas, is_finer = _enlarged(image, int(level)), side < level
            spans = torch.stack([x, y, -x, -y]).masked_fill_(~is_finer, math.inf).amin(1).tolist()
            if math.isinf(spans[0]):
                image = image[:0, :0]
                break
            first_x, first_y, last_x, last_y = (int(abs(own) // level) for own in spans)
            image = image[first_y : last_y + 1, first_x : last_x + 1]
            left, bottom = int(first_x * level), int(first_y * level)
        image, level = _doubled(image), level / 2
    if level == 1:  # squares within a cell add up
        is_part = is_inside & (side < 1) & (tree.log_prior > -math.inf)
        image = _put(_put(image, pixel, is_part, 0 * likelihood), pixel, is_part, likelihood * side**2, add=True)
    if canvas is not None:
        canvas[bottom : bottom + image.shape[0], left : left + image.shape[1]] = image
    mass = (image if canvas is None else canvas)[:rows, :columns]
    floor = mass.new_full((), FLOOR_MASS / (rows * columns))
    if prior.on_device is None:
        return torch.addcmul(floor, mass, (1 - FLOOR_MASS) / mass.sum())
    scale = (1 - FLOOR_MASS) / (mass * prior.on_device).sum()
    return torch.addcmul(floor, mass, scale).mul_(prior.on_device)


def _put(image: Tensor, pixel: Tensor, chosen: Tensor, values: Tensor, add: bool = False) -> Tensor:
    """The values that are not chosen go to a spare pixel. Leaving them out would make a GPU wait."""
    flat, index = torch.cat([image.flatten(), image.new_zeros(1)]), torch.where(chosen, pixel, image.numel()).long()
    (flat.scatter_add_ if add else flat.scatter_)(0, index, values.float())
    return flat[:-1].view(image.shape)


def _doubled(image: Tensor) -> Tensor:
    smooth = interpolate(image[None, None], scale_factor=2.0, mode="bilinear")[0]
    return smooth[0].mul_(_enlarged(image / avg_pool2d(smooth, 2)[0].add_(1e-30), 2))


def _enlarged(image: Tensor, factor: int) -> Tensor:
    rows, columns = image.shape
    wide = image[..., None].expand(-1, -1, factor).reshape(rows, 1, -1)
    return wide.expand(-1, factor, -1).reshape(rows * factor, columns * factor)
