# Makes Nav2 keep out of the credible region. Merge this into your Nav2 parameters; docs/nav2.md has the steps.
costmap_filter_info_server:
  ros__parameters:
    type: 0  # keep-out
    filter_info_topic: /costmap_filter_info
    mask_topic: /tx/keepout  # the localizer publishes the mask, so no map server is needed for it
    base: 0.0
    multiplier: 1.0

global_costmap:
  global_costmap:
    ros__parameters:
      filters: [keepout_filter]
      keepout_filter:
        plugin: nav2_costmap_2d::KeepoutFilter
        enabled: true
        filter_info_topic: /costmap_filter_info
