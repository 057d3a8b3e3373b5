"""A drive along a scene's route, with a pose that drifts and a power that is unknown."""

from dataclasses import replace

import numpy as np

from mccle_ros.radio.channel import Channel
from mccle_ros.radio.scenario import Scenario
from mccle_ros.studies.worlds.circle import Drive, route_of
from mccle_ros.studies.worlds.persistent import LENGTH_M, PERSISTENT_DRIVES, PersistentKind, observe

KNOWN_MAP, WHILE_MAPPING = "route-drift", "route-slam"
_DRIFTING = replace(PERSISTENT_DRIVES["default-drift"], readings=40, power_std_db=6.0, power_error_db=6.0)
INDOOR_DRIVES = {KNOWN_MAP: _DRIFTING, WHILE_MAPPING: _DRIFTING}


def simulate_indoors(kind: PersistentKind, scenario: Scenario, channel: Channel, rng: np.random.Generator) -> Drive:
    """40 m from anywhere on the route. The transmitter is anywhere in the free space."""
    route, driven_m = route_of(channel.site), np.arange(kind.readings) * LENGTH_M / kind.readings
    poses = np.array([route.pose_at(along_m) for along_m in rng.uniform(0, route.length_m) + driven_m])
    tx_xy = np.tile(channel.site.sample(rng), (kind.readings, 1))
    return observe(kind, driven_m, poses, tx_xy, rng, channel, scenario)
