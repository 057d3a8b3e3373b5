# The starting point for a real receiver. docs/guides/robot.md explains it, and docs/reference.md has every parameter.
/**/mccle_localizer:  # this key holds in any namespace
  ros__parameters:
    model: bearing  # needs no training and no level; generic takes levels and ranges too
    threads: 1  # leaves the other cores to navigation

    frame_id: map
    # Without bounds the grid places itself. Give them, in metres, if you know where the transmitter may be.
    # grid: {x_min: -20.0, y_min: -20.0, x_max: 20.0, y_max: 20.0, resolution: 0.1}

    reading: {degrees: false, clockwise: false}
    bearing:
      ambiguity: none  # mirror for a line of elements; front-back for a loop
    # antenna: {beamwidth: 1.0, front_to_back_db: 15.0}  # rad and dB, for generic with a directional antenna
    # ids: [7, 12]  # on a crowded channel, the only transmitters that get a posterior

    pose:
      source: topic  # a PoseStamped on rx/pose; tf is better with AMCL or SLAM
    mount: {x: 0.0, y: 0.0, yaw: 0.0}  # the array on the robot
    position_std: 0.0  # m, on top of the pose's own covariance
    yaw_std: 0.0  # rad; a compass is good to about 0.035
    tx_speed: 0.0  # m/s, if the transmitter moves
    # tx_height: 0.0  # m; set it if the receiver flies or tilts, or gives ranges or elevations

    map:
      topic: ""  # map, if the robot has one
      wall_weight: 0.2  # a tag may lie on a mapped shelf

    publish: {rate: 5.0, scale: log, log_range_db: 30.0}
