# The localizer in gazebo.launch.py. It gets no start pose, and takes the camera's mount from TF.
/**:
  ros__parameters:
    sensors:
      main:
        range_sigma: 0.03
        bearing_sigma: 0.01
        correlation_time: 0.0  # the adapter's noise is white
