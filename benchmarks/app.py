"""The app's speed as a browser sees it, and its memory: python -m benchmarks.app [WORKSPACE]"""

import argparse
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import psutil

from argo_neuvec import Workspace, import_data
from argo_neuvec.synthetic.altimeter import altimetry
from argo_neuvec.synthetic.deep import DeepOcean
from benchmarks.common import command
from tests.app.browser import MODEL, WINDOW, Visitor, chromium, serving

# A picture counts once the frame after its paint has begun.
PAINTED = f"""{MODEL}
const frame = () => new Promise(requestAnimationFrame)
const title = () => model("map value title").text
const painted = async () => {{
  await Bokeh.index.find_one(model("map value")).ready
  await frame()
  await frame()
}}
const handle = (slider) => Bokeh.index.query_one((view) => view.model.css_classes?.includes(slider))
  .shadow_el.querySelector(".noUi-handle")
const press = (slider, key) => handle(slider).dispatchEvent(new KeyboardEvent("keydown", {{key}}))
"""
FIRST_PICTURE = f"""async () => {{ {PAINTED}
  while (!(model("map value") && title().includes("dbar") && Bokeh.documents[0].is_idle)) {{
    await new Promise((wake) => setTimeout(wake, 20))
  }}
  await painted()
  return performance.now()
}}"""
STEPS = f"""async ([slider, key, count, pause]) => {{ {PAINTED}
  const times = []
  for (let step = 0; step < count; step++) {{
    await new Promise((wake) => setTimeout(wake, pause))
    const before = title(), start = performance.now()
    press(slider, key)
    while (title() == before) await frame()
    await painted()
    const first = performance.now() - start, sketch = model("sketch").visible
    while (model("sketch").visible) await frame()
    if (sketch) await painted()
    times.push([first, performance.now() - start])
  }}
  return times
}}"""
DRAG = f"""async (count) => {{ {PAINTED}
  for (let step = 0; step < count; step++) {{ await frame(); press("day", "ArrowLeft") }}
  const start = performance.now()
  const day = new Date(Number(handle("day").getAttribute("aria-valuenow"))).toUTCString().slice(5, 16)
  while (!title().endsWith(" " + day.replace(/^0/, ""))) await frame()
  await painted()
  return performance.now() - start
}}"""
SESSION_EXPIRY_SECONDS = 14
LONGEST_WAIT_SECONDS = 90


def _medians(times: list[list[float]]) -> str:
    first, exact = map(median, zip(*times, strict=True))
    return f"{first:.0f} ms; exact in {exact:.0f} ms"


def _heat_content(visitor: Visitor) -> str:
    visitor.button("Averages").click()
    visitor.page.locator(".quantity select").select_option(label="Heat content of the box")
    time.sleep(2)
    visitor.button("Whole region").click()
    start = time.perf_counter()

    def seconds_until(words: str) -> float:
        """Playwright's own waiting looks too seldom."""
        while not visitor.page.locator(".caption").get_by_text(words).count():
            if time.perf_counter() - start > LONGEST_WAIT_SECONDS:
                raise TimeoutError(f"The page never said {words!r}.")
            time.sleep(0.05)
        return time.perf_counter() - start

    return f"the first in {seconds_until('95% interval'):.1f} s; all in {seconds_until('joint draws'):.1f} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workspace", type=Path, nargs="?", help="a trained one (default: a synthetic one)")
    parser.add_argument("--pages", type=int, default=50, help="how many to open and close")
    options = parser.parse_args()
    with TemporaryDirectory() as scratch:
        measure(options.workspace or synthetic(Path(scratch, "synthetic")), options.pages)


def synthetic(folder: Path) -> Path:
    print("A SYNTHETIC ocean: both variables to 2000 dbar for two years, with an altimeter.\n")
    ocean = DeepOcean(seed=0)
    dates = "2023-01-01", "2024-12-31"
    import_data(folder, ocean.observe(*dates), altimetry(ocean, *dates), variable="both", layer=(0, 2000))
    command("train", folder)
    return folder


def measure(workspace: Path, pages_to_open: int) -> None:
    print("| measure | result | target |\n|---|---|---|")
    with (
        serving("argo_neuvec", "serve", workspace, "--port", "PORT") as server,
        chromium() as browser,
    ):

        def visit(query: str = "") -> tuple[Visitor, float]:
            """In a window of its own, with an empty cache: a tab behind another paints once a second."""
            visitor = Visitor(browser.browser.new_context(viewport=WINDOW), f"{server.url}/?{query}")
            return visitor, visitor.page.evaluate(FIRST_PICTURE)

        def report(measure: str, result: str, target: str = "") -> None:
            print(f"| {measure} | {result} | {target} |", flush=True)

        def settled_megabytes() -> float:
            time.sleep(SESSION_EXPIRY_SECONDS)
            return psutil.Process(server.pid).memory_info().rss / 1e6

        openings = []
        for _ in range(5):
            visitor, milliseconds = visit()
            openings.append(milliseconds)
            visitor.page.context.close()
        report(
            "first picture",
            f"{median(openings) / 1000:.1f} s (the very first: {openings[0] / 1000:.1f} s)",
            "3 s",
        )

        first, _ = visit()
        # After a pause, the server has made the next day ahead. For a leap it never has.
        for name, slider, key, pause, target in (
            ("a new depth", "pressure", "ArrowRight", 0, "100 ms"),
            ("the next day, after a look of 1 s", "day", "ArrowLeft", 1000, "100 ms"),
            ("a leap to any other day", "day", "PageDown", 0, "300 ms"),
        ):
            report(name, _medians(first.page.evaluate(STEPS, [slider, key, 9, pause])), target)
        report(
            "last picture after a drag through 60 days", f"{first.page.evaluate(DRAG, 60):.0f} ms", "no queue"
        )

        report("twelve months of the region's heat content", _heat_content(first), "1 s; 5 s")

        first.page.context.close()
        days = Workspace(workspace).observations().by_day.index.to_numpy().astype("datetime64[D]")
        five = [visit(f"date={days[len(days) * part // 6]}")[0] for part in range(1, 6)]
        time.sleep(3)
        for visitor in five:
            visitor.page.evaluate(f"() => {{ window.times = ({STEPS})(['day', 'ArrowLeft', 5, 1000]) }}")
        times = [taken for visitor in five for taken in visitor.page.evaluate("window.times")]
        report("the next day, in five pages at once, each on its own days", _medians(times), "usable")
        for visitor in five:
            visitor.page.context.close()

        def open_and_close(count: int) -> None:
            """One page in five also has a point open."""
            for _ in range(count // 5):
                pages = [Visitor(browser, server.url) for _ in range(5)]
                for visitor in pages:
                    visitor.wait_for_map()
                pages[0].click(
                    0, pages[0].ask("(model('map image').data.y[0] + model('map image').data.dh[0] / 2)")
                )
                pages[0].wait_for_text("Time series")
                for visitor in pages:
                    visitor.page.close()

        if pages_to_open:
            open_and_close(5)
            before = settled_megabytes()
            open_and_close(pages_to_open)
            memory = f"{before:.0f} MB, then {settled_megabytes():.0f} MB"
            report(f"server memory before and after {pages_to_open} pages", memory, "flat")


if __name__ == "__main__":
    main()
