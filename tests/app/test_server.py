import asyncio
import gc
import socket

import pytest
from tornado.websocket import WebSocketClosedError

from argo_neuvec.app.server import overlook_closed_pages
from argo_neuvec.cli import main


@pytest.fixture
def workspace(tmp_path):
    assert main(["init", str(tmp_path / "new")]) == 0
    return str(tmp_path / "new")


@pytest.mark.parametrize(
    ("flags", "cure"), [(["--port", "70000"], "1 to 65535"), (["--allow-origin", "a b/c"], "--allow-origin")]
)
def test_a_bad_flag_gets_its_cure(workspace, capsys, flags, cure):
    assert main(["serve", workspace, *flags]) == 1
    assert cure in capsys.readouterr().err


def test_a_port_in_use(workspace, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["serve", workspace, "--port", str(taken.getsockname()[1])]) == 1
    assert "another --port" in capsys.readouterr().err


def test_a_folder_that_is_no_workspace(tmp_path, capsys):
    assert main(["serve", str(tmp_path)]) == 1
    assert "argo-neuvec init" in capsys.readouterr().err


@pytest.mark.parametrize(("error", "logged"), [(WebSocketClosedError, False), (ZeroDivisionError, True)])
def test_a_write_to_a_closed_page_is_not_logged_as_a_fault(caplog, error, logged):
    async def fail():
        raise error

    async def write_and_forget():
        await asyncio.wait([asyncio.ensure_future(fail())])

    overlook_closed_pages()
    asyncio.run(write_and_forget())
    gc.collect()
    assert (error.__name__ in caplog.text) == logged
