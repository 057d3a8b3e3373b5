"""How much of the floor a search has covered."""

from std_msgs.msg import Float64

from mccle_ros.ros.localizer.outputs.snapshot import Topic

TOPIC = Topic(Float64, lambda now: Float64(data=now.plan.covered), planning=True, follows_robot=True)
