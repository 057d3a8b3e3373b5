"""How far off a transmitter can be, if a drive has heard it on only one stretch.

Levels alone cannot tell a weak transmitter nearby from a strong one far away. But the far one would have been heard
further along the drive too, where the log has only the readings of others.
"""

from dataclasses import replace

import numpy as np

from mccle_ros.grid import Grid
from mccle_ros.offline.options import SearchOptions
from mccle_ros.recordings.log import Log

USUAL_QUANTILE, FEWEST_STRETCHES = 0.8, 3
ROOM = 1.25  # half of a stretch falls short of the reach, since a drive passes to one side
LEAST_OUTDOORS_M = 60.0  # an app may log only a few of the places at which it hears a transmitter
ELSEWHERE = 3.0  # reaches: the drive must have gone so far off, or its silence says nothing
STEEPNESS, MARGIN = 8, 2.0  # of the prior's edge; and the search area's margin, in reaches
DIRECTIONS = np.exp(1j * np.linspace(0, 2 * np.pi, 8, endpoint=False))


def earshots_m(whole: Log) -> dict[str, float]:
    """For each transmitter that was heard on only one stretch, about how far it is heard."""
    outlines = {tx_id: _outline(own) for tx_id, own in whole.transmitters()}
    halves_m = {tx_id: float(np.abs(own - own[:, None]).max()) / 2 for tx_id, own in outlines.items()}
    if len(stretches_m := [own for own in halves_m.values() if own]) < FEWEST_STRETCHES:
        return {}
    usual_m, drive = float(np.quantile(stretches_m, USUAL_QUANTILE)), _outline(whole)
    reaches_m = {
        tx_id: ROOM * max(own, usual_m, LEAST_OUTDOORS_M * bool(whole.projection)) for tx_id, own in halves_m.items()
    }
    return {
        tx_id: own for tx_id, own in reaches_m.items() if np.abs(drive - outlines[tx_id].mean()).max() > ELSEWHERE * own
    }


def within(options: SearchOptions, reach_m: float | None) -> SearchOptions:
    return replace(options, earshot_m=reach_m, margin=MARGIN * reach_m) if reach_m else options


def within_earshot(log: Log, grid: Grid, reach_m: float) -> np.ndarray:
    """For each cell, the chance that a transmitter there is heard even at the farthest of the log's places."""
    farthest_m = np.abs((grid.centres() @ (1, 1j))[..., None] - np.unique(_outline(log))).max(-1)
    return 1 / (1 + (farthest_m / reach_m) ** STEEPNESS)


def _outline(log: Log) -> np.ndarray:
    """The places that lie furthest out in each direction, as x + iy."""
    at = log.rows["x"] + 1j * log.rows["y"]
    return at[[(at * direction).real.argmax() for direction in DIRECTIONS]]
