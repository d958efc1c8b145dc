"""One made-up site, as other programs would write it."""

import json
import math

import numpy as np
import yaml
from scipy.spatial.transform import Rotation

# Two tags on walls, the second leaning, and one on the ceiling.
IDS = ("3", "12", "40")
POINTS = np.array([[1.25, -3.5, 0.5], [-8.0, 0.25, 1.5], [2.0, 4.0, 3.0]])
YAWS = [2.0, -0.7, math.nan]
X_OUT = Rotation.from_euler("ZYX", [[2.0, 0, 0], [-0.7, 0.3, 1.1], [0.4, math.pi / 2, 0]])
Z_OUT = X_OUT * Rotation.from_matrix([[0, 0, 1], [1, 0, 0], [0, 1, 0]])


def _xyz(values):
    return dict(zip("xyz", map(float, values), strict=True))


def _rows(*columns):
    return "".join(" ".join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def _fiducials():
    angles = Z_OUT.as_euler("xyz", degrees=True)
    return _rows(IDS, *POINTS.T, *angles.T, [0.0004] * 3, ["9 12 40", "1", "57 3"])


def _clover():
    return _rows(IDS, [0.33] * 3, *POINTS.T, *Z_OUT.as_euler("ZYX").T)


def _tagslam():
    origin, turn = np.array([1.0, 2.0, 0.0]), Rotation.from_rotvec([0.1, -0.2, 0.9])
    positions, turns = turn.inv().apply(POINTS - origin), (turn.inv() * Z_OUT).as_rotvec()
    noise = {"position_noise": _xyz([0.01, 0.02, 0.01])}
    tags = [
        {"id": int(name), "pose": {"position": _xyz(p), "rotation": _xyz(r), **noise}}
        for name, p, r in zip(IDS, positions, turns, strict=True)
    ]
    pose = {"position": _xyz(origin), "rotation": _xyz(turn.as_rotvec())}
    hall = {"is_static": True, "pose": pose, "tags": tags}
    return yaml.safe_dump({"bodies": [{"hall": hall}, {"rig": {"is_static": False}}]})


def _limelight():
    tags = []
    for name, point, turn in zip(IDS, POINTS, X_OUT.as_matrix(), strict=True):
        transform = [*np.column_stack([turn, point]).ravel(), 0, 0, 0, 1]
        tags.append({"family": "apriltag3_36h11_classic", "id": int(name), "transform": transform})
    return json.dumps({"fiducials": tags})


def _wpilib(key):
    tags = []
    for name, point, turn in zip(IDS, POINTS, X_OUT.as_quat(), strict=True):
        rotation = {"quaternion": dict(zip("XYZW", turn, strict=True))}
        tags.append({"ID": int(name), "pose": {"translation": _xyz(point), "rotation": rotation}})
    return json.dumps({"name": "Hall", "field-dimensions": {"length": 9, "width": 5}, key: tags})


def lanelet2(ids=IDS, subtypes=("apriltag_16h5",) * 3):
    def tags(**values):
        return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in values.items())

    square = [(-0.3, -0.3, 0), (0.3, -0.3, 0), (0.3, 0.3, 0), (-0.3, 0.3, 0)]
    lines = ['<?xml version="1.0" encoding="UTF-8"?>', "<osm>", '<node id="99" lat="1" lon="2"/>']
    for way, (name, subtype) in enumerate(zip(ids, subtypes, strict=True)):
        for corner, (x, y, z) in enumerate(POINTS[way] + Z_OUT[way].apply(square)):
            lines.append(f'<node id="{way}{corner}">{tags(local_x=x, local_y=y, ele=z)}</node>')
        corners = "".join(f'<nd ref="{way}{corner}"/>' for corner in range(4))
        about = tags(type="pose_marker", subtype=subtype, marker_id=name)
        lines.append(f'<way id="{way}">{corners}{about}</way>')
    return "\n".join([*lines, f'<way id="9"><nd ref="99"/>{tags(type="line_thin")}</way></osm>'])


TAG_MAPS = {
    "fiducials.txt": _fiducials(),
    "clover.txt": _clover(),
    "genmap.txt": "# id\tlength\tx\ty\tz\trot_z\trot_y\trot_x\n" + _clover(),
    "poses.yaml": _tagslam(),
    "hall.fmap": _limelight(),
    "wpilib.json": _wpilib("tags"),
    "wpilib_fields.json": _wpilib("field-tags"),
    "lanelet2_map.osm": lanelet2(),
}
TRACKS = {
    "eufs.csv": "tag,x,y,direction,x_variance,y_variance,xy_covariance\n"
    "blue,0,1.5,0,0.01,0.04,0\nblue,4,1.75,0,0,0,0\nyellow,0,-1.5,0,0,0,0\norange,9,2,0,0,0,0\n"
    "big_orange,6,2,0,0,0,0\ncar_start,-2,0,0,0,0,0\n",
    "fssim.yaml": "cones_left: [[0, 1.5], [4, 1.75]]\ncones_right: [[0, -1.5]]\n"
    "cones_orange: [[9, 2]]\ncones_orange_big: [[6, 2]]\n"
    "starting_pose_front_wing: [0, 0, 0]\ntk_device: [[6, 3], [6, -3]]\n",
    "pacsim.yaml": "track:\n start: {position: [0, 0, 0]}\n left:\n"
    " - {position: [0, 1.5, 0], class: blue}\n - {position: [2, 1.5, 0], class: invisible}\n"
    " - {position: [4, 1.75, 0], class: blue}\n right: [{position: [0, -1.5, 0], class: yellow}]\n"
    " unknown:\n - {position: [9, 2, 0], class: small-orange}\n"
    " - {position: [6, 2, 0], class: big-orange}\n",
}
