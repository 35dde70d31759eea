import re

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from playwright.sync_api import expect

from dashboard.presentation import wording
from dashboard.presentation.content.other_fits import sentence
from engine import Forecaster, Scenario, load_posterior
from engine.forecast.other_fits import disagreement
from engine.forecast.summaries import outcome, size_is_uncertain
from tests.browser.driver import LINES


def shows(page, forecaster, scenario):
    """Wait for the page to show the engine's own sentence and size distribution."""
    forecast = forecaster.run(scenario)
    expect(page.locator(".headline").first).to_have_text(wording.headline(forecast))
    median = np.median(forecast.size_distribution, axis=0).tolist()
    same = f"""([label, median]) => ({LINES})().some(
        lines => median.every((crabs, size) => Math.abs(lines[label]?.[size] - crabs) < 1e-4))"""
    page.wait_for_function(same, arg=[wording.effort(scenario), median])


def shows_in_crabs(page, forecaster, scenario):
    """Until the chart has turned to Scaled by itself, a press on Crabs would change nothing."""
    if size_is_uncertain(forecaster.run(scenario)):
        expect(page.get_by_role("button", name="Scaled")).to_have_attribute("aria-pressed", "true")
        page.get_by_role("button", name="Crabs", exact=True).click()
    shows(page, forecaster, scenario)


def test_charts_follow_a_drag_and_end_on_its_last_value(visit, forecaster):
    page = visit()
    shows(page, forecaster, Scenario(shrimp=560))
    page.locator(".MuiSlider-thumb:visible").first.hover()  # waits until the layout is still
    rail = page.locator(".MuiSlider-rail:visible").first.bounding_box()

    def drag_to(share):
        page.mouse.move(rail["x"] + share * rail["width"], rail["y"] + 2, steps=12)

    drag_to(0.5)
    page.mouse.down()
    drag_to(1)
    shows(page, forecaster, Scenario(shrimp=11200))  # before the button is let go
    for share in 0, 0.9, 0.2, 0.8, 2 / 30:
        drag_to(share)
    page.mouse.up()
    shows(page, forecaster, Scenario(shrimp=28))
    page.wait_for_timeout(500)
    shows(page, forecaster, Scenario(shrimp=28))


@pytest.mark.slow
def test_the_sidebar_works_by_keyboard_and_visitors_do_not_share_it(visit, forecaster):
    page, other = visit(), visit()
    page.get_by_role("button", name="Fukui").press("Enter")
    page.get_by_role("slider", name="Fukui").press("ArrowRight")
    page.get_by_role("button", name="Apr").press("Space")
    shows(page, forecaster, Scenario(fukui=700, periods=range(2, 14)))
    page.get_by_role("button", name="Mix").click()
    page.get_by_role("textbox", name="Minnow").fill("123")
    page.keyboard.press("Enter")
    shows(page, forecaster, Scenario(fukui=700, minnow=123, periods=range(2, 14)))
    shows(other, forecaster, Scenario(shrimp=560))


@pytest.mark.slow
def test_the_page_warns_and_refuses_plainly(visit, forecaster):
    page = visit()
    expect(page.get_by_text("This plan increases small crabs")).to_be_visible()
    expect(page.get_by_text("Trapping cannot clear an open population")).to_be_visible()
    box = page.get_by_role("textbox", name="Shrimp")
    box.fill("-4")
    box.press("Tab")
    expect(page.get_by_role("alert")).to_contain_text("shrimp effort (trap-days) must be from 0")
    expect(box).to_have_value("560")
    page.get_by_role("slider", name="Shrimp").press("Home")
    expect(page.locator(".headline").first).to_contain_text("With no trapping")
    expect(page.get_by_text("This plan increases small crabs")).to_have_count(0)


@pytest.mark.slow
def test_the_link_that_the_page_wrote_is_not_opened_over_a_later_move(visit):
    page = visit()
    slider = page.get_by_role("slider", name="Shrimp")
    slider.press("ArrowRight")
    page.wait_for_function("location.search.includes('plans=')")
    # The server asks for the address once, soon after loading. A change of # asks the same.
    told = page.evaluate(
        """() => {
            dispatchEvent(new Event("hashchange"))
            return [...Bokeh.documents[0].all_models].filter(m => "given" in m).map(m => m.given)
        }"""
    )
    assert told == [""]
    slider.press("Home")
    expect(page.locator(".headline").first).to_contain_text("With no trapping")


