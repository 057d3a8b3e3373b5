# A KrakenSDR on a vehicle, with its own GPS. The estimate goes out on tx/id_<Hz>/fix. See docs/guides/formats.md.
/**/mccle_receiver:
  ros__parameters:
    driver: kraken

/**/mccle_localizer:
  ros__parameters:
    model: bearing
    bearing: {ambiguity: none}  # mirror for a line of antennas
    frame_id: gps_datum
    yaw_std: 0.035  # rad
    # Below 2 m/s a Kraken keeps its last heading. On a slower robot take the robot's own pose, as robot.yaml does.
    pose:
      source: gps
      gps: {fix_topic: rx/fix, imu_topic: rx/imu, assumed_std: 3.0}
