"""A robot that follows a walker round corners, at 2 m, and measures range and angle five times a second."""

import numpy as np

from mccle_ros import Measurement

SPEED_M_S, RATE_HZ = 1.3, 5
CORNERS = np.array([(3, 5), (15, 5), (15, 15), (7, 15), (7, 22), (18, 25), (12, 27)], float)


def walked(way_m):
    lengths_m = np.append(0, np.linalg.norm(np.diff(CORNERS, axis=0), axis=1).cumsum())
    return np.column_stack([np.interp(way_m, lengths_m, axis) for axis in CORNERS.T])


def follow(seed):
    """The readings; where the walker was, and where each reading alone puts them; and which are just past a corner."""
    rng, stamps = np.random.default_rng(seed), np.arange(200) / RATE_HZ
    tx_xy, rx_xy = walked(2 + SPEED_M_S * stamps), walked(SPEED_M_S * stamps)
    yaw = np.arctan2(*(walked(1 + SPEED_M_S * stamps) - rx_xy).T[::-1])
    bearing = np.arctan2(*(tx_xy - rx_xy).T[::-1]) + rng.normal(0, np.radians(5), len(stamps))
    range_m = np.linalg.norm(tx_xy - rx_xy, axis=1) + rng.normal(0, 0.08, len(stamps))
    rows = zip(stamps, rx_xy, yaw, bearing, range_m, strict=True)
    readings = [Measurement(stamp, *xy, yaw, bearing - yaw, range_m=r) for stamp, xy, yaw, bearing, r in rows]
    raw_xy = rx_xy + range_m[:, None] * np.column_stack([np.cos(bearing), np.sin(bearing)])
    past_m = 2 + SPEED_M_S * stamps[:, None] - np.linalg.norm(np.diff(CORNERS, axis=0), axis=1).cumsum()
    return readings, tx_xy, raw_xy, ((past_m > 0) & (past_m < 2 * SPEED_M_S)).any(1)
