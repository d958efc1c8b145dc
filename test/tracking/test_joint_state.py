"""The state stays small and sound whatever is seen."""

import numpy as np
import pytest
from support.faults import KINDS, ONSET, kidnapped
from support.robots import hypotheses_of

from circular_localization.core.landmarks import LandmarkMap
from circular_localization.models import lasting
from circular_localization.tracking.bank import MOST_HYPOTHESES
from circular_localization.tracking.landmark_states import MOST_IN_VIEW

# The pose, the odometry's corrections, one sensor's, the creeps and the play.
OF_THE_ROBOT = 3 + 8 + 7 + 4 + 3


@pytest.mark.parametrize("tagged", [True, False])
def test_it_is_bounded_and_positive_among_many_unsure_landmarks(tagged):
    drive, sizes = kidnapped(0, 100, tagged, duration=ONSET + 1.5), []
    ids, xy = drive.landmarks.ids, drive.landmarks.xy
    unsure = LandmarkMap(ids, xy, sigmas=np.full(len(ids), 0.02))

    def check(localizer, _):
        assert len(hypotheses_of(localizer)) <= MOST_HYPOTHESES
        for each in hypotheses_of(localizer):
            sizes.append(len(each.joint.mean))
            assert np.linalg.eigvalsh(each.joint.covariance)[0] > -1e-12

    drive._replace(landmarks=unsure).run(on_tick=check)
    assert max(sizes) == OF_THE_ROBOT + MOST_IN_VIEW * (lasting.SIZE + 2 + tagged)


def test_a_moved_landmark_is_estimated_again_and_then_carries_the_pose():
    drive = KINDS["moved landmark"].drive(0, 24.0)
    before = drive.landmarks.xy.copy()
    localizer = drive.run().localizer
    ((landmark, _),) = hypotheses_of(localizer)[0].moved.items()
    (finding,) = [each for each in localizer.summary() if each.kind == "moved_landmark"]
    assert f"{drive.landmarks.ids[landmark]!r} seems to have moved by 0.5" in finding.message
    assert np.array_equal(drive.landmarks.xy, before)
