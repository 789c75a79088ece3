import ipaddress
import os
import shutil
import socket
from pathlib import Path

import pytest
from filelock import FileLock

# The suite runs one process a core, and idle threads would spin.
os.environ.setdefault("OMP_NUM_THREADS", "1")

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
TRAINED_DATES = ("2023-01-01", "2023-12-31")


@pytest.fixture(scope="session")
def shared_data():
    if not SHARED_DATA.is_dir():
        pytest.skip("real Argo data are not at ../shared/data")
    return SHARED_DATA


@pytest.fixture(scope="session", autouse=True)
def loopback_only():
    """Every client looks its host up first, so none in this process gets further than this machine."""
    look_up = socket.getaddrinfo

    def guarded(host, *arguments, **options):
        name = host.decode() if isinstance(host, bytes) else host
        try:
            local = name in (None, "", "localhost") or ipaddress.ip_address(name).is_loopback
        except ValueError:
            local = False
        if not local:
            raise socket.gaierror(socket.EAI_NONAME, f"tests stay on loopback, and {name} is not")
        return look_up(host, *arguments, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(socket, "getaddrinfo", guarded)
        yield


def made_once(name, make, tmp_path_factory, worker_id):
    """The folder of the workspace that `make(path)` gives, which all of xdist's workers share."""
    base = tmp_path_factory.getbasetemp()
    folder = (base if worker_id == "master" else base.parent) / name
    with FileLock(folder.with_suffix(".lock")):
        if not folder.exists():
            make(tmp_path_factory.mktemp("training") / "w").path.rename(folder)
    return folder


@pytest.fixture(scope="session")
def trained(tmp_path_factory, worker_id):
    """A workspace on SyntheticOcean(seed=0), trained and evaluated once. Copy it to change it."""
    from argo_neuvec import import_data
    from argo_neuvec.synthetic.ocean import SyntheticOcean

    def make(path):
        workspace = import_data(path, SyntheticOcean(seed=0).observe(*TRAINED_DATES, floats=40, levels=25))
        workspace.train()
        workspace.evaluate()
        return workspace

    return made_once("trained", make, tmp_path_factory, worker_id)


@pytest.fixture(scope="session")
def deep(tmp_path_factory, worker_id):
    """A trained Workspace of both variables to 2000 dbar, on DeepOcean(seed=0). Copy it to change it."""
    from argo_neuvec import Workspace, import_data
    from argo_neuvec.synthetic.deep import DeepOcean

    def make(path):
        observations = DeepOcean(seed=0).observe(*TRAINED_DATES, floats=40, levels=50)
        workspace = import_data(path, observations, variable="both", layer=(0, 2000))
        workspace.train()
        return workspace

    return Workspace(made_once("deep", make, tmp_path_factory, worker_id))


@pytest.fixture
def not_compiled(monkeypatch):
    """As on a GPU, or after an install with no compiler."""
    monkeypatch.setattr("argo_neuvec.compiled.library.LIBRARY", None)


@pytest.fixture
def trained_copy(trained, tmp_path):
    return Path(shutil.copytree(trained, tmp_path / "trained"))


@pytest.fixture(scope="session")
def workspace(trained):
    from argo_neuvec import Workspace

    return Workspace(trained)


@pytest.fixture(scope="session")
def agulhas(shared_data, tmp_path_factory, worker_id):
    """A Workspace that is trained on real floats. Copy it to change it."""
    from argo_neuvec import Workspace, import_data

    def make(path):
        workspace = import_data(path, shared_data / "agulhas.parquet")
        workspace.train()
        return workspace

    return Workspace(made_once("agulhas", make, tmp_path_factory, worker_id))
