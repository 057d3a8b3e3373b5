# A tag among fixed anchors, from a serial port. See docs/guides/formats.md.
/**/mccle_receiver:
  ros__parameters:
    driver: serial
    baud: 115200
    # frame_id: base_link  # if the device rides on a robot; the localizer then needs the robot's pose

/**/mccle_localizer:
  ros__parameters:
    model: generic
    tx_speed: 1.0  # m/s; 0.0 for a tag that lies still
    tx_height: 1.0  # m
    # A DWM1001 tells where its anchors are. Those of u-blox and FiRa are listed here, by the ids on their lines:
    # receivers: [door, window]
    # receiver:
    #   door: {frame_id: "CCF9578E0D89", pose: [0.0, 0.0, 0.785], z: 2.0}  # x, y, yaw
    #   window: {frame_id: "0x0001", pose: [10.0, 0.0, 2.356], z: 2.0}
    # With angles, give the room's bounds too. If the anchors measure no elevation, delete tx_height.
    # grid: {x_min: -2.0, y_min: -2.0, x_max: 12.0, y_max: 10.0, resolution: 0.1}
