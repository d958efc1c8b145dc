# Added to gazebo_bridge.yaml with sensor:=lidar. The launch remaps it to the sensor's topic.
- ros_topic_name: landmarks
  gz_topic_name: /scan
  ros_type_name: sensor_msgs/msg/LaserScan
  gz_type_name: gz.msgs.LaserScan
  direction: GZ_TO_ROS
