<?xml version="1.0"?>
<?xml-model href="http://download.ros.org/schema/package_format3.xsd" schematypens="http://www.w3.org/2001/XMLSchema"?>
<package format="3">
  <name>circular_localization</name>
  <version>0.1.0</version>
  <description>Localizes a ground robot from odometry and landmarks, with circular filters.</description>
  <maintainer email="maintainers@users.noreply.circularlocalization.example">Circularlocalization maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>ament_index_python</exec_depend>
  <exec_depend>bond</exec_depend>
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>lifecycle_msgs</exec_depend>
  <exec_depend>nav2_msgs</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>python3-bs4</exec_depend>
  <exec_depend>python3-ruamel.yaml</exec_depend>
  <exec_depend>python3-matplotlib</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-pil</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-tqdm</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>rosgraph_msgs</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>
  <exec_depend>tf2_ros_py</exec_depend>
  <exec_depend>visualization_msgs</exec_depend>

  <!-- Gigabytes that a robot does not need. A launch file that lacks one says what to install. -->
  <exec_depend condition="$CIRCULAR_LOCALIZATION_EXTRAS == 1">nav2_lifecycle_manager</exec_depend>
  <exec_depend condition="$CIRCULAR_LOCALIZATION_EXTRAS == 1">nav2_map_server</exec_depend>
  <exec_depend condition="$CIRCULAR_LOCALIZATION_EXTRAS == 1">rviz2</exec_depend>
  <exec_depend condition="$CIRCULAR_LOCALIZATION_EXTRAS == 1">turtlesim</exec_depend>
  <!-- For bags. It comes from pip, which Ubuntu 24.04 allows only with PIP_BREAK_SYSTEM_PACKAGES=1. -->
  <exec_depend condition="$CIRCULAR_LOCALIZATION_BAGS == 1">python3-rosbags-pip</exec_depend>
  <!-- Humble's ros_gz is for Gazebo Fortress, which cannot load the world. -->
  <exec_depend condition="$CIRCULAR_LOCALIZATION_EXTRAS == 1 and $ROS_DISTRO != humble">ros_gz_bridge</exec_depend>
  <exec_depend condition="$CIRCULAR_LOCALIZATION_EXTRAS == 1 and $ROS_DISTRO != humble">ros_gz_sim</exec_depend>

  <test_depend>bondpy</test_depend>
  <test_depend>launch_testing</test_depend>
  <test_depend>launch_testing_ros</test_depend>
  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
