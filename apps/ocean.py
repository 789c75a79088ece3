"""The map app for Panel's own server: panel serve apps/ocean.py --address 127.0.0.1 --args WORKSPACE"""

import sys

from argo_neuvec.app.session import TITLE, open_session

open_session(sys.argv[1] if len(sys.argv) > 1 else ".").servable(title=TITLE)
