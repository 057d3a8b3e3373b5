"""Across a network that loses packets and breaks."""

import math
import time
from collections import Counter
from contextlib import ExitStack

from hosts import hosts

from mccle_ros import Grid, Localizer
from mccle_ros.inference.state import load_state
from mccle_ros.ros.harness.processes import NodeProcess


def test_two_receivers_on_other_hosts_feed_one_map_despite_loss_and_a_cut(model, tmp_path):
    state = tmp_path / "state"

    def wait_for_places(since, *receivers):
        for _ in range(600):
            if state.exists():
                localizer = load_state(state, lambda: Localizer(model, Grid()), "map")[""]
                places = localizer.estimator.places.kept().places
                heard = Counter(place.pose.receiver for place in places if place.pose.stamp > since)
                if all(heard[name] >= 8 for name in receivers):
                    return localizer, heard
            time.sleep(0.2)
        raise TimeoutError(f"no readings from {receivers}")

    with hosts(3) as (centre, *robots), ExitStack() as cleanup:
        peers = ";".join(host.address for host in (centre, *robots))

        def start(host, name, parameters, *extra):
            host.lose(10)
            prefix = [*host.prefix, "env", f"ROS_STATIC_PEERS={peers}", "FASTDDS_BUILTIN_TRANSPORTS=UDPv4"]
            cleanup.callback(NodeProcess(name, "/team", parameters, extra, prefix).close)

        topics = {f"receiver.{name}.pose_topic": f"{name}/pose" for name in "ab"}
        start(centre, "localizer", {"receivers": ["a", "b"], **topics, "state.path": str(state), "state.period": 0.2})
        for host, name, waypoints in zip(robots, "ab", ([20, 20, 80, 20], [20, 80, 20, 30]), strict=True):
            parameters = {"channel": "free-space", "receiver": name, "rate": 5, "tx": [55, 45], "waypoints": waypoints}
            start(host, "simulator", parameters, "-r", f"rx/pose:={name}/pose", "-r", f"__node:={name}")

        wait_for_places(0, "a", "b")
        robots[1].link("down")
        assert wait_for_places(time.time() + 2, "a")[1]["b"] == 0
        robots[1].link("up")
        localizer, _ = wait_for_places(time.time(), "a", "b")
    assert math.dist(localizer.posterior().map_xy, (55, 45)) < 0.3
