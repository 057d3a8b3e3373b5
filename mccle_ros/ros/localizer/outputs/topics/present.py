"""The probability that there is a transmitter to find."""

from std_msgs.msg import Float64

from mccle_ros.ros.localizer.outputs.snapshot import Topic

TOPIC = Topic(Float64, lambda now: Float64(data=now.posterior.present), follows_robot=True)
