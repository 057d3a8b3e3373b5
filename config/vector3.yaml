# A driver that publishes geometry_msgs/Vector3Stamped: the direction to the transmitter in the array's frame.
# If it packs numbers into the vector instead, use angle_field: vector.x and snr_field: vector.y.
/**/mccle_localizer:
  ros__parameters:
    model: bearing
    reading:
      type: geometry_msgs/msg/Vector3Stamped
      angle_field: vector
      snr_field: ""
      id_field: ""
