import shutil
from dataclasses import replace

import gsw
import numpy as np
import pytest

from argo_neuvec.app import labels
from argo_neuvec.app.data.limits import ColourLimits
from argo_neuvec.app.data.map_cache import MapCache, Slice
from argo_neuvec.app.data.snapshot import SnapshotCache, slider_stops
from argo_neuvec.app.drawing.raster import Sheet
from argo_neuvec.app.maps import overlays
from argo_neuvec.app.maps.frame import make_frame
from argo_neuvec.app.maps.marks import track_breaks
from argo_neuvec.observations.profiles import Points
from argo_neuvec.products.results.columns import columns
from tests.app.conftest import BROKEN, BROKEN_DAY


def test_the_title_says_how_far_the_uncertainty_passes_its_colours(snapshot, view, monkeypatch):
    widest = float(snapshot.maps.exact(view.slice)["temperature_std"].max())

    def spread(limit):
        monkeypatch.setattr(ColourLimits, "spread_limit", lambda *_: limit)
        return make_frame(snapshot, view).raster.shadings[1]

    within = spread(1.1 * widest)
    assert within.title == "Uncertainty of temperature: one standard deviation (°C)"
    assert within.passes == (False, False)
    past = spread(0.9 * widest)
    assert float(past.title.partition("off the scale to ")[2]) == pytest.approx(widest, rel=0.01)
    assert past.passes == (False, True)


@pytest.mark.parametrize(("name", "least"), [("temperature", None), ("salinity", 34), ("density", 24)])
def test_a_screened_reading_is_marked_and_sets_no_colour_limit(snapshot, view, name, least):
    floats = make_frame(snapshot, replace(view, variable=name)).floats
    broken = floats["platform_number"] == BROKEN
    assert broken.any() and {*floats["left_out"][~broken]} == {""}
    assert ({*labels.readings(floats[broken])} == {"salinity left out"}) == bool(least)
    if least:
        readings = snapshot.limits(name).readings
        assert "salinity" in {*readings.casts["left_out"]} and np.nanmin(readings.at(200)) > least


@pytest.mark.parametrize("name", ["density", "sound_speed"])
def test_the_uncertainty_of_what_follows_from_both_variables_is_that_of_joint_draws(snapshot, name):
    pres = np.array([20.0, 300, 700, 1500])
    points = Points.at(BROKEN_DAY, np.arange(-68, -50, 1.5), np.arange(32, 38, 0.5))
    parts = snapshot.parts(columns(snapshot.mapper, *points, pres), name)
    drawn = snapshot.mapper.posterior.predict(points, pres, samples=400, seed=1).draws
    temperature, salinity = np.moveaxis(drawn, 2, 0)
    absolute = gsw.SA_from_SP(salinity, pres, points.longitude[:, None], points.latitude[:, None])
    if name == "density":
        draws = gsw.pot_rho_t_exact(absolute, temperature, pres, 0) - 1000
    else:
        draws = gsw.sound_speed_t_exact(absolute, temperature, pres)
    assert (abs(parts["mean"] - draws.mean(0)) < 0.3 * parts["std"] + 0.01).all()
    assert (parts["std"] / draws.std(0)).mean("site").values == pytest.approx(1, abs=0.1)

    # On a map, the covariance is interpolated from other places.
    mapped = snapshot.parts(snapshot.maps.exact(Slice(BROKEN_DAY, 300)), name)["std"]
    along = mapped.sel(longitude=parts["longitude"], latitude=parts["latitude"])
    assert float((along / draws.std(0)[:, 1]).median()) == pytest.approx(1, abs=0.15)


def test_sea_level_takes_the_contours_where_there_is_any_and_its_age_is_told(snapshot, view):
    frame = make_frame(snapshot, view)
    assert frame.key == ["Contours: simulated sea level."]
    assert all(label.endswith(" m") for label in frame.raster.labels["text"])
    assert "nearest" not in " ".join(frame.fields)
    assert make_frame(snapshot, replace(view, sea_level=False)).key == []
    later = make_frame(snapshot, replace(view, date=view.date + 30), exact=False)
    assert "no map of sea level" in later.key[0] and "27 days before" in " ".join(later.fields)


