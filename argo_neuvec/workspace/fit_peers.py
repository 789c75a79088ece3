"""The program that fits a report's peers, while the command that started it scores the model."""

import os
import sys
import threading
from contextlib import suppress
from pathlib import Path

from argo_neuvec.workspace.folder import Folder
from argo_neuvec.workspace.peer import fit_peer


def main(workspace: str, scratch: str, seed: str, *variables: str) -> None:
    """Each is saved under its digest, so that one of other observations is never taken for it."""
    threading.Thread(target=_end_with_the_command, args=[scratch], daemon=True).start()
    observations = Folder(workspace).observations()
    for variable in observations.variables:
        if variable.name in variables:
            peer = fit_peer(observations.only(variable), int(seed))
            folder = Path(scratch, str(peer.facts.digest))
            folder.mkdir()
            peer.save(folder)


def _end_with_the_command(scratch: str) -> None:
    """It holds the other end of the standard input, which closes if it is killed."""
    os.read(sys.stdin.fileno(), 1)
    with suppress(OSError):
        Path(scratch).rmdir()
    os._exit(1)


if __name__ == "__main__":
    main(*sys.argv[1:])
