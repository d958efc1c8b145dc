import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real robot logs."""
    folder = os.environ.get("CIRCULAR_LOCALIZATION_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs the real logs: set CIRCULAR_LOCALIZATION_DATA to their folder")
    return Path(folder)


@pytest.hookimpl(tryfirst=True)
def pytest_pycollect_makemodule(module_path, parent):
    """Keeps launch_testing's plug-in, which imports files by bare name, to its own folder."""
    if module_path.parent.name != "launch":
        return pytest.Module.from_parent(parent, path=module_path)
    return None