def test_the_first_screen_is_the_chart_with_one_caution(visit):
    page = visit()
    expect(page.get_by_role("button", name="Catch-matched fit")).to_be_in_viewport(ratio=1)
    chart = page.locator("canvas").first.bounding_box()
    assert chart["y"] <= 280
    assert min(chart["height"], 720 - chart["y"]) >= 360
    expect(page.locator(".warning:visible")).to_have_count(1)
    page.get_by_role("slider", name="Shrimp").press("ArrowRight")
    page.wait_for_function(
        """() => [...Bokeh.documents[0].all_models].some(
            m => m.name == "tips" && m.data.tip.some(tip => tip.startsWith("700 shrimp")))"""
    )
    page.get_by_text("1 more to note").click()
    expect(page.locator(".caution li")).to_contain_text("beyond the records")


@pytest.mark.slow
def test_other_tabs_lead_with_a_picture_that_downloads(visit):
    page = visit()
    for tab, title in {"Compare": "Where each plan settles", "Best plan": "When to set"}.items():
        page.get_by_role("tab", name=tab).click()
        figure = page.locator("figure", has_text=title)
        expect(figure).to_be_in_viewport(ratio=1)
        expect(page.locator(".warning:visible")).to_have_count(1)
        figure.get_by_text("Download").click()
        with page.expect_download() as download:
            figure.get_by_role("button", name="Picture").click()
        assert Image.open(download.value.path()).width == 2250
    expect(page.get_by_text("The best plan under both fits")).to_be_visible()
    page.get_by_role("tab", name="Evidence").click()
    expect(page.get_by_role("heading", name="The crab's year")).to_be_visible()
    expect(page.get_by_role("slider", name="Shrimp")).not_to_be_in_viewport()


@pytest.mark.slow
def test_the_chart_on_screen_downloads(visit, forecaster):
    page = visit()
    page.get_by_role("button", name="Ratio").click()
    expect(page.get_by_role("heading", name="Crabs left for each crab")).to_be_visible()
    files = {}
    for kind in "PNG", "CSV":
        page.get_by_role("button", name="Download").first.click()
        with page.expect_download() as download:
            page.get_by_role("menuitem", name=kind).click()
        files[kind] = download.value.path()
    assert Image.open(files["PNG"]).width == 2250
    table = pd.read_csv(files["CSV"]).set_index(["Series", "Carapace width (mm)"])
    forecast = forecaster.run(Scenario(shrimp=560))
    expected = np.median(
        forecast.size_distribution[:, 14] / forecast.no_trapping.size_distribution[:, 14]
    )
    np.testing.assert_allclose(table["Value"]["560 shrimp trap-days", 72.5], expected, rtol=1e-4)


@pytest.mark.slow
def test_another_fits_answer_can_be_overlaid_or_switched_to(visit, forecaster):
    page, field = visit(), Forecaster(load_posterior("drayton-harbor-field"))
    page.get_by_role("slider", name="Shrimp").press("ArrowLeft")
    plan = Scenario(shrimp=490)
    shows(page, forecaster, plan)
    said = sentence(disagreement(forecaster.run(plan), [field]))
    paper, matched = (
        page.get_by_role("button", name=f"{name} {wording.percent(change.median)}")
        for name, fit in {"Paper's fit": forecaster, "Catch-matched fit": field}.items()
        for change in [outcome(fit.run(plan), "large").percent_change]
    )
    expect(paper).to_have_attribute("aria-pressed", "true")
    expect(page.get_by_text("Plan on the catch-matched fit")).to_be_visible()
    page.get_by_role("button", name="Draw both").click()
    expect(page.get_by_text("490 shrimp trap-days, catch-matched fit")).to_be_visible()
    page.get_by_role("button", name="Download").first.click()
    with page.expect_download() as download:
        page.get_by_role("menuitem", name="CSV").click()
    assert pd.read_csv(download.value.path())["Notes"][0].count(said) == 1
    matched.press("Enter")
    expect(matched).to_have_attribute("aria-pressed", "true")
    expect(matched).to_be_focused()
    expect(page.get_by_text("Each simulation is scaled")).to_be_visible()
    page.get_by_role("button", name="Crabs", exact=True).click()
    shows(page, field, plan)


