"""Learns how bright a reflector is, since intensity has no common scale.

A reflector is small, and far brighter than the walls at its distance. So the walls are cut into
patches that are too wide for a reflector to sway their median, and these set the scale.
"""

from collections import deque
from statistics import median

import numpy as np

from circular_localization.core.estimate import FloatArray
from circular_localization.detectors.lasers.beams import Beams, Numbers, Size, Thing

_REMEMBERED = 30  # scans
_LEAST_CONTRAST, _AMPLE_CONTRAST = 1.4, 3.0  # times the brighter walls
_NOISE_MARGIN = 4.0  # standard deviations
_CLEARLY = 1.3  # times the threshold
_PATCH = 0.5  # m at least
_BRIGHTER_WALLS = 0.9  # a quantile of the patches
_FEWEST_BEAMS = 3  # of a patch
_FADING_PRIOR = 0.01  # a variance of log range; walls that spread less suggest a power of 1
_BANDS = 0.25 * 1.5 ** np.arange(17)  # m; their near edges


class Brightness:
    def __init__(self) -> None:
        self._patches: deque[FloatArray] = deque(maxlen=_REMEMBERED)  # rows of range, intensity
        self._noises: deque[float] = deque(maxlen=_REMEMBERED)
        self._peaks: deque[tuple[float, float]] = deque(maxlen=_REMEMBERED)  # intensity, contrast
        self._ranges = self._thresholds = np.empty(0)
        self._lowest = np.inf

    def bright(self, beams: Beams) -> Numbers:
        """The beams that are too bright for a wall at their range."""
        if not len(beams.intensities) or not len(self._ranges):
            return np.empty(0, np.intp)
        chosen = ((beams.intensities > self._lowest) & beams.has_return).nonzero()[0]
        thresholds = np.interp(beams.ranges[chosen], self._ranges, self._thresholds)
        return chosen[beams.intensities[chosen] > thresholds]

    def is_clear(self, beams: Beams, thing: Thing) -> bool:
        """Whether a bright thing is more than just over the threshold."""
        own = beams.intensities.take(thing.first + np.arange(round(thing.breadth)), mode="wrap")
        threshold = np.interp(thing.distance, self._ranges, self._thresholds)
        return bool(np.fmax.reduce(own) > _CLEARLY * threshold)

    def learn(self, beams: Beams, size: Size) -> None:
        if not len(beams.intensities):
            return
        usable = beams.has_return & (np.abs(beams.intensities) < np.inf)
        ranges = beams.ranges[usable].astype(np.float64)
        intensities = np.maximum(beams.intensities[usable], 0.0).astype(np.float64)
        if len(ranges) < _FEWEST_BEAMS:
            return
        width = max(_PATCH, 2 * size.widest if size.is_known else 0.0)
        self._patches.append(_patches(ranges, intensities, abs(beams.step), width, size.gap))
        # The median step between neighbours is about one standard deviation of white noise.
        self._noises.append(_quantile(np.sort(np.abs(np.diff(intensities))), 0.5))
        self._ranges, walls = _brighter_walls(np.concatenate(self._patches))
        if not len(walls):
            return
        contrasts = intensities / np.maximum(np.interp(ranges, self._ranges, walls), 1e-9)
        self._peaks.append((float(intensities.max()), float(contrasts.max())))
        # Half way to a reflector, which either fades with the range as walls do or saturates.
        peak, contrast = map(median, zip(*self._peaks, strict=True))
        between = np.sqrt(walls * np.minimum(peak, contrast * walls))
        self._thresholds = np.maximum(
            between.clip(_LEAST_CONTRAST * walls, _AMPLE_CONTRAST * walls),
            walls + _NOISE_MARGIN * median(self._noises),
        )
        self._lowest = min(float(self._thresholds.min()), 1e38)  # fits a float32


def _patches(
    ranges: FloatArray, intensities: FloatArray, step: float, width: float, gap: float
) -> FloatArray:
    """Rows of range and median intensity, for each `width` of unbroken surface."""
    arcs = ranges * step
    is_break = np.abs(np.diff(ranges, prepend=ranges[0])) > gap
    numbers = np.floor(np.cumsum(arcs + width * is_break) / width)
    starts = np.diff(numbers, prepend=-1.0).nonzero()[0]
    counts = np.diff(starts, append=len(ranges))
    is_whole = (np.add.reduceat(arcs, starts) > 0.7 * width) & (counts >= _FEWEST_BEAMS)
    middles = (starts + (counts - 1) // 2)[is_whole]
    return np.column_stack(
        (ranges[middles], intensities[np.lexsort((intensities, numbers))[middles]])
    )


def _brighter_walls(patches: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Ranges, and how bright a wall may be there: at least as bright as those further off."""
    ranges, intensities = patches[np.argsort(patches[:, 1])].T
    bands = np.searchsorted(_BANDS, ranges)
    knots = []
    for band in np.bincount(bands).nonzero()[0].tolist():
        inside = bands == band
        here = _quantile(intensities[inside], 0.5)
        beyond = _quantile(intensities[bands >= band], _BRIGHTER_WALLS)
        knots.append((float(ranges[inside].mean()), max(here, beyond)))
    if knots:  # nearer than any wall, a dull post is brighter than all of them
        (nearest, wall), fading = knots[0], _fading(ranges, intensities)
        nearer = _BANDS[nearest > _BANDS].tolist()
        knots = [(distance, wall * (nearest / distance) ** fading) for distance in nearer] + knots
    distances, walls = np.array(knots).reshape(-1, 2).T
    return np.ascontiguousarray(distances), walls


def _fading(ranges: FloatArray, intensities: FloatArray) -> float:
    """The power of the range by which intensity falls: 0 where the driver makes up for it."""
    is_lit = intensities > 0
    if not is_lit.any():
        return 0.0
    far, bright = np.log(ranges[is_lit]), np.log(intensities[is_lit])
    far -= far.mean()
    power = (_FADING_PRIOR - far @ bright / len(far)) / (_FADING_PRIOR + far @ far / len(far))
    return min(max(float(power), 0.0), 2.0)


def _quantile(ordered: FloatArray, share: float) -> float:
    return float(ordered[int(share * (len(ordered) - 1))])
