import json
from itertools import combinations

import pytest
from playwright.sync_api import expect

from tests.browser.test_decision import press
from tests.conftest import OWN_TRAP
from tests.engine.programme.test_files import LOG, TABLE

MAP = """[...Bokeh.documents[0].all_models].find(m => m.name == "sites' marks")"""
SIZES = f"() => Object.fromEntries({MAP}.data.site.map((site, i) => [site, {MAP}.data.size[i]]))"
# Where a site is on the screen.
PLACE = f"""site => {{
  const view = [...Bokeh.index.all_views()].find(v => v.model.name == "sites").parent
  const {{data}} = {MAP}, at = data.site.indexOf(site), box = view.el.getBoundingClientRect()
  const {{x_scale, y_scale}} = view.frame
  return [box.left + x_scale.compute(data.x[at]), box.top + y_scale.compute(data.y[at])]
}}"""

# Each name on the map, with the left, top, right and bottom of its text on the screen.
NAMES = """() => {
  const view = [...Bokeh.index.all_views()].find(v => v.model.name == "sites").parent
  const {data} = [...Bokeh.documents[0].all_models].find(m => m.name == "sites' names")
  const pen = document.createElement("canvas").getContext("2d")
  pen.font = "12px Helvetica, Arial, sans-serif"
  return Object.fromEntries(data.text.map((text, i) => {
    const x = view.frame.x_scale.compute(data.x[i]), y = view.frame.y_scale.compute(data.y[i])
    const half = pen.measureText(text).width / 2
    return [text, [x - half, y - 7, x + half, y + 7]]
  }))
}"""


def type_in(page, label, text):
    page.get_by_label(label, exact=True).fill(text)
    page.keyboard.press("Enter")


@pytest.mark.slow
def test_the_map_table_and_sliders_follow_each_other_and_a_share_opens_as_a_plan(visit):
    page = visit()
    press(page, "Sites", "tab")
    expect(page.get_by_text("Crabs are probably rising at 4 of the 10 sites")).to_be_visible()
    first = page.locator(".sites tbody th button").first
    expect(first).to_have_text("Simulated K")  # J has a higher rate, but only as a guess
    press(page, "Site")
    expect(first).to_have_text("Simulated A")
    page.mouse.click(*page.evaluate(PLACE, 10))
    expect(page.locator(".sites [aria-current]")).to_contain_text("Simulated K")
    expect(page.get_by_role("heading", name="Simulated K: records and estimate")).to_be_visible()
    page.get_by_role("slider", name="Year").press("End")
    expect(page.get_by_text("In 2026 we expect the most crabs at")).to_be_visible()

    press(page, "Share a budget")
    expect(page.get_by_text("more traps a year at Simulated J")).to_be_visible()
    move = page.locator(".sites [aria-current]")
    expect(move).to_contain_text("fewer Fukui")
    before = page.evaluate(SIZES)
    page.get_by_role("slider", name="Budget a year").press("End")
    expect(move).to_contain_text("more Fukui")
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
def test_names_follow_the_view_and_never_lie_over_each_other(visit):
    page = visit()
    press(page, "Sites", "tab")
    page.locator(".sites").wait_for()

    def settled(other_than):
        changed = f"was => JSON.stringify(({NAMES})()) != JSON.stringify(was)"
        page.wait_for_timeout(1500)  # until it is laid out
        page.wait_for_function(changed, arg=other_than)
        names = page.evaluate(NAMES)
        for a, b in combinations(names.values(), 2):
            assert a[2] <= b[0] or b[2] <= a[0] or a[3] <= b[1] or b[3] <= a[1], names
        return names

    assert len(names := settled({})) == 12
    page.set_viewport_size({"width": 390, "height": 720})
    assert len(names := settled(names)) > 8
    page.get_by_title("Zoom Out").click()
    assert "Simulated K" in (names := settled(names))  # the weightiest keeps its name
    page.get_by_title("Zoom In").click(click_count=3)
    assert 0 < len(settled(names)) < 12


@pytest.mark.slow
def test_an_error_leaves_nothing_of_the_answer_before_it(visit):
    page = visit()
    press(page, "Sites", "tab")
    press(page, "Simulated K")
    press(page, "Share a budget")
    legend = page.locator(".legend:visible", has_not_text="Estimate").locator("li")
    expect(page.get_by_label("Fix its trap-days at")).to_be_visible()
    expect(legend.first).to_be_visible()
    type_in(page, "Fix its trap-days at", "42")
    expect(page.locator(".sites [aria-current]")).to_contain_text("42")

    page.get_by_role("textbox", name="Budget a year").fill("1")  # which cannot pay for that
    page.keyboard.press("Enter")
    expect(page.locator(".sites thead th")).to_have_text(["Site"])
    expect(legend).to_have_count(0)
    expect(page.get_by_text("Assumptions and limits")).to_be_hidden()
    expect(page.locator(".blocks:visible", has_text="42 effort units")).to_have_count(0)
    assert len(set(page.evaluate(SIZES).values())) == 1
    page.get_by_role("button", name="Download").first.click()
    page.get_by_role("menuitem", name="Table (CSV)").click()
    expect(page.get_by_role("alert")).to_contain_text("no shares to download")

    press(page, "Catch rates")
    expect(page.get_by_text("Assumptions and limits")).to_be_visible()
    expect(page.locator(".sites [aria-current]")).to_contain_text("19 crabs")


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
