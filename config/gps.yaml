# A robot or drone outdoors, with a NavSatFix and an Imu. The estimate goes out on tx/fix. See docs/guides/poses.md.
/**/mccle_localizer:
  ros__parameters:
    model: bearing
    frame_id: gps_datum  # x east and y north; not "map", which may be another frame of the robot's
    yaw_std: 0.035  # rad; a calibrated compass
    # tx_height: 0.0  # m above pose.gps.altitude; a drone needs it
    pose:
      source: gps
      wait: 1.2  # s; long enough for the next fix of a receiver that gives one a second
      gps:
        fix_topic: gps/fix
        imu_topic: imu/data
        declination: 0.0  # degrees, east positive; 0 if the IMU already refers to true north
        yaw_offset: 0.0  # rad; 1.5708 for an IMU that reads 0 facing north
        # datum: [48.1, 11.5]  # latitude and longitude of the origin; without it, the first fix
        # altitude: 520.0  # m, of the ground as the GPS reports it; without it, that of the first fix
