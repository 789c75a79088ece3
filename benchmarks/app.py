"""The app's speed as a browser sees it, and its memory: python -m benchmarks.app [WORKSPACE]"""

import argparse
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import psutil

from benchmarks.common import command, real_table
from tests.app.browser import MODEL, Visitor, chromium, serving

# A picture counts once the frame after its paint has begun.
PAINTED = f"""{MODEL}
const frame = () => new Promise(requestAnimationFrame)
const title = () => model("map value").title.text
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


def _medians(times: list[list[float]]) -> str:
    first, exact = map(median, zip(*times, strict=True))
    return f"{first:.0f} ms; exact in {exact:.0f} ms"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workspace", type=Path, nargs="?", help="a trained one (default: train gulf_stream)")
    parser.add_argument("--pages", type=int, default=50, help="how many to open and close")
    options = parser.parse_args()
    with TemporaryDirectory() as scratch:
        workspace = options.workspace or Path(scratch, "gulf_stream")
        if not options.workspace:
            command("import", workspace, real_table("gulf_stream"))
            command("train", workspace)
        measure(workspace, options.pages)


def measure(workspace: Path, pages_to_open: int) -> None:
    print("| measure | result | target |\n|---|---|---|")
    with (
        serving("argo_neuvec", "serve", workspace, "--port", "PORT") as server,
        chromium() as browser,
    ):

        def visit(query: str = "") -> tuple[Visitor, float]:
            visitor = Visitor(browser, f"{server.url}/?{query}")
            return visitor, visitor.page.evaluate(FIRST_PICTURE)

        def report(measure: str, result: str, target: str = "") -> None:
            print(f"| {measure} | {result} | {target} |", flush=True)

        def settled_megabytes() -> float:
            for page in browser.pages:
                page.close()
            time.sleep(SESSION_EXPIRY_SECONDS)
            return psutil.Process(server.pid).memory_info().rss / 1e6

        first, milliseconds = visit()
        report("first picture, empty browser cache", f"{milliseconds / 1000:.1f} s", "3 s")
        # With a pause between steps, the server has made the next map ahead.
        time.sleep(3)
        for name, slider in (("depth", "pressure"), ("day", "day")):
            times = first.page.evaluate(STEPS, [slider, "ArrowRight", 5, 1200])
            report(f"the next {name}, after a look of 1.2 s", _medians(times), "250 ms")
        # With none, and in leaps, it has not.
        for name, slider in (("day", "day"), ("depth", "pressure")):
            times = first.page.evaluate(STEPS, [slider, "PageDown", 5, 0])
            report(f"a new {name} that was not made ahead", _medians(times), "250 ms")
        report(
            "last picture after a drag through 60 days", f"{first.page.evaluate(DRAG, 60):.0f} ms", "no queue"
        )

        others = [visit(f"pressure={pressure}") for pressure in (15, 25, 35, 45)]
        report("first picture, later pages", f"{median(taken for _, taken in others) / 1000:.1f} s", "3 s")
        five = [first, *(visitor for visitor, _ in others)]
        for visitor in five:
            visitor.page.evaluate(f"() => {{ window.times = ({STEPS})(['day', 'ArrowLeft', 3, 0]) }}")
        times = [taken for visitor in five for taken in visitor.page.evaluate("window.times")]
        report("a new day, five pages all stepping at once", _medians(times), "usable")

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
