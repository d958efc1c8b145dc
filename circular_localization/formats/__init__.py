"""Users' files and detector messages, read and written with no ROS 2."""
