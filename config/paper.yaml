# The setting of Chang, Chen and Mehta: an ideal robot, with white noise and no bias.
/**:
  ros__parameters:
    set_initial_pose: true
    initial_pose:
      x: 0.0
      y: 0.0
      yaw: 0.0
      position_sigma: 0.01
      yaw_sigma: 0.1  # kappa = 100
    learning:
      enabled: false
    motion:
      forward_noise: 0.0014142135623730952  # 0.01 m/s in each step of 0.02 s
      lateral_noise: 0.0
      turn_noise: 0.4472135954999579  # 0.004 rad^2 in each step
    sensors:
      main:
        range_sigma: 0.01
        bearing_sigma: 0.044721359549995794  # kappa = 500
        correlation_time: 0.0
