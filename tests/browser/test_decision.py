import re

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect
from pypdf import PdfReader

from engine import Scenario
from engine.decision import storage
from engine.decision.plans import Plan, PlanSet
from engine.forecast.past_effort import as_last_season
from tests.browser.test_forecast_tab import shows, shows_in_crabs


def press(page, name, role="button"):
    page.get_by_role(role, name=name, exact=True).click()


def saved(page, item):
    press(page, "Save")
    with page.expect_download() as download:
        page.get_by_role("menuitem", name=item).click()
    return download.value.path()


@pytest.mark.slow
def test_pin_optimise_reload_and_report(visit, field):
    page = visit()
    for number, (trap, name) in enumerate([("Fukui", "<b>Año 1</b>"), ("Shrimp", "=1+1")], 1):
        press(page, trap)
        expect(page.get_by_role("slider", name=trap)).to_be_visible()
        page.get_by_role("textbox", name="Plan name").fill(name)
        press(page, "Pin plan")
        expect(page.get_by_text(f"{number} pinned")).to_be_visible()

    press(page, "Best plan", "tab")
    expect(page.get_by_text("keeps within the busiest half-month")).to_be_visible()
    with page.expect_download() as download:
        press(page, "Download its field calendar")
    best = Scenario(shrimp=pd.read_csv(download.value.path())["Shrimp trap-days"])
    press(page, "Make this the current plan")
    press(page, "Compare", "tab")
    expect(
        page.get_by_text(
            "“Repeat 2023 every year” leaves fewer large crabs than “<b>Año 1</b>” in over 99%"
        )
    ).to_be_visible()
    expect(
        page.get_by_text("18 of the 21 cases, but another can beat it with a rebound")
    ).to_be_visible()
    table = page.get_by_role("table", name="Cost, and the target").inner_text()
    assert "C: Current plan" in table

    again = visit(page.url)
    shows_in_crabs(again, field, best)
    press(again, "Compare", "tab")
    expect(again.get_by_role("table", name="Cost, and the target")).to_have_text(
        table, use_inner_text=True
    )
    assert "<b>Año 1</b>" in PdfReader(saved(again, "Report (PDF)")).pages[1].extract_text()

    again.get_by_role("textbox", name="Name of plan 1").fill("../x")
    again.keyboard.press("Enter")
    press(again, "Remove: =1+1")
    expect(again.get_by_text("1 pinned")).to_be_visible()
    file = saved(again, "Plans, to open later")
    assert [plan.name for plan in storage.from_file(file.read_bytes(), "").pinned] == ["../x"]
    page.get_by_label("Open plans").set_input_files(file)
    expect(page.get_by_role("rowheader", name="A: ../x").first).to_be_visible()
    press(page, "Run the paper's experiment")
    expect(page.get_by_text("1,400 trap-days", exact=True)).to_be_visible()


@pytest.mark.slow
def test_advice_is_by_the_advised_fit_until_the_visitor_picks_one(visit):
    def leads_with(page, fit):
        expect(page.get_by_role("combobox", name="Site")).to_contain_text(fit)
        first_named = re.compile(rf"^((?!by the ).)*by the {fit}")
        expect(page.locator(".headline:visible").first).to_contain_text(first_named)

    page = visit()
    leads_with(page, "paper's fit")
    assert "by the catch-matched fit, and" in " ".join(
        PdfReader(saved(page, "Report (PDF)")).pages[1].extract_text().split()
    )
    for tab in "Compare", "Best plan":
        press(page, tab, "tab")
        leads_with(page, "catch-matched fit")
    expect(page.get_by_text("The best plan under both fits")).to_be_visible()
    press(page, "Forecast", "tab")
    leads_with(page, "paper's fit")

    press(page, "Best plan", "tab")
    page.get_by_role("combobox", name="Site").click()
    page.get_by_role("menuitem", name="paper's fit").click()
    leads_with(page, "paper's fit")
    expect(page.get_by_text("The catch-matched fit gives")).to_be_visible()
    page.reload()
    press(page, "Compare", "tab")
    expect(page.get_by_text("by the paper's fit, and")).to_be_visible()
    page.get_by_role("button", name="Catch-matched fit").click()
    leads_with(page, "catch-matched fit")


