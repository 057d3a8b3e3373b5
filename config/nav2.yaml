# For nav2.launch.py: a round robot of 0.2 m radius searches a building at 0.7 m/s, for a transmitter of unknown power.
/**/mccle_simulator:
  ros__parameters:
    scenario: building-9
    nav2: true
    follow: cmd_vel
    rate: 2.0  # readings a second
    yaw_std: 0.0175
    power_offset_db: -4.0  # the localizer is not told

/**/mccle_localizer:
  ros__parameters:
    model: mapped
    map: {topic: map}
    grid: {resolution: 0.25}
    yaw_std: 0.0175  # rad, as the simulator's
    power_std_db: 6.0
    reach: 10.0  # m
    plan:
      clearance: 0.4  # m; more than the robot's radius, so that Nav2 can turn at a goal
      keepout_margin: 1.5  # m
    publish: {scale: log, log_range_db: 40.0}

/**/mccle_seeker:
  ros__parameters:
    drive: nav2
    stop_area: 4.0  # m², of the 90% region

# The rest is Nav2's, as of Jazzy. Its rates are low and its timeouts long, to suit a small computer.
/**/lifecycle_manager_navigation:
  ros__parameters:
    autostart: true
    bond_timeout: 30.0

/**/bt_navigator:
  ros__parameters:
    navigators: [navigate_to_pose]
    navigate_to_pose: {plugin: "nav2_bt_navigator::NavigateToPoseNavigator"}
    error_code_names: [compute_path_error_code, follow_path_error_code]
    bt_loop_duration: 50  # ms
    default_server_timeout: 2000  # ms
    wait_for_service_timeout: 20000  # ms

/**/planner_server:
  ros__parameters:
    planner_plugins: [GridBased]
    GridBased: {plugin: "nav2_navfn_planner::NavfnPlanner", allow_unknown: false, tolerance: 0.25}
    costmap_update_timeout: 3.0

/**/controller_server:
  ros__parameters:
    controller_frequency: 10.0
    costmap_update_timeout: 2.0
    failure_tolerance: 1.0
    progress_checker_plugins: [progress]
    progress: {plugin: "nav2_controller::SimpleProgressChecker", required_movement_radius: 0.3}
    goal_checker_plugins: [arrival]
    arrival: {plugin: "nav2_controller::SimpleGoalChecker", xy_goal_tolerance: 0.25, yaw_goal_tolerance: 0.3}
    controller_plugins: [FollowPath]
    FollowPath:
      plugin: nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController
      desired_linear_vel: 0.7
      rotate_to_heading_angular_vel: 1.2
      min_approach_linear_velocity: 0.15
      transform_tolerance: 0.5

/**/behavior_server:
  ros__parameters:
    behavior_plugins: [spin, backup, wait]
    spin: {plugin: "nav2_behaviors::Spin"}
    backup: {plugin: "nav2_behaviors::BackUp"}
    wait: {plugin: "nav2_behaviors::Wait"}
    transform_tolerance: 0.5

/**/global_costmap:
  ros__parameters:
    global_frame: map
    robot_radius: 0.2
    track_unknown_space: true
    update_frequency: 2.0
    initial_transform_timeout: 300.0  # s; the simulator's first start compiles its solver
    plugins: [walls, seen, inflation]
    walls: {plugin: "nav2_costmap_2d::StaticLayer", map_topic: /map}
    seen:
      plugin: nav2_costmap_2d::ObstacleLayer
      observation_sources: scan
      scan: {topic: /scan, data_type: LaserScan, clearing: true, inf_is_valid: true, max_obstacle_height: 2.0}
    inflation: {plugin: "nav2_costmap_2d::InflationLayer", inflation_radius: 0.7, cost_scaling_factor: 3.0}

/**/local_costmap:
  ros__parameters:
    global_frame: odom
    robot_radius: 0.2
    rolling_window: true
    width: 4
    height: 4
    resolution: 0.05
    initial_transform_timeout: 300.0
    plugins: [seen, inflation]
    seen:
      plugin: nav2_costmap_2d::ObstacleLayer
      observation_sources: scan
      scan: {topic: /scan, data_type: LaserScan, clearing: true, inf_is_valid: true, max_obstacle_height: 2.0}
    inflation: {plugin: "nav2_costmap_2d::InflationLayer", inflation_radius: 0.7, cost_scaling_factor: 3.0}
