"""The credible region, as a mask for Nav2."""

import math

import numpy as np
from nav_msgs.msg import OccupancyGrid

from mccle_ros.planning.keepout import Keepout
from mccle_ros.ros.common.grids import cells_message
from mccle_ros.ros.localizer.outputs.snapshot import Snapshot, Topic


def _keepout(now: Snapshot) -> OccupancyGrid:
    plan = now.settings.plan
    keepout = Keepout(
        plan.keepout_level, plan.keepout_margin, plan.clearance, plan.keepout_span or math.inf, plan.keepout_cells
    )
    values, cells, objection = keepout.mask(now.posterior, now.robot, now.floor())
    if objection:
        now.problems["keepout"] = f"too little is known for a keep-out mask that forbids anything: {objection}"
    values = np.where(values > 0, values, np.int8(plan.keepout_outside))
    return cells_message(values, cells.resolution, cells.origin, now.header)


TOPIC = Topic(OccupancyGrid, _keepout, planning=True, follows_robot=True)
