"""A camera whose rendered images go through OpenCV's real ArUco detector and pose solver.

Its sightings come through the aruco_opencv adapter, and flip as real ones do.
"""

import cmath
import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.detector_messages import OPTICAL, header, message, pose

from circular_localization.core.settings import Settings
from circular_localization.detectors.messages import MessageReader

cv2 = pytest.importorskip("cv2", reason="needs opencv-python-headless")

ARUCO = "aruco_opencv_msgs/msg/ArucoDetection"
WIDTH, HEIGHT, FOCAL = 640, 360, 500.0  # pixels; a view of 65°
LENS = np.array([[FOCAL, 0, (WIDTH - 1) / 2], [0, FOCAL, (HEIGHT - 1) / 2], [0, 0, 1]])
_CELL, _CELLS = 12, 8  # pixels of the drawn tag's cell, and its cells across
_FINER = 4  # each pixel is the mean of this many squared
_SQUARE = np.array([(-1, 1, 0), (1, 1, 0), (1, -1, 0), (-1, -1, 0)]) / 2


class TagCamera:
    """Level, at the robot's centre and the height of z = 0, looking ahead.

    The landmarks need yaws, and ids that are whole numbers: they are upright 36h11 AprilTags.
    """

    def __init__(self, landmarks, size=0.16, noise=3.0, seed=0):
        self._landmarks, self._size, self._noise = landmarks, size, noise
        self._rng = np.random.default_rng(seed)
        self._family = cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_APRILTAG_36h11)
        parameters = cv2.aruco.DetectorParameters()
        parameters.cornerRefinementMethod = cv2.aruco.CORNER_REFINE_SUBPIX
        self._detector = cv2.aruco.ArucoDetector(self._family, parameters)
        self._reader = MessageReader(Settings(), landmarks)

    def scan(self, time, base):
        """What the detector says from this pose of the robot."""
        corners, ids, _ = self._detector.detectMarkers(self.image(base))
        markers = []
        for number, seen in zip(np.ravel(ids if ids is not None else []), corners, strict=True):
            _, turn, place = cv2.solvePnP(
                _SQUARE * self._size, seen.reshape(4, 2), LENS, None, flags=cv2.SOLVEPNP_IPPE_SQUARE
            )
            posed = pose(place.ravel(), Rotation.from_rotvec(turn.ravel()))
            markers.append({"marker_id": int(number), "pose": posed})
        sent = message(ARUCO, header=header(0.0, ""), markers=markers)
        (scan,) = self._reader.scans("main", ARUCO, sent)
        return scan._replace(time=time)

    def image(self, base):
        image, landmarks = np.full((HEIGHT, WIDTH), 150, np.float32), self._landmarks
        for name, point, z, yaw in zip(
            landmarks.ids, landmarks.points, landmarks.z, landmarks.yaws, strict=True
        ):
            centre, normal = base.inverse().apply(point), cmath.rect(1.0, yaw - base.yaw)
            if centre.real > 2 * self._size and (centre / normal).real < 0:
                self._draw(image, int(name), centre, z, 1j * normal)
        image = cv2.GaussianBlur(image, (0, 0), 0.6)
        image += self._noise * self._rng.standard_normal(image.shape, np.float32)
        return image.clip(0, 255).astype(np.uint8)

    def _draw(self, image, number, centre, z, rightwards):
        """With a white margin of one cell."""
        drawn = cv2.aruco.generateImageMarker(self._family, number, _CELL * _CELLS)
        sheet = np.pad(30 + drawn * np.float32(0.75), _CELL, constant_values=221)
        across, up, _ = (_SQUARE * self._size * len(sheet) / len(drawn)).T
        floor = centre + across * rightwards
        rays = OPTICAL.inv().apply(np.column_stack((floor.real, floor.imag, z + up))) @ LENS.T
        pixels = rays[:, :2] / rays[:, 2:]
        left, top = (math.floor(each) for each in pixels.min(axis=0).clip(0))
        region = image[top : max(math.ceil(pixels[:, 1].max()) + 1, 0)]
        region = region[:, left : max(math.ceil(pixels[:, 0].max()) + 1, 0)]
        if not region.size:
            return
        # A pixel's centre has whole coordinates, so an image's edge is at -0.5.
        source = (_SQUARE[:, :2] * (1, -1) + 0.5) * len(sheet) - 0.5
        target = (pixels - (left, top) + 0.5) * _FINER - 0.5
        warp = cv2.getPerspectiveTransform(source.astype(np.float32), target.astype(np.float32))
        fine = np.ascontiguousarray(region.repeat(_FINER, 0).repeat(_FINER, 1))
        cv2.warpPerspective(sheet, warp, fine.shape[::-1], fine, borderMode=cv2.BORDER_TRANSPARENT)
        region[:] = cv2.resize(fine, region.shape[::-1], interpolation=cv2.INTER_AREA)
