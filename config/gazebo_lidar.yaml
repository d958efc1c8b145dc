# The localizer in gazebo.launch.py with sensor:=lidar. It finds the posts in the raw scans.
/**:
  ros__parameters:
    sensors:
      main:
        topic: scan
        landmark_radius: 0.08
