"""Writes a run's estimates to several files, with the truth beside them for evo."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from circular_localization.core.errors import InputError
from circular_localization.core.estimate import Estimate
from circular_localization.core.recording import Recording
from circular_localization.evaluation.metrics import Truth
from circular_localization.formats.estimates import estimates_writer
from circular_localization.maths.se2 import Pose


@contextmanager
def exporting(
    recording: Recording, paths: Sequence[Path], truth_paths: Sequence[Path]
) -> Iterator[Callable[[float, Estimate], object]]:
    """KITTI files are paired row by row, so beside a KITTI truth they have only its rows."""
    truth = Truth.of(recording) if truth_paths else None
    if truth_paths and truth is None:
        raise InputError(f"{recording.name}: --truth-output needs a recording that has the truth")
    paired = [path for path in paths if _is_kitti(path) and any(map(_is_kitti, truth_paths))]
    with ExitStack() as files:
        always, where_true, of_truth = (
            [files.enter_context(estimates_writer(path)) for path in group]
            for group in ([path for path in paths if path not in paired], paired, truth_paths)
        )

        def write_all(time: float, estimate: Estimate) -> None:
            for write in always:
                write(time, estimate)
            if truth and truth.covers(times := np.array([time]))[0]:
                true = Pose(*np.nan_to_num(truth.poses_at(times)[0]).tolist())
                for write in where_true:
                    write(time, estimate)
                for write in of_truth:
                    write(time, estimate._replace(pose=true))

        yield write_all


def _is_kitti(path: Path) -> bool:
    return path.suffix.lower() == ".kitti"
