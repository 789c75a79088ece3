import subprocess
import sys

import pytest

from argo_neuvec.files import PARTIAL
from argo_neuvec.workspace import lock

HOLDER = """
import pathlib, sys
from argo_neuvec.files import atomic
from argo_neuvec.workspace.lock import locked
workspace = pathlib.Path(sys.argv[1])
with locked(workspace), atomic(workspace / "maps" / "map.nc") as partial:
    partial.write_text("half")
    print(flush=True)
    input()
"""


def test_a_live_writer_is_respected_and_a_dead_one_is_cleared_away(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "WAIT_SECONDS", 0.1)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER, tmp_path], **pipes) as holder:
        holder.stdout.readline()
        with pytest.raises(lock.Busy) as refusal, lock.locked(tmp_path):
            pass
        assert refusal.value.exit_code == 75
        assert len(list((tmp_path / "maps").iterdir())) == 1
        holder.kill()
    with lock.locked(tmp_path):
        assert list((tmp_path / "maps").iterdir()) == []


def test_an_inner_block_leaves_the_outer_ones_work_alone(tmp_path):
    draft = tmp_path / "models" / f"{PARTIAL}draft"
    with lock.locked(tmp_path):
        draft.mkdir(parents=True)
        with lock.locked(tmp_path):
            assert draft.exists()