@pytest.mark.slow
def test_a_damaged_link_or_file_changes_nothing(visit, address, forecaster):
    page = visit(f"{address}?plans=eJyrVkouSkxKTiwuiS")
    expect(page.get_by_role("alert")).to_contain_text("The link was not opened")
    page.get_by_label("Open plans").set_input_files(
        {"name": "x.json", "mimeType": "text/plain", "buffer": b'{"crabcast_'}
    )
    expect(page.get_by_role("alert")).to_contain_text("x.json was not opened. It is not valid JSON")
    shows(page, forecaster, Scenario(shrimp=560))


@pytest.mark.slow
def test_from_last_season_to_a_rule_and_next_seasons_catch(visit, forecaster):
    page = visit()
    press(page, "Last season, and rules")
    for label, typed in {"Surge:": "3", "After a season over": "40"}.items():
        page.get_by_label(label).fill(typed)
        page.keyboard.press("Tab")
    expect(page.get_by_text("The rule surges in")).to_be_visible()
    expect(page.get_by_text("This is an extrapolation").first).to_be_visible()
    press(page, "Start from what we did in 2023")
    shows(page, forecaster, as_last_season(forecaster.posterior, Scenario()))

    page.get_by_role("button", name="Next season").click()
    page.get_by_text("Type in the catch so far").click()
    page.get_by_label("Shrimp crabs, 16–30 Apr").fill("4")
    page.keyboard.press("Tab")
    expect(page.get_by_text("The catch so far, 4, is within expectation")).to_be_visible()
    log = b"date,trap type,traps,crabs\n2024-04-20,STAR,10,60\n"
    page.get_by_label("Upload this season's log").set_input_files(
        {"name": "log.csv", "mimeType": "text/csv", "buffer": log}
    )
    page.get_by_role("combobox", name="“STAR”").select_option("shrimp")
    expect(page.get_by_text("The catch so far, 60, is above expectation")).to_be_visible()


@pytest.mark.slow
def test_twelve_detailed_plans_never_meet_a_proxys_limit(visit, address):
    days = np.random.default_rng(0).uniform(0, 99, (12, 3, 15))
    plans = PlanSet(pinned=tuple(Plan(f"Plan {n}", *efforts) for n, efforts in enumerate(days)))
    link = storage.to_link(plans)
    assert len(link) > 5000
    page = visit(f"{address}?plans={link}")  # as release 0.1 wrote it
    assert len(re.search(r'"token":"([^"]+)"', page.content())[1]) < 4000
    expect(page.get_by_text("12 pinned")).to_be_visible()
    page.get_by_role("slider", name="Shrimp").press("ArrowRight")
    page.wait_for_url(re.compile(r"/app#plans="))
    page.reload()
    expect(page.get_by_text("12 pinned")).to_be_visible()
    expect(page.locator(".headline").first).to_contain_text("With 14 shrimp trap-days")
    assert page.evaluate("document.cookie") == ""


@pytest.mark.slow
def test_the_budget_follows_the_plan_until_one_is_typed(visit):
    page = visit()
    press(page, "Best plan", "tab")
    expect(page.get_by_text("keeps within the busiest half-month")).to_be_visible()
    budget, slider = page.get_by_label("Budget a year"), page.get_by_role("slider", name="Shrimp")
    expect(budget).to_have_value("2240")
    slider.press("ArrowRight")
    expect(budget).to_have_value("2800")
    expect(page.get_by_text("The settings have changed")).to_be_visible()
    budget.focus()  # the library's box copies a new value to its edited text one render late
    expect(budget).to_have_value("2800")
    budget.fill("1000")
    budget.press("Enter")
    slider.press("Home")
    expect(page.get_by_role("textbox", name="Shrimp trap-days")).to_have_value("0")
    expect(budget).to_have_value("1000")
