"""Carries folded evidence over to another grid, as when a map grows under SLAM."""

import numpy as np

from mccle_ros.grid import Grid
from mccle_ros.inference.quadtree import Leaves, Quadtree
from mccle_ros.inference.raster import children_of


def regrid(past: Leaves, old: Grid, tree: Quadtree) -> Leaves:
    """The new tree is as fine as the old wherever they overlap. Where the old knew nothing, the past is neutral."""
    new = tree.prior.grid
    zoom = old.resolution / new.resolution
    shift = np.append((old.origin - new.origin) / new.resolution, 0.0)
    moved = past.squares * zoom + shift

    done, squares = [], tree.roots
    while len(squares):
        side = squares[0, 2]
        split = np.isin(_keys(squares, side), _keys(moved[moved[:, 2] < 0.75 * side], side))
        done.append(squares[~split])
        squares = children_of(squares[split]).reshape(-1, 3)
    squares = np.concatenate(done)

    back = (squares - shift) / zoom
    rows, columns = old.shape
    inside = (back[:, :2] >= 0).all(1) & (back[:, 0] < columns) & (back[:, 1] < rows)
    values, contrast = np.zeros((len(squares), past.past.shape[1])), np.ones(len(squares))
    for side in np.unique(past.squares[:, 2]):
        own = np.flatnonzero(past.squares[:, 2] == side)
        own = own[np.argsort(_keys(past.squares[own], side))]
        keys, wanted = _keys(past.squares[own], side), _keys(back, side)
        index = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
        found = inside & (keys[index] == wanted)
        values[found], contrast[found] = past.past[own[index[found]]], past.contrast[own[index[found]]]
    return tree.leaves_of(squares, values, contrast)


def _keys(squares: np.ndarray, side: float) -> np.ndarray:
    """Which square of this side holds each centre. Complex numbers sort and compare as pairs."""
    return np.floor(squares[:, 0] / side) + 1j * np.floor(squares[:, 1] / side)
