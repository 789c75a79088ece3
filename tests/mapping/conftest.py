import pytest

from argo_neuvec import Workspace


@pytest.fixture(scope="session")
def workspace(trained):
    return Workspace(trained)
