import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Humble has pytest 6, which lacks the `pythonpath` option.
sys.path[:0] = map(str, Path(__file__).resolve().parents[:2])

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


def _plain_module(file, parent, **path):
    """Keeps launch_testing's plug-in, which imports files by bare name, to its own folder."""
    return None if Path(file).parent.name == "launch" else pytest.Module.from_parent(parent, **path)


if pytest.__version__.startswith("6."):

    @pytest.hookimpl(tryfirst=True)
    def pytest_pycollect_makemodule(path, parent):
        return _plain_module(path, parent, fspath=path)

else:

    @pytest.hookimpl(tryfirst=True)
    def pytest_pycollect_makemodule(module_path, parent):
        return _plain_module(module_path, parent, path=module_path)
