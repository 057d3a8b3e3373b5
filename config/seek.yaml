# A robot at 1 m/s, with two degrees of heading error, seeks a transmitter of unknown power.
/**/mccle_localizer:
  ros__parameters:
    yaw_std: 0.035
    power_std_db: 6.0
    publish: {scale: log, log_range_db: 40.0}

/**/mccle_simulator:
  ros__parameters:
    follow: cmd_vel
    rate: 1.0
    yaw_std: 0.035
    power_offset_db: -4.0  # the localizer is not told

/**/mccle_seeker:
  ros__parameters:
    speed: 1.0
    stop_area: 4.0  # m², of the 90% region
