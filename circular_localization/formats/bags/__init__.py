"""ROS 2 bags, read through rosbags with no ROS 2 installed."""
