"""Slider to repainted chart against a bare Panel page; time to first chart; the server's memory."""

import statistics
import tempfile
import time
from pathlib import Path

import psutil

from tests.browser.driver import ROOT, chromium, panel_serve

# Milliseconds from the next key press until every chart has new data and a frame is painted.
ARM = """() => {
  const sources = [...Bokeh.documents[0].all_models].filter(m => m.name == "lines")
  const pressed = new Promise(done => addEventListener(
    "keydown", () => done(performance.now()), {once: true, capture: true}))
  const changed = sources.map(source => new Promise(done => {
    const slot = () => { source.properties.data.change.disconnect(slot); done() }
    source.properties.data.change.connect(slot)
  }))
  window.trip = Promise.all([pressed, ...changed]).then(([start]) => new Promise(
    done => requestAnimationFrame(() => setTimeout(() => done(performance.now() - start)))))
}"""


def open_page(browser, address):
    page = browser.new_page(viewport={"width": 1280, "height": 720})
    page.goto(address, timeout=120_000)
    page.locator("canvas").first.wait_for()
    return page


def round_trip(page, step):
    page.get_by_role("slider").first.focus()
    page.wait_for_timeout(250 if step else 2000)  # let the page come to rest
    page.evaluate(ARM)
    page.keyboard.press("ArrowRight" if step % 20 < 10 else "ArrowLeft")
    return page.evaluate("Promise.race([trip, new Promise((_, fail) => setTimeout(fail, 1e4))])")


def main():
    with tempfile.TemporaryDirectory() as scratch, chromium() as browser:
        log = Path(scratch, "log")
        for start in "cold (compiles the engine)", "warm":
            began = time.perf_counter()
            with panel_serve(log, NUMBA_CACHE_DIR=scratch) as (address, server):
                page = open_page(browser, address)
                seconds = time.perf_counter() - began
                for step in range(20):
                    round_trip(page, step)
                megabytes = psutil.Process(server.pid).memory_info().rss / 1e6
                print(
                    f"launch to first chart, {start}: {seconds:.1f} s; {megabytes:.0f} MB with "
                    "one visitor (target 600)"
                )
                page.close()

        with (
            panel_serve(log) as (ours, _),
            panel_serve(log, ROOT / "benchmarks/bare_page.py") as (bare, _),
        ):
            open_page(browser, ours).close()
            began = time.perf_counter()
            pages = [open_page(browser, ours)]
            print(f"first chart on a running server: {time.perf_counter() - began:.1f} s")
            pages.append(open_page(browser, bare))
            trips = [[round_trip(page, step) for page in pages] for step in range(40)]
        crabcast, floor = map(statistics.median, zip(*trips, strict=True))
        print(
            f"slider to repaint: {crabcast:.0f} ms, bare page {floor:.0f} ms: "
            f"{crabcast / floor:.2f} times (target 3)"
        )


if __name__ == "__main__":
    main()
