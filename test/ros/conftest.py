import pytest

from circular_localization.formats.map_output import write_map


@pytest.fixture
def client():
    from support.live import live_client

    with live_client() as client:
        yield client


@pytest.fixture
def landmark_map(tmp_path):
    from support.fake_robot import LANDMARKS

    return write_map(tmp_path / "the landmarks.csv", LANDMARKS)


@pytest.fixture
def start_node(client, landmark_map):
    """Starts localization_node on the fake robot's map. No node may print a traceback."""
    nodes = []

    def start(parameters=None, *arguments):
        parameters = {"landmark_map": landmark_map, **(parameters or {})}
        nodes.append(client.start("localization_node", parameters, *arguments))
        return nodes[-1]

    yield start
    for node in nodes:
        assert "Traceback" not in node.output
