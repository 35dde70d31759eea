"""How long opening Evidence holds up everyone else, and how long its charts take.

Name another checkout's app.py to measure that too, in the same run.
"""

import sys
import tempfile
import threading
import time
from pathlib import Path
from urllib.request import urlopen

from benchmarks.page_speed import OURS, open_page
from tests.browser.driver import chromium, panel_serve


def open_evidence(browser, address):
    """The longest wait for a request that needs only the event loop, and the charts' seconds."""
    page, waits, done = open_page(browser, address), [], threading.Event()
    page.get_by_text("What more effort buys").wait_for()
    page.wait_for_timeout(8000)  # until the server is idle

    def ping():
        while not done.wait(0.01):
            began = time.perf_counter()
            urlopen(address.rpartition("/")[0] + "/liveness").close()
            waits.append(time.perf_counter() - began)

    (pinging := threading.Thread(target=ping)).start()
    began = time.perf_counter()
    page.get_by_role("tab", name="Evidence").click()
    charts, count, last = page.locator(".plot:visible, .bk-Figure:visible"), 0, began
    while time.perf_counter() - last < 5:
        if (now := charts.count()) != count:
            count, last = now, time.perf_counter()
        page.wait_for_timeout(50)
    done.set()
    pinging.join()
    page.close()
    return max(waits), last - began, count


def main():
    with tempfile.TemporaryDirectory() as scratch, chromium() as browser:
        for app in [OURS, *map(Path, sys.argv[1:])]:
            log, path = Path(scratch, "log"), str(app.parent)
            with panel_serve(log, app, ["--liveness"], PYTHONPATH=path) as (address, _):
                for visitor in "first", "second":
                    hold, seconds, panels = open_evidence(browser, address)
                    print(
                        f"{app}, {visitor} visitor: longest hold {hold:.2f} s (aim 0.3); "
                        f"{panels} panels in {seconds:.1f} s (aim 3)"
                    )


if __name__ == "__main__":
    main()
