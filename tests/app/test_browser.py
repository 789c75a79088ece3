"""The real app in a real browser. Each test is one visit, because opening a page is what costs."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from bokeh.util.token import generate_jwt_token, generate_session_id
from PIL import Image

from argo_neuvec import Workspace
from argo_neuvec.products.results.columns import columns
from tests.app.browser import CHROMIUM, NO_CHROMIUM, PHONE, Visitor, chromium, expect, serving
from tests.app.conftest import BROKEN, BROKEN_DAY
from tests.products.test_cf import complaints

pytestmark = [pytest.mark.skipif(not CHROMIUM, reason=NO_CHROMIUM), pytest.mark.xdist_group("browser")]

BETWEEN_CLICKS_MS = 350  # or two could pass for a double click


@pytest.fixture(scope="module")
def server(faulty):
    with serving("argo_neuvec", "serve", faulty, "--port", "PORT", "--prefix", "ocean") as running:
        yield running
        unexpected = re.sub(r".*: \d+ of \d+\n|404 GET /maps .*\n", "", running.said())
        assert unexpected.count("\n") == 1, running.said()


@pytest.fixture(scope="module")
def browser():
    with chromium() as context:
        yield context


@pytest.fixture
def visit(browser):
    visitors = []

    def open_page(url, context=browser):
        visitors.append(Visitor(context, url))
        return visitors[-1]

    yield open_page
    for visitor in visitors:
        visitor.page.close()
    assert [fault for visitor in visitors for fault in visitor.faults] == []


def place(snapshot, east, north):
    """A position some way across the region."""
    region = snapshot.region
    longitude = region.longitudes[0] + east * region.width
    return round(longitude, 2), round(region.south + north * (region.north - region.south), 2)


def on_chart(snapshot, longitude, latitude):
    return snapshot.chart.x(longitude), snapshot.chart.y(latitude)


def predicted(snapshot, day, longitude, latitude, pressure):
    return columns(snapshot.mapper, day, longitude, latitude, pressure).squeeze()


def numbers(text):
    return [float(number) for number in text.split(",")]


def click_in_turn(visitor, snapshot, *places):
    for position in places:
        visitor.click(*on_chart(snapshot, *position))
        visitor.page.wait_for_timeout(BETWEEN_CLICKS_MS)


def test_sliders_hover_downloads_and_the_link(faulty, snapshot, server, visit, tmp_path):
    visitor = visit(f"{server.url}/ocean/")
    page = visitor.page
    day = snapshot.opening_day + 1
    visitor.wait_for_map("200 dbar")
    visitor.wait_for_text("Synthetic ocean")
    width, height = visitor.ask("[model('map value').inner_width, model('map value').inner_height]")
    x, y = visitor.ask("['x_range', 'y_range'].map((range) => model('map spread')[range].span)")
    assert x / width == pytest.approx(y / height, rel=0.01)

    limits = "model('map value limits').end"
    visitor.handle("pressure").press("ArrowRight")
    visitor.wait_for_map("220 dbar")
    high = visitor.ask(limits)
    visitor.handle("day").press("ArrowRight")
    visitor.wait_for_url(f"date={day}&pressure=220")
    visitor.wait_for_map(f"{day.item():%-d %b %Y}")
    assert visitor.ask(limits) == high

    position = place(snapshot, 0.7, 0.2)
    expected = float(predicted(snapshot, day, *position, 220)["temperature"])
    page.mouse.move(*visitor.pixel(*on_chart(snapshot, *position)))
    value, _, _, unit = page.locator(".bk-tooltip-row-value", has_text="±").first.inner_text().split()
    assert float(value) == pytest.approx(expected, abs=0.2) and unit == "°C"
    page.mouse.move(*visitor.pixel(*on_chart(snapshot, *place(snapshot, 0.03, 0.95))))
    visitor.wait_for_text("No value here")

    saved = {kind: tmp_path / kind for kind in ("NetCDF", "CSV", "PNG")}
    for kind, path in saved.items():
        arrived = visitor.download(kind)
        assert arrived.suggested_filename.startswith(f"synthetic_temperature_{day}_220dbar.")
        arrived.save_as(path)
    grid = xr.load_dataset(saved["NetCDF"], engine="netcdf4")
    plain = Workspace(faulty).map(str(day), 220)
    np.testing.assert_allclose(grid["temperature"], plain["temperature"], atol=1e-3)
    table = pd.read_csv(saved["CSV"])
    assert len(table) == grid["temperature"].count() and table["synthetic"].all()
    assert table["temperature"].mean() == pytest.approx(float(grid["temperature"].mean()), abs=1e-3)
    assert Image.open(saved["PNG"]).format == "PNG"

    visitor.button("Anomaly").click()
    page.mouse.move(*visitor.pixel(*on_chart(snapshot, *position)))
    page.keyboard.down("Control")
    page.mouse.wheel(0, -300)
    page.keyboard.up("Control")
    visitor.wait_for_url("anomaly=1&zoom=")
    visitor.wait_for_map("anomaly")
    # A colleague gets the same view, by the machine's other name, and has it to themselves.
    link = visitor.ask("location.href").replace("127.0.0.1", "localhost")
    colleague = visit("{}&point={},{}".format(link, *position))
    colleague.wait_for_map("Temperature anomaly (°C) at 220 dbar")
    colleague.wait_for_text("The profiles behind the prediction")
    assert colleague.ask("model('past the data').visible")
    span = "model('map spread').x_range.span"
    assert colleague.ask(span) == pytest.approx(visitor.ask(span), rel=0.02) and visitor.ask(span) < x
    title = visitor.ask("model('map value title').text")
    colleague.button("Play").click()
    colleague.wait_until(f"new URLSearchParams(location.search).get('date') > '{day + 1}'")
    assert visitor.ask("model('map value title').text") == title


def test_a_point_and_a_float(snapshot, server, visit):
    visitor = visit(f"{server.url}/ocean/")
    page = visitor.page
    day = snapshot.opening_day
    page.set_viewport_size({"width": 1366, "height": 680})
    visitor.wait_for_map()

    cast = snapshot.floats(day, 200, "temperature").iloc[0]
    number = cast["platform_number"]
    profiles = int(snapshot.mapper.observations.floats[number])
    visitor.click(*on_chart(snapshot, cast["longitude"], cast["latitude"]))
    assert visitor.wait_for_url("track=")["track"] == number
    expect(page.locator(".weights table")).to_contain_text(number)
    expect(page.locator(".caption strong")).to_be_in_viewport()
    visitor.wait_until("model('track points').data.date.length == given", profiles)

    visitor.handle("pressure").press("ArrowLeft")
    expected = predicted(snapshot, day, *numbers(visitor.wait_for_url("pressure=190")["point"]), 190)
    caption = page.locator(".caption strong", has_text="190 dbar,").inner_text()
    assert float(caption.split()[-2]) == pytest.approx(float(expected["temperature"]), abs=0.011)
    profile = pd.read_csv(visitor.download("CSV", 1).path()).set_index("pres")
    assert profile.loc[190, "upper_95"] == pytest.approx(float(expected["upper_95"]), abs=0.01)
    assert visitor.ask("model('T-S map').data.x[19]") == pytest.approx(float(expected["salinity"]), abs=1e-3)
    assert visitor.ask("model('T-S floats').data.xs.length") == 8

    visitor.button("Float").click()
    visitor.wait_for_text(f"Float {number}: {profiles} profiles")
    visitor.wait_for_text("Salinity: offset")
    assert len(pd.read_csv(visitor.download("CSV", 1).path())) == profiles
    visitor.button("Clear").click()
    visitor.wait_until("model('track').data.x.length == 0 && !location.search.includes('track')")

    visitor.button("Point").click()
    visitor.wait_until("model('neighbours').data.x.length > 0")
    visitor.click(*on_chart(snapshot, *place(snapshot, 0.7, -0.03)))
    visitor.wait_for_text("outside the mapped region")
    visitor.wait_until("model('neighbours').data.x.length == 0 && !location.search.includes('point')")


def test_a_section_that_bends_and_a_box_whose_quantity_changes(faulty, snapshot, server, visit, tmp_path):
    visitor = visit(f"{server.url}/ocean/?tab=section")
    page = visitor.page
    day = snapshot.opening_day
    workspace = Workspace(faulty)
    visitor.wait_for_map()

    south = place(snapshot, 0.6, 0.1)
    north = place(snapshot, 0.6, 0.7)
    click_in_turn(visitor, snapshot, south, north)
    line = numbers(visitor.wait_for_url("line=")["line"])
    visitor.wait_for_text("A sverdrup (Sv) is")
    section = pd.read_csv(visitor.download("CSV", 1).path())
    assert section["distance"].max() == pytest.approx(111.2 * (north[1] - south[1]), rel=0.02)
    end = section.iloc[-1]
    expected = predicted(snapshot, day, end["longitude"], end["latitude"], end["pres"])
    assert end["temperature_std"] == pytest.approx(float(expected["temperature_std"]), abs=0.01)
    transport = workspace.derive("transport", day, section=line, samples=40)["estimate"].item()
    assert end["cumulative_transport"] == pytest.approx(transport, rel=0.02)
    visitor.wait_for_text(f"Transport: {-end['cumulative_transport']:.1f} Sv toward the east")

    visitor.button("Bend: each click adds a leg").click()
    visitor.button("Anomaly").click()
    click_in_turn(visitor, snapshot, place(snapshot, 0.7, 0.7))
    visitor.wait_for_text("with 1 bend")
    visitor.wait_until("model('section value title').text == 'Temperature anomaly (°C)'")
    low, high = visitor.ask("[model('section value limits').start, model('section value limits').end]")
    assert low == -high

    visitor.button("Averages").click()
    visitor.wait_for_url("tab=averages")
    click_in_turn(visitor, snapshot, place(snapshot, 0.7, 0.3), place(snapshot, 0.6, 0.15))
    expect(page.locator("progress")).to_be_visible()
    page.locator(".quantity select").select_option(label="Depth of an isotherm")
    box = numbers(visitor.wait_for_url("quantity=isotherm-depth")["box"])
    expect(page.locator(".caption strong")).to_contain_text("Depth of 15 °C")
    shown = pd.read_csv(visitor.download("CSV", 1).path())
    assert {*shown["quantity"]} == {"Depth of 15 °C"} and {*shown["units"]} == {"estimate: m"}
    expected = workspace.derive("isotherm-depth", day, region=box, samples=40, resolution=1)
    assert shown["estimate"].mean() == pytest.approx(float(expected["estimate"].mean()), rel=0.03)
    visitor.download("NetCDF", 1).save_as(tmp_path / "isotherm.nc")
    assert complaints(tmp_path / "isotherm.nc") == []

    page.locator(".months select").select_option(label="12 months")
    expect(visitor.button("CSV").nth(1)).to_be_disabled()
    expect(page.locator(".caption strong")).to_contain_text(re.compile(r"averaged.* m \(95% interval"))
    visitor.button("Cancel").click()
    visitor.wait_for_text("Cancelled")


def test_salinity_density_currents_and_a_broken_float(snapshot, server, visit):
    visitor = visit(f"{server.url}/ocean/?date={BROKEN_DAY}&pressure=1000&tab=left-out")
    page = visitor.page
    visitor.wait_for_map("Temperature (°C) at 1000 dbar")
    visitor.wait_for_text(f'keep_floats = ["{BROKEN}"]')
    expect(page.locator(".list table")).to_contain_text(re.compile(r"salinity[78]\.\d\d PSU below other"))
    listed = pd.read_csv(visitor.download("CSV", 1).path(), dtype=str)
    assert list(listed["platform_number"]) == [BROKEN] * snapshot.mapper.observations.floats[BROKEN]
    visitor.wait_for_text("Contours: simulated sea level")
    assert visitor.ask("model('left out').data.x.length") == 0

    visitor.button("Salinity").click()
    visitor.wait_for_map("Salinity (PSU) at 1000 dbar")
    assert {*visitor.ask("model('left out').data.number")} == {BROKEN}
    assert BROKEN not in visitor.ask("model('floats').data.number")

    visitor.button("Density").click()
    visitor.button("Currents").click()
    page.locator(".reference select").select_option(label="at rest at 1500 dbar")
    visitor.wait_for_text("Arrows: currents relative to 1500")
    visitor.wait_for_map("Potential density (kg/m³) at 1000 dbar")
    assert visitor.ask("model('arrows').data.x.length") > 600
    query = visitor.wait_for_url("reference=1500")
    assert (query["variable"], query["currents"]) == ("density", "1")


def test_a_bad_link_and_the_keyboard(snapshot, server, visit):
    visitor = visit(f"{server.url}/ocean/?Pressure=300&date=<img src=x onerror=alert(1)>")
    page = visitor.page
    visitor.wait_for_map("300 dbar")
    visitor.wait_for_text("The link has date=<img src=x onerror=alert(1)>, which is not a date")
    visitor.button("Close").press("Enter")
    expect(page.get_by_role("alert")).to_have_count(0)

    page.locator(".day .noUi-target").click()
    visitor.wait_until(f"!location.search.includes('{snapshot.opening_day}')")
    page.keyboard.press("End")
    visitor.wait_for_text("the nearest profile is 30 days away")

    date = page.locator(".date input")
    visitor.type("date", "2023-3-5")
    visitor.wait_for_url("date=2023-03-05")
    for bad in ("", "2023-02-30"):
        expect(date).to_have_value("2023-03-05")
        visitor.type("date", bad)
    visitor.wait_for_text("2023-02-30 is not a date")
    expect(date).to_have_value("2023-03-05")

    visitor.button("Calendar").press("Enter")
    page.locator(".calendar").fill("2023-03-06", force=True)
    expect(date).to_have_value("2023-03-06")

    page.locator(".limits input").fill("11 to 14.5")
    visitor.button("Clear").click()
    visitor.wait_until("model('map value limits').start == 11 && model('map value limits').end == 14.5")
    with page.expect_download() as arriving:
        visitor.button("CSV").press("Enter")
    assert "2023-03-06_300dbar" in arriving.value.suggested_filename

    wrong = page.request.get(f"{server.url}/maps")
    assert wrong.status == 404 and 'href="/ocean/"' in wrong.text()


def test_a_phone(snapshot, server, browser, visit):
    phone = browser.browser.new_context(**PHONE)
    visitor = visit(f"{server.url}/ocean/?variable=density", phone)
    page = visitor.page
    visitor.wait_for_map()
    assert visitor.ask("[innerWidth, document.documentElement.scrollWidth]") == [390, 390]
    value, spread = (
        visitor.ask(f"view('map {name}').el.getBoundingClientRect()") for name in ("value", "spread")
    )
    assert spread["top"] >= value["bottom"] and min(value["width"], spread["width"]) > 370
    assert visitor.ask("((title) => title.scrollWidth <= title.clientWidth)(view('map value title').el)")
    for control in [*page.get_by_role("button").all(), page.locator(".bk-tool-icon-zoom-in").first]:
        box = control.bounding_box()
        assert min(box["width"], box["height"]) >= 38 and 0 <= box["x"] <= 390 - box["width"], control

    x, y = visitor.pixel(*on_chart(snapshot, *place(snapshot, 0.7, 0.2)))
    before = visitor.ask("[scrollY, model('map value').y_range.start]")
    touches = phone.new_cdp_session(page)
    for kind, up in [("touchStart", 0), *(("touchMove", up) for up in range(20, 121, 20))]:
        touches.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y - up}]})
    page.wait_for_timeout(BETWEEN_CLICKS_MS)  # or the page would fly on
    touches.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    visitor.wait_until("scrollY > given + 50", before[0])
    assert visitor.ask("model('map value').y_range.start") == before[1]

    page.touchscreen.tap(*visitor.pixel(*on_chart(snapshot, *place(snapshot, 0.7, 0.2))))
    expect(page.locator(".caption strong")).to_be_in_viewport()
    visitor.wait_for_text("The profiles behind the prediction")
    assert visitor.ask("document.documentElement.scrollWidth") == 390
    for tab, hint in {
        "Float": "type its number",
        "Section": "Click the map twice",
        "Averages": "corners",
    }.items():
        visitor.button(tab).tap()
        visitor.wait_for_text(hint)
        assert visitor.ask("document.documentElement.scrollWidth") == 390


def test_a_session_made_from_its_socket_alone_needs_no_cdn(server, visit):
    """As when a browser was so slow that the session made for its HTML has expired."""
    visitor = visit("about:blank")
    token = generate_jwt_token(generate_session_id())
    visitor.page.add_init_script(
        "WebSocket = class extends WebSocket {"
        f"constructor(url) {{ super(url, ['bokeh', '{token}']); window.swapped = true }} }}"
    )
    visitor.page.goto(f"{server.url}/ocean/")
    visitor.wait_for_map()
    assert visitor.ask("window.swapped")


def test_panel_serve_from_an_untrained_workspace_through_a_restart_to_a_second_model(
    trained, visit, tmp_path
):
    folder = shutil.copytree(trained, tmp_path / "workspace")
    registry = Workspace(folder).registry
    first = registry.current()
    (folder / "models" / "published.json").unlink()
    command = ["panel", "serve", "apps/ocean.py", "--address=127.0.0.1", "--port", "PORT", "--args", folder]
    with serving(*command, ready="running at") as server:
        visitor = visit(f"{server.url}/ocean")
        page = visitor.page
        visitor.wait_for_text("argo-neuvec train")
        registry.publish(first)
        visitor.wait_for_map()
        expect(page.get_by_role("button", name=re.compile("Salinity|Currents|Sea level"))).to_have_count(0)
        visitor.handle("pressure").press("ArrowRight")
        visitor.wait_for_url("pressure=210")
        assert "Traceback" not in server.said()

    visitor.wait_for_text("The connection to the server is lost")
    page.keyboard.press("ArrowRight")
    assert visitor.ask(
        "[...document.querySelectorAll('[data-root-id]')].every((root) => root.closest('[inert]'))"
    )

    with serving(*command, ready="running at", port=server.port) as server:
        expect(page.get_by_text("The connection to the server is lost")).to_have_count(0)
        visitor.wait_for_map("210 dbar")
        # The page may have been answering the server as it was stopped.
        of_the_outage = re.compile("ERR_CONNECTION|not connected so cannot send")
        visitor.faults = [fault for fault in visitor.faults if not of_the_outage.search(str(fault))]

        with registry.add() as draft:
            shutil.copytree(first, draft, dirs_exist_ok=True)
            scores = json.loads((draft / "scores.json").read_text())
            (draft / "scores.json").write_text(json.dumps(scores | {"mse": 49}))
            report = (draft / "report.html").read_text()
            (draft / "report.html").write_text(report.replace("</h1>", '</h1><a href="#verdict">see why</a>'))
        registry.publish(registry.newest())
        visitor.wait_for_text("RMS error 7.00")

        with page.context.expect_page() as opening:
            page.get_by_role("link", name="Report").click()
        report = opening.value.frame_locator("iframe")
        report.get_by_role("link", name="see why").first.click()
        expect(report.locator("#verdict:target")).to_contain_text("95% interval")
        opening.value.close()
        page.close()
        assert "Traceback" not in server.said()
