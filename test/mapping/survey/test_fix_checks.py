"""Fixes that contradict a drive's own shape do not bend its map."""

import numpy as np
import pytest
from support.sites import Robot, edited, rmse, scattered

from circular_localization import Fix, InputError
from circular_localization.mapping.survey.procedure import survey

SITE = scattered(count=30)


def surveyed(change, **traits):
    """`change` takes a fix's time and its place, and gives another place."""

    def changed(event):
        if not isinstance(event, Fix):
            return event
        place = change(event.time, complex(event.x, event.y))
        return event._replace(x=place.real, y=place.imag)

    robot = Robot(fix_sigma=0.03, half_view=0.9, **traits)
    return survey([edited(robot.drive(SITE), event=changed)])


def test_sound_fixes_are_not_doubted():
    assert "fixes" not in " ".join(surveyed(lambda _, place: place).verdict)


def test_fixes_that_jump_for_a_while_are_not_used():
    result = surveyed(lambda time, place: place + 1.0 * (30.0 < time < 45.0))
    assert "contradict the drive's own shape, by up to 1.1 m" in " ".join(result.verdict)
    assert rmse(result.landmarks, SITE) < 0.04


def test_fixes_of_two_datums_set_only_a_frame_that_the_sigmas_cover():
    result = surveyed(lambda time, place: place + 1.0 * (time > 40.0))
    misses = np.abs(np.subtract(result.landmarks.points, [SITE[n] for n in result.landmarks.ids]))
    assert "with errors that last" in " ".join(result.verdict)
    assert rmse(result.landmarks, SITE, "scaled") < 0.04
    assert np.median(misses / result.landmarks.sigmas) < 4.0


def test_fixes_that_are_stretched_along_one_axis_do_not_stretch_the_map():
    result = surveyed(lambda _, place: complex(1.1 * place.real, place.imag))
    assert "with errors that last" in " ".join(result.verdict)
    assert rmse(result.landmarks, SITE, "scaled") < 0.04


@pytest.mark.xfail(strict=True, reason="the shift that all these fixes share puts the map 4.5σ off")
def test_the_sigmas_cover_the_frame_of_stretched_fixes():
    result = surveyed(lambda _, place: complex(1.1 * place.real, place.imag))
    misses = np.abs(np.subtract(result.landmarks.points, [SITE[n] for n in result.landmarks.ids]))
    assert np.median(misses / result.landmarks.sigmas) < 4.0


def test_mirrored_fixes_set_no_frame():
    result = surveyed(lambda _, place: place.conjugate())
    assert result.notes[0] == "The frame comes from the first pose."


@pytest.mark.parametrize("unit", [0.3048, 0.01])
def test_fixes_in_another_unit_are_refused_for_their_scale(unit):
    with pytest.raises(InputError, match=f"make the site {1 / unit:.3g} times as large"):
        surveyed(lambda _, place: place / unit)
