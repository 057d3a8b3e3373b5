"""A model with only `score`, whose readings are further fields of the cloud."""

import math

from geometry_msgs.msg import PoseStamped
from own_models import install, time_differences
from rig import cloud
from visualization_msgs.msg import MarkerArray

TX = (12.0, 15.0)


def test_it_locates_plans_counts_bad_readings_and_restores_its_state(rig, tmp_path, monkeypatch):
    install(tmp_path, monkeypatch, tdoa="own_models:TimeDifference")
    parameters = {"model": "tdoa", "state__path": str(tmp_path / "state"), "state__restore": True}
    node = rig.start(**parameters)
    rig.inbox("tx/markers", MarkerArray)
    rig.inbox("tx/next_view", PoseStamped)
    rig.publish("rx/measurement", cloud(98.0, tdoa=[]))
    rig.pose(99.0, 0.0, 0.0, 0.0)
    rig.publish("rx/measurement", cloud(99.0, other_0=1.0, other_1=2.0, tdoa=math.nan))
    for stamp, (x, y, a, b, tdoa) in enumerate(time_differences(TX).tolist(), 100):
        rig.pose(stamp, x, y, 0.0)
        heard = cloud(stamp, "rx", "<f8", other_0=a, other_1=b, tdoa=tdoa, junk=math.nan, azimuth=0.1, snr=3.0)
        rig.publish("rx/measurement", heard)
    assert rig.error(8, TX) < 0.2 and node.faults.counts["invalid_value"] == 1 and not node.faults.counts["malformed"]
    assert rig.latest("tx/markers", MarkerArray).markers
    rig.latest(
        "tx/next_view",
        PoseStamped,
        lambda view: math.dist((view.pose.position.x, view.pose.position.y), TX) < math.dist((x, y), TX) - 1,
    )
    rig.close()
    rig.start(**parameters)
    assert rig.error(8, TX) < 0.2
