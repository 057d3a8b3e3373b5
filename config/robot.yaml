# The starting point for a real receiver. docs/guides/robot.md explains it, and docs/reference.md has every parameter.
/**/mccle_localizer:  # this key holds in any namespace
  ros__parameters:
    # Your radio
    model: bearing  # for angles, and needs no training; generic takes levels and ranges too
    bearing: {ambiguity: none}  # mirror for a line of antennas; front-back for a loop
    reading: {degrees: false, clockwise: false}  # how the driver gives its angles

    # The receiver's pose
    frame_id: map
    pose: {source: topic}  # a PoseStamped on rx/pose; tf is better with AMCL or SLAM; for gps see gps.yaml
    mount: {x: 0.0, y: 0.0, yaw: 0.0}  # m, m, rad: the antennas on the robot
    yaw_std: 0.0  # rad, on top of the pose's own covariance; a compass is good to about 0.035

    # Where the transmitter may be
    tx_speed: 0.0  # m/s, if it moves
    # tx_height: 0.0  # m; set it if the receiver flies or tilts, or gives ranges or elevations
    map:
      topic: ""  # map, if the robot has one
      wall_weight: 0.2  # a tag may lie on a mapped shelf
    # Without bounds the grid places itself. Give them, in metres, if you know them.
    # grid: {x_min: -20.0, y_min: -20.0, x_max: 20.0, y_max: 20.0, resolution: 0.1}

    # The computer and the screen
    threads: 1  # leaves the other cores to navigation
    publish: {rate: 5.0, scale: log, log_range_db: 30.0}  # the log scale shows faint second modes
