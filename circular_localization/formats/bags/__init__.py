"""ROS 2 and ROS 1 bags, read through rosbags with no ROS installed."""
