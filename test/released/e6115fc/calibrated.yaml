# Calibrated on drive.
# Calibration helps: it predicts held-out sightings better than the old values.
# As a check, the fit was first made without the last 30% of the sightings. On those, the median
# range residual shrinks from 0.0808 to 0.0249 m, and the bearing's shrinks from 0.0153 to 0.00409
# rad.
# What remains unknown of the corrections moves the pose by about 0.011 m and 0.01 rad. The
# published covariance includes that (position_floor and yaw_floor).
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
    position_floor: 0.01103
    yaw_floor: 0.01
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
      delay: 0.0  # 95%: -0.01029 to 0.009477 s
      speed_gain: 1.041  # 95%: 1.035 to 1.046
      turn_gain: 0.9462  # 95%: 0.9336 to 0.9592
      turn_per_metre: 0.01054  # 95%: 0.008186 to 0.01302 rad/m
      turn_slowdown: 0.0  # 95%: -0.07215 to 0.0247 s/rad
      travel_angle: 0.0  # not determined. No drive tells a turned sensor from travelling askew. To fit this one, --hold the other.
      gyro_gain: 1.0
      gyro_bias: 0.0
    motion:
      forward_noise: 0.008918  # 95%: 0 to 0.04109 m/√s
      lateral_noise: 0.004665  # 95%: 0 to 0.03234 m/√s
      turn_noise: 0.002116  # 95%: 0 to 0.007323 rad/√s
      forward_noise_per_metre: 0.006769  # 95%: 0 to 0.03518 m/√m
      lateral_noise_per_metre: 0.005354  # 95%: 0 to 0.03678 m/√m
      turn_noise_per_metre: 0.005072  # 95%: 0 to 0.01832 rad/√m
      turn_noise_per_radian: 0.01034  # 95%: 0 to 0.0172 rad/√rad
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
        range_sigma: 0.0154  # 95%: 0.008119 to 0.0221 m
        range_sigma_per_metre: 0.005592  # 95%: 0.003379 to 0.007682 m/m
        bearing_sigma: 0.005019  # 95%: 0.003847 to 0.006169 rad
        correlation_time: 0.5339  # 95%: 0.3047 to 0.8201 s
        range_correlation: 0.9908  # 95%: 0 to 1
        bearing_correlation: 0.9907  # 95%: 0 to 1
        delay: 0.0
        range_scale: 1.0  # 95%: 0.9971 to 1.005
        range_offset: -0.05413  # 95%: -0.06811 to -0.02311 m
        range_as_depth: 0.0  # 95%: -0.01686 to 0.03015
        bearing_scale: 1.0  # 95%: 0.9923 to 1.002
        mount:
          x: 0.0
          y: 0.0
          z: 0.0
          roll: 0.0
          pitch: 0.0
          yaw: 0.0
        mount_correction:
          x: 0.0  # 95%: -0.0464 to 0.006341 m
          y: 0.0  # 95%: -0.01236 to 0.01856 m
          yaw: 0.0  # not determined. To find it, drive a few metres straight ahead with landmarks in view.
    grid:
      modules: 4
      smallest_period: 2.5
      ratio: 1.5
      lattice: "square"
