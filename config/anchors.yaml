# Two fixed anchors, which need no pose topic. A reading's frame_id says which one heard it.
/**/mccle_localizer:
  ros__parameters:
    model: bearing
    grid: {x_min: -2.0, y_min: -2.0, x_max: 12.0, y_max: 10.0, resolution: 0.1}
    tx_speed: 1.0
    receivers: [door, window]
    receiver:
      door:
        pose: [0.0, 0.0, 0.785]  # x, y, yaw
      window:
        pose: [10.0, 0.0, 2.356]
