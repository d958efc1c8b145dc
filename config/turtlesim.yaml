# The localizer in turtlesim.launch.py. It gets no start pose. A turtlesim unit is taken as a metre.
/**:
  ros__parameters:
    motion:
      forward_noise: 0.05
      turn_noise: 0.05
    sensors:
      main:
        range_sigma: 0.05
        bearing_sigma: 0.02
        correlation_time: 0.0  # the adapter's noise is white
