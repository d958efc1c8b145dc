# Calibrated on tour.
# Calibration helps: it predicts held-out sightings better than the old values.
# As a check, the fit was first made without the last 30% of the sightings. On those, the median
# range residual shrinks from 0.338 to 0.0239 m, and the bearing's shrinks from 0.0577 to 0.00726
# rad. The log-likelihood changes by +657 ± 222.
# What remains unknown of the corrections moves the pose by about 0.0063 m and 0.01 rad. The
# published covariance includes that (position_floor and yaw_floor).
/**:
  ros__parameters:
    autostart: true
    global_frame_id: "map"
    odom_frame_id: "odom"
    base_frame_id: "base_link"
    odom_topic: "odom"
    tf_broadcast: true
    transform_tolerance: 0.1
    saved_pose_file: ""
    save_pose_rate: 0.5
    always_reset_initial_pose: false
    bond_heartbeat_period: 0.25
    filter: "coupled"
    landmark_map: ""
    landmark_map_unit: "m"
    rate: 50.0
    history: 3.0
    position_floor: 0.006267
    yaw_floor: 0.01024
    set_initial_pose: false
    initial_pose:
      x: 0.0
      y: 0.0
      yaw: 0.0
      position_sigma: 0.25
      yaw_sigma: 0.25
    odometry:
      use: "auto"
      timeout: 1.5
      max_speed: 30.0
      max_turn_rate: 15.0
      delay: 0.1506  # 95%: 0.144 to 0.1581 s
      speed_gain: 1.102  # 95%: 1.079 to 1.119
      turn_gain: 0.9031  # 95%: 0.8949 to 0.9112
      turn_per_metre: 0.04922  # 95%: 0.03776 to 0.06116 rad/m
      turn_slowdown: 0.04931  # 95%: -0.01372 to 0.09394 s/rad
      travel_angle: 0.0  # not determined. No drive tells a turned sensor from travelling askew. To fit this one, --hold the other.
    motion:
      forward_noise: 0.002448  # 95%: 0 to 0.01083 m/√s
      lateral_noise: 0.001688  # 95%: 0 to 0.01377 m/√s
      turn_noise: 0.00605  # 95%: 0 to 0.01113 rad/√s
      forward_noise_per_metre: 0.0  # 95%: 0 to 0.01921 m/√m
      lateral_noise_per_metre: 0.0  # not determined. To find it, drive for longer, mixing stops, straights and turns.
      turn_noise_per_metre: 0.0  # 95%: 0 to 0.01923 rad/√m
      turn_noise_per_radian: 0.0  # 95%: 0 to 0.01419 rad/√rad
    sensor_names: ["main"]
    sensors:
      main:
        topic: "landmarks"
        type: "auto"
        range_sigma: 0.03101  # 95%: 0.02146 to 0.03864 m
        range_sigma_per_metre: 0.0  # not determined. To find it, see landmarks from both near and far.
        bearing_sigma: 0.008841  # 95%: 0.005309 to 0.0122 rad
        correlation_time: 1.0  # 95%: 0.6332 to 1.715 s
        range_correlation: 1.0  # 95%: 0.813 to 1
        bearing_correlation: 1.0  # 95%: 0.7304 to 1
        delay: 0.0
        range_scale: 0.9498  # 95%: 0.9408 to 0.9538
        range_offset: 0.0  # 95%: -0.009675 to 0.0272 m
        range_as_depth: 0.9999  # 95%: 0.972 to 1.011
        bearing_scale: 1.0  # 95%: 0.9944 to 1.01
        mount:
          x: 0.0
          y: 0.0
          z: 0.0
          roll: 0.0
          pitch: 0.0
          yaw: 0.0
        mount_correction:
          x: 0.1497  # 95%: 0.1326 to 0.1704 m
          y: 0.0  # 95%: -0.01593 to 0.02026 m
          yaw: 0.0  # not determined. To find it, drive a few metres straight ahead with landmarks in view.
    grid:
      modules: 4
      smallest_period: 2.5
      ratio: 1.5
      lattice: "square"
