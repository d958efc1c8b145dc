"""The nodes. Only this layer imports ROS 2."""