def test_the_longest_arrow_runs_east_in_the_gulf_stream(snapshot, view):
    frame = make_frame(snapshot, replace(view, currents=True))
    points = (frame.arrows["x"] + 1j * frame.arrows["y"]).reshape(-1, len(overlays.ARROW))
    arrows = points[:, 1] - points[:, 0]
    assert arrows.sum().real > 0.3 * np.abs(arrows).sum()
    assert "relative to 2000 dbar" in frame.key[-1]
    assert "at rest" in make_frame(snapshot, replace(view, currents=True, pressure=2000)).key[-1]


def test_water_that_no_float_reached_is_grey_and_not_hatched(snapshot, view, monkeypatch):
    holds = snapshot.mapper.observed.holds
    assert not make_frame(snapshot, view).raster.unmapped.any()

    def western_half(longitude, latitude, pres):
        return holds(longitude, latitude, pres) & (longitude < -60)[:, None, None]

    monkeypatch.setattr(snapshot.mapper.observed, "holds", western_half)
    monkeypatch.setattr(snapshot, "maps", MapCache(snapshot.mapper, 1, [view.pressure]))
    frame = make_frame(snapshot, replace(view, sea_level=False))
    longitudes = snapshot.chart.longitude(frame.raster.sheet.x[frame.raster.unmapped.any(axis=0)])
    assert longitudes.min() == pytest.approx(-60) and "no float has reached" in frame.key[0]


def test_gaps_in_a_gridded_field_are_dotted_and_named():
    sheet = Sheet.between(np.arange(10), np.arange(4))
    sea = np.ones((4, 10), bool)
    east = sea & (sheet.x >= 7)
    dots, words = overlays.gaps({"sea level": east}, sea, sheet)
    assert words == "No sea level in the dotted 30% of the sea: from floats alone."
    assert {*dots["x"]} == {7, 8, 9}
    assert overlays.gaps({"sea level": east}, ~east, sheet).words == ""
    assert (
        overlays.gaps({"sea level": sea}, sea, sheet).words == "No sea level on this day: from floats alone."
    )
    assert overlays.gaps({"sea level": sea, "atlas": ~sea}, sea, sheet).words == "No sea level on this day."


def test_a_track_is_broken_at_a_long_silence_and_at_the_edge_of_a_global_map():
    time = np.datetime64("2020-01-01") + np.array([0, 10, 190, 200, 210])
    assert track_breaks(time, np.array([150, 151, 170, 179, -179])).tolist() == [2, 4]


def test_advice_about_a_flag_is_dropped():
    message = "The region is narrower than 0.25°. Give a finer --resolution."
    assert labels.without_flags(message) == "The region is narrower than 0.25°."


def test_the_header_scores_both_variables(snapshot, monkeypatch):
    scores = {"floats": 9, "mse": 4, "coverage_95": 0.95, "salinity": {"mse": 0.01, "coverage_95": 0.93}}
    monkeypatch.setattr(snapshot, "scores", scores)
    assert "RMS error 2.00 °C and 0.10 PSU, 95% and 93% inside" in labels.header(snapshot)


def test_the_upper_ocean_has_most_of_the_slider():
    assert slider_stops(0, 500).tolist() == list(range(0, 501, 10))
    stops = slider_stops(5, 1990)
    assert (stops[0], stops[-1]) == (5, 1990) and np.median(stops) < 400 and len(stops) < 60


def test_keep_floats_overrules_screening(faulty, tmp_path, view):
    config = shutil.copytree(faulty, tmp_path / "kept") / "config.toml"
    config.write_text(config.read_text().replace("keep_floats = []", f'keep_floats = ["{BROKEN}"]'))
    floats = SnapshotCache(config.parent).current().floats(view.date, 200, "salinity")
    assert {*floats["left_out"]} == {""} and floats["reading"].min() < 30
