import contextlib
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from circular_localization.core.errors import InputError
from circular_localization.core.node_settings import without_foreign_names
from circular_localization.core.settings import MOST_SENSORS, Settings

DECLARED = Settings().declared()


def test_the_defaults_that_users_rely_on():
    expected = {
        "filter": "coupled",
        "rate": 50.0,
        "autostart": True,
        "landmark_map_unit": "m",
        "odometry.use": "auto",
        "sensor_names": ("main",),
        "sensors.main.topic": "landmarks",
        "grid.modules": 4,
        "grid.smallest_period": 2.5,
        "grid.ratio": 1.5,
        "grid.lattice": "square",
    }
    assert expected.items() <= Settings().values().items()
    assert Settings().odometry.timeout > 1.0


def test_every_default_passes_its_own_check_and_every_number_has_bounds():
    assert Settings().updated(Settings().values()) == Settings()
    for declared in DECLARED.values():
        assert declared.description
        assert (declared.bounds is not None) == (type(declared.default) in (int, float))


def test_an_update_changes_only_what_it_names():
    before = Settings().updated({"rate": 20.0})
    after = before.updated({"sensors.main.mount.x": 0.3})
    assert after.sensors["main"].mount.x == 0.3
    assert after.values() == before.values() | {"sensors.main.mount.x": 0.3}
    assert (after.rate, before.sensors["main"].mount.x) == (20.0, 0.0)


@pytest.mark.parametrize(
    ("name", "given_as", "value"),
    [
        ("rate", 50, 50.0),
        ("grid.modules", 3.0, 3),
        ("motion.turn_noise", "1e-3", 0.001),
        ("sensor_names", "front", ("front",)),
        ("sensor_names", ["a", "b"], ("a", "b")),
    ],
)
def test_a_value_takes_its_parameters_type(name, given_as, value):
    found = Settings().updated({name: given_as}).values()[name]
    assert (found, type(found)) == (value, type(value))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"rat": 5}, "no parameter 'rat'; did you mean rate?"),
        ({"sensors.main.range_sgima": 1}, "did you mean sensors.main.range_sigma?"),
        ({"sensors.rear.topic": "x"}, "not in sensor_names (main)"),
        ({"rate": 0}, "rate must be a number from 0.1 to 1000 Hz, not 0"),
        ({"rate": math.nan}, "not nan"),
        ({"rate": True}, "not True"),
        ({"rate": "fast"}, "not 'fast'"),
        ({"rate": 10**400}, "rate must be a number"),
        ({"grid.modules": 2.5}, "a whole number"),
        ({"filter": "ukf"}, "one of coupled, mixture, grid, ekf, lie_ekf"),
        ({"autostart": 1}, "true or false"),
        ({"landmark_map": 3}, "must be text"),
        ({"sensor_names": [1]}, "a list of names"),
        ({"sensor_names": []}, "different names"),
        ({"sensor_names": ["a", "a"]}, "different names"),
        ({"sensor_names": [f"s{n}" for n in range(MOST_SENSORS + 1)]}, "1 to 32"),
        ({"sensor_names": ["a.b"]}, "has a dot or space"),
    ],
)
def test_a_bad_parameter_is_named_with_its_cure(values, message):
    with pytest.raises(InputError) as refusal:
        Settings().updated(values)
    assert message in str(refusal.value)


def test_each_named_sensor_has_a_group_of_its_own():
    settings = Settings().updated({"sensors.main.range_sigma": 0.5})
    settings = settings.updated({"sensors.rear.mount.yaw": 3.0, "sensor_names": ["main", "rear"]})
    found = [(s.range_sigma, s.mount.yaw) for s in settings.sensors.values()]
    assert found == [(0.5, 0.0), (Settings().sensors["main"].range_sigma, 3.0)]
    assert "sensors.main.topic" not in settings.updated({"sensor_names": ["rear"]}).values()


@given(
    st.sampled_from(sorted(DECLARED)) | st.text(),
    st.recursive(st.none() | st.booleans() | st.integers() | st.floats() | st.text(), st.lists),
)
def test_any_value_is_refused_or_makes_settings_that_load_again(name, value):
    settings = Settings()
    with contextlib.suppress(InputError):
        settings = settings.updated({name: value})
    assert Settings().updated(settings.values()) == settings


def test_amcls_parameters_are_set_aside_with_a_note_and_ros_own_in_silence():
    ours, note = without_foreign_names({"alpha1": 0.2, "use_sim_time": True, "rat": 1})
    assert ours == {"rat": 1}
    assert "alpha1" in note
    assert "use_sim_time" not in note
    assert without_foreign_names(Settings().values()) == (Settings().values(), None)
