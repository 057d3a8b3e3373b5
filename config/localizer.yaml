# The settings that most robots change, at their defaults. docs/reference.md has them all.
# For a real receiver, robot.yaml is the better start.
/**/mccle_localizer:
  ros__parameters:
    # Your radio
    model: default  # for the simulated radio; a real one starts from bearing for angles, or generic for the rest
    bearing: {ambiguity: none}  # mirror for a line of antennas; front-back for a loop
    reading: {degrees: false, clockwise: false}  # how the driver gives its angles

    # The receiver's pose
    frame_id: map
    pose: {source: topic}  # a PoseStamped on rx/pose; or tf, or gps
    mount: {x: 0.0, y: 0.0, yaw: 0.0}  # m, m, rad: the antennas on the robot
    # Pose errors that you leave out are inferred, but only as the readings come to show them.
    yaw_std: 0.0  # rad; a compass is good to about 0.035

    # Where the transmitter may be
    tx_speed: 0.0  # m/s, if it moves
    power_std_db: 0.0  # 6 or more if you do not know its power
    # tx_height: 0.0  # m; set it if the receiver flies or tilts, or gives ranges or elevations
    map: {topic: ""}  # map, if the robot has one
    # Without bounds, the simulated radio's models search this square, and for any other the grid places itself.
    # grid: {x_min: 0.0, y_min: 0.0, x_max: 100.0, y_max: 100.0, resolution: 0.5}

    # The computer and the screen
    threads: 0  # 1 leaves the other cores to navigation
    publish: {rate: 10.0, scale: linear}  # Hz at most; the scale log shows faint second modes
