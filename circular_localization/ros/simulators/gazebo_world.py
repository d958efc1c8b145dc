"""Builds Gazebo's world from a landmark map, and reads its camera. Needs no ROS 2."""

import json
import math
import xml.etree.ElementTree as ET
from pathlib import Path

from circular_localization.core.errors import InputError
from circular_localization.core.events import Scan, Sighting
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.maths.se2 import Pose

MOST_POSTS = 2000
_POST_HEIGHT = 0.6  # m; the camera is at half of it
_WALL_CLEARANCE = 1.5  # m
_ROUTE_REACH = 5.0  # m from the origin
# A post is named by its place in the map, since an id may hold what SDF forbids in a name.
_PREFIX = "landmark_"
# The camera sees a model's origin, so that is at the camera's height.
_POST = """
<model name="{name}">
  <static>true</static>
  <pose>{x!r} {y!r} {height!r} 0 0 0</pose>
  <link name="post">
    <collision name="post">{shape}</collision>
    <visual name="post">
      {shape}
      <laser_retro>2000</laser_retro>
      <material><ambient>0.9 0.35 0.05 1</ambient><diffuse>0.9 0.35 0.05 1</diffuse></material>
    </visual>
  </link>
</model>
"""
_SHAPE = "<geometry><cylinder><radius>0.08</radius><length>{!r}</length></cylinder></geometry>"
_WALL = """
<model name="wall_{number}">
  <static>true</static>
  <pose>{x!r} {y!r} 0.4 0 0 0</pose>
  <link name="wall">
    <collision name="wall"><geometry><box><size>{size} 0.8</size></box></geometry></collision>
    <visual name="wall">
      <geometry><box><size>{size} 0.8</size></box></geometry>
      <laser_retro>300</laser_retro>
      <material><ambient>0.6 0.6 0.6 1</ambient><diffuse>0.6 0.6 0.6 1</diffuse></material>
    </visual>
  </link>
</model>
"""


def world_with_posts(template: str, landmarks: LandmarkMap, lidar: bool = False) -> str:
    """The SDF of `template` with a post at each landmark. A lidar gets walls to see as well."""
    if len(landmarks) > MOST_POSTS:
        raise InputError(f"Gazebo's world takes {MOST_POSTS:,} landmarks, not {len(landmarks):,}")
    height, shape = _POST_HEIGHT / 2, _SHAPE.format(_POST_HEIGHT)
    sdf = ET.parse(template).getroot()
    for place, (x, y) in enumerate(landmarks.xy.tolist()):
        post = _POST.format(name=f"{_PREFIX}{place}", x=x, y=y, height=height, shape=shape)
        sdf[0].append(ET.fromstring(post))
    if lidar:
        plugin, laser = ET.parse(Path(template).with_name("lidar.sdf")).getroot()
        [link] = sdf.findall(".//link[sensor]")
        link[:] = [laser if part.tag == "sensor" else part for part in link]
        sdf[0].extend([plugin, *_walls(landmarks)])
    return ET.tostring(sdf, encoding="unicode")


def _walls(landmarks: LandmarkMap) -> list[ET.Element]:
    low = landmarks.xy.min(axis=0, initial=-_ROUTE_REACH) - _WALL_CLEARANCE
    high = landmarks.xy.max(axis=0, initial=_ROUTE_REACH) + _WALL_CLEARANCE
    (west, south), (east, north) = low.tolist(), high.tolist()
    walls = [(x, (south + north) / 2, f"0.1 {north - south}") for x in (west, east)]
    walls += [((west + east) / 2, y, f"{east - west} 0.1") for y in (south, north)]
    return [
        ET.fromstring(_WALL.format(number=number, x=x, y=y, size=size))
        for number, (x, y, size) in enumerate(walls)
    ]


def sensor_mount(world: str) -> tuple[str, Pose, float]:
    """The name of the robot's level sensor, which is its frame's too; its pose; and its height."""
    [sensor] = ET.parse(world).iter("sensor")
    x, y, z, _, _, yaw = map(float, sensor.findtext("pose", "").split())
    return sensor.attrib["name"], Pose(x, y, yaw), z


def scan_of(image_json: str, landmarks: LandmarkMap) -> Scan:
    """The exact sightings in a gz.msgs.LogicalCameraImage. Protobuf's JSON leaves zeros out."""
    image = json.loads(image_json)
    sightings = []
    for model in image.get("model", ()):
        place = model["name"].removeprefix(_PREFIX)
        if model["name"].startswith(_PREFIX) and place.isdecimal() and int(place) < len(landmarks):
            point = model.get("pose", {}).get("position", {})
            x, y = point.get("x", 0.0), point.get("y", 0.0)
            sightings.append(
                Sighting(landmarks.ids[int(place)], math.hypot(x, y), math.atan2(y, x))
            )
    stamp = image["header"].get("stamp", {})
    return Scan(int(stamp.get("sec", 0)) + stamp.get("nsec", 0) / 1e9, tuple(sightings))
