"""The Kalman update of a pose alone.

Any of the numbers may be an array, which makes many updates at once.
"""

from collections.abc import Sequence
from typing import NamedTuple

from circular_localization.maths.angles import Number

# One measured number, linearised: measured − predicted, the variance of its noise, and the
# prediction's gradient by x, y and yaw. The rows of a measurement have independent noise.
Row = tuple[Number, Number, Number, Number, Number]
# The upper triangle of a covariance, by rows.
Triangle = tuple[Number, Number, Number, Number, Number, Number]


class Update(NamedTuple):
    shift: Number  # x + iy, in the map frame
    turn: Number
    covariance: Triangle  # about the pose before the update
    distance_squared: Number  # Mahalanobis
    determinant: Number  # of the innovation's covariance


def update(covariance: Triangle, rows: Sequence[Row]) -> Update:
    """Takes the rows one after another."""
    xx, xy, xt, yy, yt, tt = covariance
    x = y = turn = distance_squared = 0.0
    determinant = 1.0
    for residual, noise, by_x, by_y, by_yaw in rows:
        with_x = xx * by_x + xy * by_y + xt * by_yaw
        with_y = xy * by_x + yy * by_y + yt * by_yaw
        with_yaw = xt * by_x + yt * by_y + tt * by_yaw
        variance = abs(by_x * with_x + by_y * with_y + by_yaw * with_yaw) + noise
        news = residual - (by_x * x + by_y * y + by_yaw * turn)
        gain_x, gain_y, gain_yaw = with_x / variance, with_y / variance, with_yaw / variance
        x, y, turn = x + gain_x * news, y + gain_y * news, turn + gain_yaw * news
        xx, xy, xt = xx - gain_x * with_x, xy - gain_x * with_y, xt - gain_x * with_yaw
        yy, yt, tt = yy - gain_y * with_y, yt - gain_y * with_yaw, tt - gain_yaw * with_yaw
        distance_squared = distance_squared + news * news / variance
        determinant = determinant * variance
    return Update(x + 1j * y, turn, (xx, xy, xt, yy, yt, tt), distance_squared, determinant)
