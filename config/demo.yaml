# A robot drives a loop in the reference scenario, with half a degree of heading error.
/**/mccle_localizer:
  ros__parameters:
    model: default
    yaw_std: 0.0087  # rad, as the simulator's
    publish: {scale: log, log_range_db: 40.0}

/**/mccle_simulator:
  ros__parameters:
    scenario: reference
    tx: [78.6, 67.2]
    follow: waypoints  # the first cmd_vel takes over
    waypoints: [25.0, 50.0, 35.0, 28.0, 65.0, 28.0, 75.0, 50.0, 65.0, 72.0, 35.0, 72.0]  # x, y, x, y, ...
    speed: 4.0  # m/s
    rate: 2.0  # readings a second
    yaw_std: 0.0087
