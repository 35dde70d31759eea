"""Slider to repainted chart against a bare Panel page; time to first chart; the server's memory."""

import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from tests.browser.driver import ROOT, chromium, panel_serve

OURS, BARE = ROOT / "app.py", ROOT / "benchmarks/bare_page.py"
# Milliseconds from the next key press until every chart has new data and a frame is painted.
ARM = """name => {
  const sources = [...Bokeh.documents[0].all_models].filter(m => m.name == name)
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


def round_trip(page, step, source="lines", slider=None):
    page.get_by_role("slider", name=slider).first.focus()
    page.wait_for_timeout(250 if step else 2000)  # let the page come to rest
    page.evaluate(ARM, source)
    page.keyboard.press("ArrowRight" if step % 20 < 10 else "ArrowLeft")
    return page.evaluate("Promise.race([trip, new Promise((_, fail) => setTimeout(fail, 1e4))])")


def seconds_to_first_chart(browser, log, app):
    """From launch, and then on the running server."""
    began = time.perf_counter()
    with panel_serve(log, app) as (address, _):
        seconds = []
        for _ in range(3):
            page = open_page(browser, address)
            seconds.append(time.perf_counter() - began)
            page.wait_for_timeout(7000 if app == OURS else 1000)  # until the server is idle again
            page.close()
            began = time.perf_counter()
    return seconds[0], statistics.mean(seconds[1:])


def main():
    with tempfile.TemporaryDirectory() as scratch, chromium() as browser:
        log, began = Path(scratch, "log"), time.perf_counter()
        with panel_serve(log, NUMBA_CACHE_DIR=scratch) as (address, _):
            open_page(browser, address).close()
        print(f"launch to first chart, compiling the engine: {time.perf_counter() - began:.1f} s")
        rounds = [[seconds_to_first_chart(browser, log, a) for a in (OURS, BARE)] for _ in range(3)]
        for name, (ours, bare) in zip(
            ("launch", "a running server"), np.median(rounds, 0).T, strict=True
        ):
            print(
                f"first chart from {name}: {ours:.1f} s, bare page {bare:.1f} s: {ours / bare:.2f} "
                "times (target 1.5)"
            )

        with panel_serve(log) as (ours, server), panel_serve(log, BARE) as (bare, _):
            pages = [open_page(browser, address) for address in (ours, bare)]
            pages[0].get_by_text("What more effort buys").wait_for()
            trips = [[round_trip(page, step) for page in pages] for step in range(40)]
            megabytes = psutil.Process(server.pid).memory_info().rss / 1e6
        crabcast, floor = map(statistics.median, zip(*trips, strict=True))
        print(
            f"slider to repaint: {crabcast:.0f} ms, bare page {floor:.0f} ms: "
            f"{crabcast / floor:.2f} times (target 3)"
        )
        print(f"memory with one visitor: {megabytes:.0f} MB (target 600)")


if __name__ == "__main__":
    main()
