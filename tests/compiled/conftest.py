import pytest

from argo_neuvec.compiled import library

BUILDS = library.builds()


@pytest.fixture(params=["avx512", "avx2", "baseline"])
def plainly(request, monkeypatch):
    """Puts one build in use. The result calls a function without any."""
    if request.param not in BUILDS:
        pytest.skip(f"the loops for {request.param} are not built, or this processor cannot run them")
    monkeypatch.setattr(library, "LIBRARY", BUILDS[request.param])

    def call(function, *arguments, **options):
        with monkeypatch.context() as patch:
            patch.setattr(library, "LIBRARY", None)
            return function(*arguments, **options)

    return call
