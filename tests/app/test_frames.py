import pytest

from argo_neuvec.app.frames import make_frame
from argo_neuvec.app.snapshot import Snapshot, SnapshotCache
from argo_neuvec.app.view import View


def test_the_title_says_how_far_the_uncertainty_passes_its_colours(trained, monkeypatch):
    snapshot = SnapshotCache(trained).current()
    view = View.default(snapshot)
    widest = float(snapshot.maps.exact(view.date, view.pressure)["temperature_std"].max())

    def title(limit):
        monkeypatch.setattr(Snapshot, "spread_limit", lambda *_: limit)
        return make_frame(snapshot, view).raster.shadings[1].title

    assert title(1.1 * widest) == "Uncertainty: one standard deviation (°C)"
    assert float(title(0.9 * widest).partition("off the scale to ")[2]) == pytest.approx(widest, rel=0.01)
