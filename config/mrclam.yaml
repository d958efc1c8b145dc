# The five iRobot Creates of the UTIAS MRCLAM data sets: what they have in common.
# `calibrate` does better on each one.
/**:
  ros__parameters:
    initial_pose:
      position_sigma: 0.05
      yaw_sigma: 0.05
    odometry:
      delay: 0.25  # the log has commands, which the wheels follow late
    motion:
      forward_noise: 0.015
      lateral_noise: 0.005
      turn_noise: 0.03
    sensors:
      main:
        range_sigma: 0.08
        bearing_sigma: 0.015
        range_as_depth: 1.0  # the camera measures along its axis
        range_scale: 0.97
        range_offset: -0.05
