"""Builds Gazebo's world from a landmark map, and reads its camera. Needs no ROS 2."""

import json
import math
import xml.etree.ElementTree as ET

from circular_localization.core.errors import InputError
from circular_localization.core.events import Scan, Sighting
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.maths.se2 import Pose

MOST_POSTS = 2000
_CAMERA = ".//sensor[@type='logical_camera']"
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
      <material><ambient>0.9 0.35 0.05 1</ambient><diffuse>0.9 0.35 0.05 1</diffuse></material>
    </visual>
  </link>
</model>
"""
_SHAPE = "<geometry><cylinder><radius>0.08</radius><length>{!r}</length></cylinder></geometry>"


def world_with_posts(template: str, landmarks: LandmarkMap) -> str:
    """The SDF of `template` with a post at each landmark."""
    if len(landmarks) > MOST_POSTS:
        raise InputError(f"Gazebo's world takes {MOST_POSTS:,} landmarks, not {len(landmarks):,}")
    _, height = camera_mount(template)
    shape = _SHAPE.format(2 * height)
    sdf = ET.parse(template).getroot()
    for place, (x, y) in enumerate(landmarks.xy.tolist()):
        post = _POST.format(name=f"{_PREFIX}{place}", x=x, y=y, height=height, shape=shape)
        sdf[0].append(ET.fromstring(post))
    return ET.tostring(sdf, encoding="unicode")


def camera_mount(world: str) -> tuple[Pose, float]:
    """The level camera's pose on the robot, and its height."""
    x, y, z, _, _, yaw = map(float, ET.parse(world).findtext(f"{_CAMERA}/pose", "").split())
    return Pose(x, y, yaw), z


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
