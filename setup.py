from pathlib import Path

from setuptools import find_packages, setup

NAME = "circular_localization"


def shared(folder):
    files = sorted(str(path) for path in Path(folder).glob("*") if path.is_file())
    return f"share/{NAME}/{folder}", files


setup(
    name=NAME,
    version="0.1.0",
    description="Localizes a ground robot from odometry and landmarks, with circular filters.",
    maintainer="Circularlocalization maintainers",
    maintainer_email="maintainers@users.noreply.circularlocalization.example",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={NAME: ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        *map(shared, ["config", "launch", "worlds"]),
    ],
    install_requires=[
        "beautifulsoup4>=4.10",  # decodes text files
        "ruamel.yaml>=0.17",  # keeps the comments of a repaired map
        "matplotlib",
        "numpy>=1.21",
        "pillow",
        "pyyaml",
        "rosbags>=0.11.7",  # reads bags; optional under rosdep
        "scipy>=1.8",
        "tqdm",
    ],
    extras_require={
        # Community builds of Jazzy, for a machine with no ROS 2.
        "ros": [
            "ros-jazzy-rclpy[fastrtps]==7.1.6",
            "ros-jazzy-diagnostic-msgs==5.3.6",
            "ros-jazzy-geometry-msgs==5.3.6",
            "ros-jazzy-nav-msgs==5.3.6",
            "ros-jazzy-sensor-msgs==5.3.6",
            "ros-jazzy-std-srvs==5.3.6",
            "ros-jazzy-visualization-msgs==5.3.6",
        ],
        "test": ["evo", "gtsam>=4.3", "hypothesis", "opencv-python-headless>=4.7", "pytest"],
        "lint": ["mypy==2.5.0", "ruff==0.17.8", "types-PyYAML", "types-tqdm"],
    },
    entry_points={
        "console_scripts": [
            f"circular-localization = {NAME}.cli.main:main",
            f"localization_node = {NAME}.ros.localization_node:main",
            f"simulator_node = {NAME}.ros.simulator_node:main",
            f"gazebo_adapter = {NAME}.ros.simulators.executables:gazebo_adapter",
            f"turtlesim_adapter = {NAME}.ros.simulators.executables:turtlesim_adapter",
        ],
    },
)
