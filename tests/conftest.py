import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public data sets, which the project cannot redistribute."""
    folder = os.environ.get("SKETCHSC_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set SKETCHSC_DATA to a folder of the public data (see datasets/README.md)")
    return Path(folder).resolve()