@pytest.mark.slow
def test_on_a_phone_one_can_slide_and_watch_and_the_heat_map_sets_the_slider(visit, forecaster):
    page = visit(width=390, height=760)
    slider = page.get_by_role("slider", name="Shrimp")
    slider.press("ArrowRight")
    shows(page, forecaster, Scenario(shrimp=700))
    for part in page.locator(".MuiSlider-thumb:visible"), page.locator(".headline").first:
        expect(part).to_be_in_viewport(ratio=1)
    title = page.get_by_role("heading", name="Where the population settles").bounding_box()
    assert title["y"] < page.locator("canvas").first.bounding_box()["y"]
    page.get_by_role("button", name="Explore every effort").click()
    expect(page.get_by_text("Hover to read a value")).to_be_visible()
    cells = page.locator(".bk-events").last
    cells.hover(position={"x": 150, "y": 14})
    expect(page.get_by_text(re.compile(r"11,200 trap-days, .* mm: .* crabs"))).to_be_visible()
    cells.click(position={"x": 150, "y": 14})
    shows(page, forecaster, Scenario(shrimp=11200))


@pytest.mark.slow
def test_by_touch_only_the_handle_slides_and_every_control_is_in_reach(visit, forecaster):
    page = visit(width=390, height=760, has_touch=True, is_mobile=True)
    shows(page, forecaster, Scenario(shrimp=560))
    page.get_by_text("What more effort buys").wait_for()
    screen, slider = page.context.new_cdp_session(page), page.get_by_role("slider", name="Shrimp")

    def touch(kind, *points):
        at = [{"x": x, "y": y} for x, y in points]
        screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": at})

    def swipe(start, *points):
        touch("touchStart", start)
        for point in points:
            touch("touchMove", point)
        touch("touchEnd")

    def handle():
        box = page.locator(".MuiSlider-thumb:visible").bounding_box()
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    x, y = handle()
    swipe((x, y), (x + 40, y), (389, y))
    shows(page, forecaster, Scenario(shrimp=11200))
    at_the_end = slider.input_value()
    swipe((80, y), (80, y - 20), (80, y - 40))
    assert slider.input_value() == at_the_end

    page.get_by_role("button", name="Assumptions").click()
    page.get_by_label("Years", exact=True).fill("3")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("long run” (5) must be less than “Years” (3)")

    last = page.get_by_role("tab", name="Other stocks")
    last.scroll_into_view_if_needed()
    expect(last).to_be_in_viewport(ratio=0.9)


@pytest.mark.slow
def test_a_drag_ends_where_it_is_let_go_and_a_tap_moves_nothing(visit, forecaster):
    page = visit()
    shows(page, forecaster, Scenario(shrimp=560))
    handle = page.locator(".MuiSlider-thumb:visible")
    handle.hover()
    page.mouse.down()
    # The last move and the release come just before Panel echoes the move before them.
    page.evaluate("""() => {
        const at = (type, clientX) => document.dispatchEvent(
            new PointerEvent(type, {clientX, buttons: 1, pointerId: 1}))
        const slider = [...Bokeh.documents[0].all_models].find(m => "value_throttled" in m)
        slider.setv = (...changes) => {
            delete slider.setv
            at("pointermove", 600)
            at("pointerup", 600)
            slider.setv(...changes)
        }
        at("pointermove", 220)
    }""")
    shows(page, forecaster, Scenario(shrimp=11200))
    page.mouse.up()

    box = page.get_by_role("textbox", name="Shrimp")
    box.fill("555")
    box.press("Enter")
    shows(page, forecaster, Scenario(shrimp=555))
    handle.click()
    page.get_by_role("slider", name="Shrimp").press("ArrowRight")
    shows(page, forecaster, Scenario(shrimp=700))
