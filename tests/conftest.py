import os
from pathlib import Path

import pytest

# The suite runs one process a core, and idle threads would spin.
os.environ.setdefault("OMP_NUM_THREADS", "1")

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared_data():
    if not SHARED_DATA.is_dir():
        pytest.skip("real Argo data are not at ../shared/data")
    return SHARED_DATA
