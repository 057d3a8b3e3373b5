# Access points, from the WiFi card of a robot that has a map and is localized in it. See docs/tutorials/wifi.md.
/**/mccle_receiver:
  ros__parameters:
    driver: wifi
    frame_id: base_link  # or the antenna's own frame
    period: 1.0  # s between scans; a scan slows the card's own traffic

/**/mccle_localizer:
  ros__parameters:
    model: generic
    threads: 1  # leaves the other cores to navigation
    # ids: ["02005e100001"]  # in quotes; without it, the most often heard get a posterior
    max_transmitters: 4
    pose: {source: tf}
    map: {topic: map, wall_weight: 0.2}  # an access point may hang on a wall
    publish: {rate: 2.0}
