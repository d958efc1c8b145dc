import pytest

from circular_localization.formats.maps import read_map


@pytest.fixture
def read(tmp_path):
    def read_saved(name, content, unit="m"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_map(tmp_path / name, unit)

    return read_saved
