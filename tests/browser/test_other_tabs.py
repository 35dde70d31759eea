import json
import os

import pytest
from playwright.sync_api import expect

from engine.stocks import files, harvest
from tests.browser.test_decision import press

# What to do on each tab, and what shows that it has finished.
WALK = {
    "Forecast": (["Assumptions", "Next season"], "Each half-month's catch"),
    "Compare": (["Pin plan"], "Does the ranking hold?"),
    "Best plan": (["What the crew can do"], "What a larger or smaller budget buys"),
    "Sites": (["Simulated K", "Share a budget", "Change the terms"], "Beside simple rules"),
    "Evidence": (["For the specialist"], "Posterior predictive checks"),
    "Your data": (["Try the simulated example", "Correct a guess"], "Are widths in mm or cm?"),
    "Other stocks": ([], "Yield and discards against fishing"),
}


@pytest.mark.slow
def test_other_stocks_follow_their_sliders_and_open_a_file(visit):
    page, stock = visit(), files.load_stock("tanner")
    press(page, "Other stocks", "tab")
    expect(page.get_by_text("35% of unfished, with a yield")).to_be_visible()
    own = {"name": "mine.json", "mimeType": "application/json", "buffer": files.to_file(stock)}
    page.get_by_label("Open a stock file").set_input_files(own)
    expect(page.get_by_text("Mature, old shell", exact=True)).to_be_visible()
    page.get_by_role("slider", name="Fishing mortality").press("End")
    expect(
        page.get_by_text(f"settles at {harvest.settle(stock, 3).mature_biomass_t:,.0f} t")
    ).to_be_visible()
    page.get_by_label("Open a stock file").set_input_files(own | {"buffer": b'{"model": "king"}'})
    expect(page.get_by_role("alert")).to_contain_text("name: Field required")


@pytest.mark.parametrize(("width", "height"), [(1280, 720), (820, 1100)])
@pytest.mark.slow
def test_every_tab_works_by_keyboard_fits_the_screen_and_passes_axe(visit, width, height):
    if not (axe := os.environ.get("CRABCAST_AXE")):
        pytest.skip("CRABCAST_AXE does not name axe-core's axe.min.js")
    page, faults = visit(width=width, height=height), {}
    page.add_script_tag(path=axe)
    for tab, (buttons, last) in WALK.items():
        page.get_by_role("tab", name=tab).press("Enter")
        for button in buttons:
            page.get_by_role("button", name=button).press("Enter")
        expect(page.get_by_text(last).first).to_be_visible()
        page.wait_for_timeout(600)  # colours are still fading in
        for fault in page.evaluate("axe.run({resultTypes: ['violations']})")["violations"]:
            faults[f"{tab}: {fault['id']}"] = sorted(
                {node["html"][:150] for node in fault["nodes"]}
            )[:4]
        assert page.locator(".main-scroll").evaluate("e => e.scrollWidth <= e.clientWidth"), tab
    press(page, "Best plan", "tab")  # a tab comes back as it was left
    expect(page.get_by_role("heading", name=WALK["Best plan"][1])).to_be_visible()
    press(page, "Make this the current plan")
    expect(page.locator(".crews.steady")).to_contain_text("Aug to Oct")
    assert not faults, json.dumps(faults, indent=1)
