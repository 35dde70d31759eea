"""The Sites tab's sliders beside the Forecast tab's, and the waits for a budget's answers.

With `--other FOLDER`, it also times the first answer in another checkout, as `git worktree add`
leaves one.
"""

import argparse
import statistics
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

from benchmarks.page_speed import open_page, round_trip
from benchmarks.releases import HERE, run
from tests.browser.driver import chromium, panel_serve

MARKS = "sites' marks"
SOURCE = f'[...Bokeh.documents[0].all_models].find(m => m.name == "{MARKS}")'
ROUNDS = 2  # the first may have to compile
# Every site borrows its forecast, which spares the fits and changes nothing that is timed.
MAKE = """
import dataclasses, pathlib, sys
from engine.programme import fitted, fitting, storage
from tests.helpers.simulated_programmes import counts, read
sites, years = map(int, sys.argv[1:3])
log = counts(sites, years, 0, [7], ["fukui"], min(1, 100 / sites))[0]
programme = fitting.fit(read(log), None, name=f"{sites} sites")
programme = dataclasses.replace(programme, populations=fitted.Populations())
storage.save_programme(programme, pathlib.Path(sys.argv[3]))
"""
# Milliseconds until the map has marks that are more than the sites' bare places.
NEXT_ANSWER = f"""() => {{
  const source = {SOURCE}, start = performance.now()
  window.answer = new Promise((done, fail) => {{
    setTimeout(fail, 3e5)
    source.properties.data.change.connect(
      () => source.data.weight.some(Boolean) && done(performance.now() - start))
  }})
}}"""


@contextmanager
def visit(browser, folder=HERE):
    """The page of a new server of that checkout, which has worked nothing out yet."""
    with tempfile.TemporaryDirectory() as scratch:
        own = {"CRABCAST_DATA": f"{scratch}/fits", "PYTHONPATH": str(folder), "PYTHONSAFEPATH": "1"}
        with panel_serve(Path(scratch, "log"), folder / "app.py", **own) as (address, _):
            (page := open_page(browser, address)).set_default_timeout(300_000)
            page.get_by_text("What more effort buys").wait_for()
            yield page
            page.close()


def upload(page, sites, years, folder=HERE):
    with tempfile.TemporaryDirectory() as scratch:
        run(folder, "-c", MAKE, sites, years, path := Path(scratch, "p.nc"))
        page.get_by_role("tab", name="Your data").click()
        page.get_by_label("Upload a fit (.nc)").set_input_files(path)
        page.get_by_role("button", name=f"Open in Sites: {sites} sites").click()
    page.locator(".sites tbody th", has_text="Site 0").first.wait_for()
    page.wait_for_timeout(3000)  # until the other years are ready


def median_trip(page, *slider):
    return statistics.median(round_trip(page, step, *slider) for step in range(20))


def seconds_to_first_answer(page):
    """Until the map has a legend other than the catch rates'. It comes with the sentence."""
    legend = page.locator(".legend:visible:has(li)", has_not_text="Crabs caught")
    assert not legend.count()
    began = time.perf_counter()
    page.get_by_role("button", name="Share a budget").click()
    while not legend.count():  # `wait_for` would look only twice a second
        assert time.perf_counter() - began < 600, "no answer came"
        page.wait_for_timeout(150)
    return time.perf_counter() - began


def compare_first_answers(browser, other):
    seconds = {other: [], HERE: []}
    for folder in [other, HERE] * ROUNDS:
        with visit(browser, folder) as page:
            upload(page, 75, 8, folder)
            seconds[folder].append(seconds_to_first_answer(page))
    theirs, ours = min(seconds[other]), min(seconds[HERE])
    print(
        f"the budget's first answer, 75 sites: {ours:.1f} s against {theirs:.1f} s, or "
        f"{theirs / ours:.1f} times as fast (target 3)"
    )


def time_the_budget(page):
    print(f"Forecast's slider: {(forecast := median_trip(page)):.0f} ms")
    upload(page, 75, 8)
    print(f"the budget's first answer, 75 sites: {seconds_to_first_answer(page):.1f} s")
    trip = median_trip(page, MARKS, "Budget a year")
    print(f"the budget's slider, 75 sites: {trip:.0f} ms, {trip / forecast:.2f} times")
    page.locator(".sites tbody th button").first.click()
    for box, typed in ("Priority", "9"), ("Fix its trap-days at", "42"):
        page.get_by_label(box, exact=True).fill(typed)
        page.wait_for_timeout(2000)
        page.evaluate(NEXT_ANSWER)
        page.keyboard.press("Enter")
        print(f"{box}: {page.evaluate('answer') / 1000:.2f} s")


def time_the_years(page):
    print(f"Forecast's slider: {(forecast := median_trip(page)):.0f} ms")
    upload(page, 900, 20)
    page.get_by_role("slider", name="Year").press("Home")
    trip = median_trip(page, MARKS, "Year")
    print(
        f"the year's slider, {page.evaluate(f'{SOURCE}.get_length()')} sites: {trip:.0f} ms, "
        f"{trip / forecast:.2f} times (target 1.5)"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--other", type=Path, metavar="FOLDER", help="another checkout")
    other = parser.parse_args().other
    with chromium() as browser:
        for measure in time_the_budget, time_the_years:
            with visit(browser) as page:
                measure(page)
        if other:
            compare_first_answers(browser, other.resolve())


if __name__ == "__main__":
    main()
