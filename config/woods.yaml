# The robot of "Lost in the Woods": a laser that sees plastic tubes.
/**:
  ros__parameters:
    initial_pose:
      position_sigma: 0.05
      yaw_sigma: 0.05
    odometry:
      travel_angle: -0.08  # it travels a little off its recorded heading
    motion:
      forward_noise: 0.02
      lateral_noise: 0.02
      turn_noise: 0.03
    sensors:
      main:
        range_sigma: 0.03
        bearing_sigma: 0.026
        mount:
          x: 0.219
