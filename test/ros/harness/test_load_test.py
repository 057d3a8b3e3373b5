"""The benchmark of the node."""

from mccle_ros import Measurement
from mccle_ros.ros.harness.load_test import measure_node


def test_at_one_rate_the_counts_add_up_to_what_was_sent():
    result = measure_node({"model": "bearing"}, lambda at_s: Measurement(at_s, at_s, 0.0, 0.0, 1.0), 1, 1, only_hz=200)
    (run,) = result["runs"]
    assert run["sent"] == 200 == run["used"] + run["counted_as_dropped"] + run["queued"]
