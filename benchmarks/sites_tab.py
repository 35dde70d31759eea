"""The Sites tab's sliders beside the Forecast tab's, and the wait after changing one site."""

import statistics
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from benchmarks.page_speed import open_page, round_trip
from engine.programme import fitting, storage
from engine.programme.fitted import Populations
from tests.browser.driver import chromium, panel_serve
from tests.simulated_programmes import counts, read

MARKS = "sites' marks"


def upload(page, sites, years, scratch):
    """Every site borrows its forecast, which spares the fits and changes nothing that is timed."""
    log = counts(sites, years, 0, [7], ["fukui"], min(1, 100 / sites))[0]
    programme = fitting.fit(read(log), None, name=f"{sites} sites")
    storage.save_programme(
        replace(programme, populations=Populations()), path := Path(scratch, "p.nc")
    )
    page.get_by_role("tab", name="Your data").click()
    page.get_by_label("Upload a fit (.nc)").set_input_files(path)
    page.get_by_role("button", name=f"Open in Sites: {sites} sites").click()
    page.get_by_role("button", name="Site 0040").wait_for()


def median_trip(page, *slider):
    return statistics.median(round_trip(page, step, *slider) for step in range(20))


def seconds_until(page, text, act, wait_ms=30):
    began = time.perf_counter()
    act()
    while not page.get_by_text(text).count():  # `wait_for` would look only twice a second
        page.wait_for_timeout(wait_ms)
    return time.perf_counter() - began


def main():
    with (
        tempfile.TemporaryDirectory() as scratch,
        chromium() as browser,
        panel_serve(Path(scratch, "log"), CRABCAST_DATA=f"{scratch}/fits") as (address, _),
    ):
        (page := open_page(browser, address)).set_default_timeout(300_000)
        page.get_by_text("What more effort buys").wait_for()
        print(f"Forecast's slider: {(forecast := median_trip(page)):.0f} ms")
        upload(page, 75, 8, scratch)
        waited = seconds_until(
            page, "a year at", page.get_by_role("button", name="Share a budget").click, 1000
        )
        print(f"75 sites' curves: {waited:.0f} s")
        trip = median_trip(page, MARKS, "Budget a year")
        print(f"the budget's slider, 75 sites: {trip:.0f} ms, {trip / forecast:.2f} times")
        page.get_by_role("button", name="Site 0040").click()
        for box, typed, said in (
            ("Priority", "9", "counted by priority"),
            ("Fix its trap-days at", "42", "Its share is 42"),
        ):
            page.get_by_label(box, exact=True).fill(typed)
            page.wait_for_timeout(2000)
            print(f"{box}: {seconds_until(page, said, lambda: page.keyboard.press('Enter')):.2f} s")
        page.close()
        (page := open_page(browser, address)).set_default_timeout(300_000)
        upload(page, 900, 20, scratch)
        page.get_by_role("slider", name="Year").press("Home")
        trip = median_trip(page, MARKS, "Year")
        print(
            f"the year's slider, {page.locator('.sites tbody tr').count()} sites: {trip:.0f} ms, "
            f"{trip / forecast:.2f} times"
        )


if __name__ == "__main__":
    main()
