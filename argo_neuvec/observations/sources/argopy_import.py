"""The one place where argopy is imported."""

import sys
import urllib.request
from importlib import import_module
from types import ModuleType
from unittest.mock import patch


def import_argopy() -> ModuleType:
    """Import argopy without its twenty calls to a status page.

    It has no switch for them, so nothing but replacing `urlopen` for the moment will do. The calls only
    choose between online and offline versions of features that are not used here.
    """
    if "argopy" in sys.modules:
        return sys.modules["argopy"]
    with patch.object(urllib.request, "urlopen", side_effect=OSError("no network during import")):
        return import_module("argopy")
