"""The program that fits a report's peers, while the command that started it scores the model."""

import sys
from pathlib import Path

from argo_neuvec.workspace.folder import Folder
from argo_neuvec.workspace.peer import fit_peer


def main(workspace: str, scratch: str, seed: str, *variables: str) -> None:
    """Each is saved under its digest, so that one of other observations is never taken for it."""
    observations = Folder(workspace).observations()
    for variable in observations.variables:
        if variable.name in variables:
            peer = fit_peer(observations.only(variable), int(seed))
            folder = Path(scratch, str(peer.facts.digest))
            folder.mkdir()
            peer.save(folder)


if __name__ == "__main__":
    main(*sys.argv[1:])
