"""Users' files, read and written with no ROS 2."""
