import os

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from circular_localization.core.errors import InputError
from circular_localization.core.estimate import Covariance, Estimate
from circular_localization.formats.atomic import atomic_output
from circular_localization.formats.estimates import estimates_writer
from circular_localization.maths.se2 import Pose

ESTIMATE = Estimate(Pose(5e6 + 0.001, -2.0, 3.0), Covariance(1e-12, 2e-13, 3e-13, 4.0, 5e-3, 6.0))


def interrupt_writing(path):
    with atomic_output(path) as file:
        file.write("half")
        raise KeyboardInterrupt


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (tmp_path / "out").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        interrupt_writing(tmp_path / "out")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"out": "old"}


def test_a_link_and_the_permissions_survive(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(0o640)
    link.symlink_to(target)
    with atomic_output(link, "wb") as file:
        file.write(b"new")
    assert link.is_symlink()
    assert (target.read_bytes(), target.stat().st_mode & 0o777) == (b"new", 0o640)


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    with atomic_output(tmp_path / "pipe") as file:
        file.write("through")
    assert os.read(reader, 100) == b"through"
    os.close(reader)


@pytest.mark.parametrize("name", ["", "file/below"])
def test_a_place_that_cannot_be_written_is_named(tmp_path, name):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot be written"), atomic_output(tmp_path / name):
        pass


def test_csv_estimates_keep_millimetres_in_utm_and_tiny_variances(tmp_path):
    with estimates_writer(tmp_path / "e.csv") as write:
        write(1.7e9 + 0.02, Estimate(ESTIMATE.pose, Covariance(*np.array(ESTIMATE.covariance))))
    header, row = (tmp_path / "e.csv").read_text().splitlines()
    assert header == "time,x,y,yaw,var_x,cov_xy,cov_x_yaw,var_y,cov_y_yaw,var_yaw"
    expected = [1.7e9 + 0.02, *ESTIMATE.pose, *ESTIMATE.covariance]
    assert [float(cell) for cell in row.split(",")] == expected


def test_tum_estimates_have_the_yaw_as_a_quaternion(tmp_path):
    with estimates_writer(tmp_path / "e.tum") as write:
        write(4.0, ESTIMATE)
    row = np.loadtxt(tmp_path / "e.tum")
    assert row[:4].tolist() == [4.0, 5e6 + 0.001, -2.0, 0.0]
    assert Rotation.from_quat(row[4:]).as_rotvec() == pytest.approx([0, 0, 3.0])


def test_another_ending_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.csv or \.tum"), estimates_writer(tmp_path / "e.txt"):
        pass
