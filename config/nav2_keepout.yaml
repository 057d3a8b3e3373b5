# Makes Nav2 keep out of the credible region; docs/guides/nav2.md has the steps. In a namespace, put it before each
# topic that starts with a slash.

# Merge this part into the localizer's parameters.
/**/mccle_localizer:
  ros__parameters:
    map: {topic: map}  # the mask takes this map's cells
    plan:
      keepout_outside: -1  # 0 would make Nav2's unknown space free
      keepout_level: 0.95
      keepout_span: 4.0  # m; a longer region may cover the goal, so it is lethal only this near the robot

# Merge the rest into Nav2's.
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
      # A list replaces the one that it is merged into, so this repeats the two filters that Nav2 has from Kilted on.
      # Make it your own list, followed by tx_keepout_filter.
      filters: [keepout_filter, speed_filter, tx_keepout_filter]
      keepout_filter:
        plugin: nav2_costmap_2d::KeepoutFilter
        filter_info_topic: keepout_costmap_filter_info
      speed_filter:
        plugin: nav2_costmap_2d::SpeedFilter
        filter_info_topic: speed_costmap_filter_info
      tx_keepout_filter:
        plugin: nav2_costmap_2d::KeepoutFilter
        enabled: true
        filter_info_topic: /costmap_filter_info
