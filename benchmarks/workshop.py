"""Twenty people drag sliders on one server while one optimises and one fits; then 200 visits."""

import argparse
import asyncio
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil

from benchmarks.page_speed import open_page
from benchmarks.visitor import Visitor
from dashboard.presentation import wording
from dashboard.presentation.stops import STOPS
from engine import Forecaster, Scenario, load_posterior
from tests.browser.driver import ROOT, chromium, panel_serve

PAUSE_SECONDS = 0.25  # the mean, between one answer and the next move


async def drag(address, people, moves, begin=lambda: None):
    """Each person's waits. Every answer must be the engine's, for that person's own last move."""
    forecaster = Forecaster(load_posterior())
    plans = [Scenario(shrimp=days) for days in STOPS]
    medians = [np.median(forecaster.run(plan).size_distribution, axis=0) for plan in plans]
    visitors = [await Visitor().open(address) for _ in range(people)]
    begin()

    async def one(number, visitor):
        random, stop, waits = np.random.default_rng(number), STOPS.index(560), []
        for _ in range(moves):
            await asyncio.sleep(random.uniform(0, 2 * PAUSE_SECONDS))
            stop = int(stop + random.integers(1, len(STOPS))) % len(STOPS)
            seconds, label, line = await visitor.slide(stop)
            assert label.casefold() == wording.effort(plans[stop]).casefold(), "another plan"
            np.testing.assert_allclose(line, medians[stop], atol=1e-4, err_msg="a stale result")
            waits.append(seconds)
        assert not visitor.errors, visitor.errors
        visitor.close()
        return waits

    everyone = asyncio.gather(*(one(*pair) for pair in enumerate(visitors)))
    return 1000 * np.concatenate(await asyncio.wait_for(everyone, 300))


def workshop(address):
    alone = np.median(asyncio.run(drag(address, 1, 30)))
    with chromium() as browser, ThreadPoolExecutor(1) as pool:
        fitter, searcher = open_page(browser, address), open_page(browser, address)
        fitter.get_by_role("tab", name="Your data").click()
        for button in "Try the simulated example", "Fit these records":
            fitter.get_by_role("button", name=button).click()
        searcher.get_by_role("tab", name="Best plan").click()
        fitter.get_by_text("Fitting:").wait_for(timeout=200_000)
        begun, searches, running = [], 0, fitter.get_by_role("button", name="Cancel")
        crowd = pool.submit(asyncio.run, drag(address, 20, 40, lambda: begun.append(True)))
        while not crowd.done():
            time.sleep(0.2)
            if not running.is_visible():  # a fit can end before the workshop does
                fitter.get_by_role("button", name="Fit these records").click()
                running.wait_for(timeout=120_000)
            if begun:
                searcher.get_by_role("button", name="Find the plan").click(timeout=120_000)
                searcher.get_by_role("button", name="Cancel").wait_for()
                searcher.get_by_role("button", name="Cancel").wait_for(
                    state="hidden", timeout=120_000
                )
                searches += 1
        waits = crowd.result()
        assert not any(page.get_by_role("alert").count() for page in (fitter, searcher))
        if running.is_visible():
            running.click()
            running.wait_for(state="hidden")
    median, slow = np.percentile(waits, [50, 95])
    print(f"one person: median wait {alone:.0f} ms")
    print(
        f"twenty, beside a fit and {searches} searches: median {median:.0f} ms, 95th percentile "
        f"{slow:.0f} ms"
    )
    print(f"the 95th percentile is {slow / alone:.1f} times one person's median (aim 10)")


async def visits(address, server):
    levels = []
    for number in range(1, 201):
        visitor = await Visitor().open(address)
        await visitor.slide(1 + number % 14)
        visitor.close()
        if number in (20, 200):
            await asyncio.sleep(8)  # until the server has let the sessions go
            levels.append(psutil.Process(server.pid).memory_info().rss / 1e6)
    print(
        f"memory after 20 visits {levels[0]:.0f} MB, after 200 {levels[1]:.0f} MB: "
        f"{levels[1] / levels[0] - 1:+.0%} (target 20%)"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["workshop", "visits"])
    parser.add_argument("--app", type=Path, default=ROOT / "app.py", help="another checkout's")
    only, app = (args := parser.parse_args()).only, args.app
    with tempfile.TemporaryDirectory() as scratch:
        log = Path(scratch, "log")
        if only != "visits":
            with panel_serve(log, app, CRABCAST_DATA=scratch, PYTHONPATH=str(app.parent)) as (
                address,
                _,
            ):
                workshop(address)
            assert "Traceback" not in log.read_text(), log.read_text()
        if only != "workshop":
            brief = "--unused-session-lifetime=3000", "--check-unused-sessions=1000"
            with panel_serve(log, app, brief) as (address, server):
                asyncio.run(visits(address, server))
            assert "Traceback" not in log.read_text(), log.read_text()


if __name__ == "__main__":
    main()
