import json

import pytest
from playwright.sync_api import expect

from tests.browser.test_decision import press
from tests.conftest import OWN_TRAP
from tests.test_programme_files import LOG, TABLE

MAP = """[...Bokeh.documents[0].all_models].find(m => m.name == "sites' marks")"""
SIZES = f"() => Object.fromEntries({MAP}.data.site.map((site, i) => [site, {MAP}.data.size[i]]))"
# Where a site is on the screen.
PLACE = f"""site => {{
  const view = [...Bokeh.index.all_views()].find(v => v.model.name == "sites").parent
  const {{data}} = {MAP}, at = data.site.indexOf(site), box = view.el.getBoundingClientRect()
  const {{x_scale, y_scale}} = view.frame
  return [box.left + x_scale.compute(data.x[at]), box.top + y_scale.compute(data.y[at])]
}}"""


def type_in(page, label, text):
    page.get_by_label(label, exact=True).fill(text)
    page.keyboard.press("Enter")


@pytest.mark.slow
def test_the_map_table_and_sliders_follow_each_other_and_a_share_opens_as_a_plan(visit):
    page = visit()
    press(page, "Sites", "tab")
    expect(page.get_by_text("Crabs are probably rising at 4 of the 10 sites")).to_be_visible()
    first = page.locator(".sites tbody th button").first
    expect(first).to_have_text("Simulated J")
    press(page, "Site")
    expect(first).to_have_text("Simulated A")
    page.mouse.click(*page.evaluate(PLACE, 10))
    expect(page.locator(".sites [aria-current]")).to_contain_text("Simulated K")
    expect(page.get_by_role("heading", name="Simulated K: records and estimate")).to_be_visible()
    page.get_by_role("slider", name="Year").press("End")
    expect(page.get_by_text("In 2026 we expect the most crabs at")).to_be_visible()

    press(page, "Share a budget")
    expect(page.get_by_text("effort units a year at")).to_be_visible()
    before = page.evaluate(SIZES)
    page.get_by_role("slider", name="Budget a year").press("End")
    page.wait_for_function(f"was => ({SIZES})()[10] > was", arg=before["10"])
    type_in(page, "Fix its trap-days at", "42")
    expect(page.get_by_text("Its share is 42 effort units a year")).to_be_visible()
    type_in(page, "Priority", "-1")
    expect(page.get_by_role("alert")).to_contain_text("The priority of “Simulated K”")
    press(page, "Open its share in Forecast")
    expect(page.get_by_text("With 42 Fukui trap-days a year, Simulated K settles")).to_be_visible()
    press(page, "Sites", "tab")  # it comes back as it was left, and the map still answers
    expect(page.get_by_text("Its share is 42 effort units a year")).to_be_visible()
    page.wait_for_function("() => [...Bokeh.index.all_views()].some(v => v.model.name == 'sites')")
    page.wait_for_timeout(1500)  # until it is laid out
    page.mouse.click(*page.evaluate(PLACE, 0))
    expect(page.locator(".sites [aria-current]")).to_contain_text("Simulated A")
    expect(
        visit(page.url).get_by_text("With 42 Fukui trap-days a year, Simulated K")
    ).to_be_visible()


@pytest.mark.slow
def test_a_file_of_many_sites_leads_to_the_map(visit):
    page = visit()
    press(page, "Your data", "tab")
    named = {"Site 0000": OWN_TRAP}
    log, table = (
        {
            "name": "ours.csv",
            "mimeType": "text/csv",
            "buffer": rows.replace(named).to_csv(index=False).encode(),
        }
        for rows in (LOG, TABLE.assign(longitude=-TABLE["longitude"]))
    )
    page.get_by_label("Choose the trap log").set_input_files(log)
    press(page, "Use every site, as one programme")
    expect(page.get_by_text("None has a position")).to_be_visible()
    page.get_by_label("Add a table of sites").set_input_files(table)
    page.get_by_label("most positions are far from any sea coast").select_option("west")
    expect(page.get_by_text("6 of them have positions")).to_be_visible()
    press(page, "Catch rates only")
    press(page, "Fit these records")
    page.get_by_role("button", name="Open in Sites").click()
    press(page, OWN_TRAP)
    expect(page.get_by_role("heading", name=OWN_TRAP, exact=True)).to_be_visible()
    page.get_by_role("button", name="Download").first.click()
    with page.expect_download() as download:
        page.get_by_role("menuitem", name="GeoJSON").click()
    first = json.loads(download.value.path().read_bytes())["features"][0]
    assert (first["properties"]["site"], first["geometry"]["coordinates"]) == (
        OWN_TRAP,
        [-122.77, 48.86],
    )
    press(page, "Share a budget")
    expect(page.get_by_text("has only catch rates")).to_be_visible()
