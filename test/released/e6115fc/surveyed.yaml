# Surveyed on drive.
/**:
  ros__parameters:
    autostart: true
    global_frame_id: "map"
    odom_frame_id: "odom"
    base_frame_id: "base_link"
    odom_topic: "odom"
    imu_topic: ""
    tf_broadcast: true
    transform_tolerance: 0.1
    saved_pose_file: ""
    save_pose_rate: 0.5
    always_reset_initial_pose: false
    bond_heartbeat_period: 0.25
    filter: "coupled"
    landmark_map: "map.csv"
    landmark_map_unit: "m"
    rate: 50.0
    history: 3.0
    max_latency: 0.8
    position_floor: 0.0
    yaw_floor: 0.0
    alert_limit: 1.0
    correction_speed: 0.0
    correction_turn_rate: 0.0
    set_initial_pose: false
    initial_pose:
      x: 0.0
      y: 0.0
      yaw: 0.0
      position_sigma: 0.25
      yaw_sigma: 0.25
    odometry:
      use: "auto"
      source: "auto"
      timeout: 1.5
      max_speed: 30.0
      max_turn_rate: 15.0
      delay: 0.00021
      speed_gain: 1.03918
      turn_gain: 0.95015
      turn_per_metre: 0.01031
      turn_slowdown: -0.02153
      travel_angle: 0.0
      gyro_gain: 1.0
      gyro_bias: 0.0
    motion:
      forward_noise: 0.02
      lateral_noise: 0.015
      turn_noise: 0.03
      forward_noise_per_metre: 0.0
      lateral_noise_per_metre: 0.0
      turn_noise_per_metre: 0.0
      turn_noise_per_radian: 0.0
    learning:
      enabled: true
      hold: [""]
    sensor_names: ["main"]
    sensors:
      main:
        topic: "landmarks"
        type: "auto"
        landmark_radius: 0.0
        find_by: "auto"
        class_id_is: "auto"
        use_orientation: true
        range_sigma: 0.15
        range_sigma_per_metre: 0.0
        bearing_sigma: 0.02
        correlation_time: 1.0
        range_correlation: 1.0
        bearing_correlation: 1.0
        delay: 0.0
        range_scale: 1.0
        range_offset: -0.04831
        range_as_depth: 0.00231
        bearing_scale: 0.99837
        mount:
          x: 0.0
          y: 0.0
          z: 0.0
          roll: 0.0
          pitch: 0.0
          yaw: 0.0
        mount_correction:
          x: -0.01091
          y: 0.00098
          yaw: 0.0021
    grid:
      modules: 4
      smallest_period: 2.5
      ratio: 1.5
      lattice: "square"
