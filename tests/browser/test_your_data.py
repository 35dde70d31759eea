import re

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from dashboard.presentation.resources import FOLDER
from engine import Forecaster, Scenario, load_posterior
from engine.forecast.past_effort import as_last_season
from tests.browser.test_decision import press
from tests.browser.test_forecast_tab import shows, shows_in_crabs
from tests.conftest import OWN_TRAP
from tests.engine.records.test_reader import FIELD


@pytest.mark.slow
def test_the_page_asks_what_it_cannot_guess(visit):
    page = visit()
    press(page, "Your data", "tab")
    dropped = page.evaluate_handle(
        """text => {
            const transfer = new DataTransfer()
            transfer.items.add(new File([text], "survey.csv"))
            return transfer
        }""",
        (FIELD / "survey.csv").read_text(),
    )
    page.get_by_text("or drop it here").dispatch_event("drop", {"dataTransfer": dropped})
    expect(page.get_by_text("Please answer")).to_be_visible()
    expect(page.get_by_text("by our guesses")).to_be_hidden()  # gear 51 could be any
    for question, answer in {
        "species code": "GC",
        "trap type is “51”": "fukui",
        "Use them as they are": "yes",
    }.items():
        asked = page.get_by_role("combobox", name=question)
        asked.select_option(answer)
        expect(asked).to_be_hidden()
    expect(
        page.get_by_text("Read 3 trap sets, 3 trap-days and 3 crabs (1 unmeasured)")
    ).to_be_visible()

    # Larger than one websocket message may be.
    log = b"date,type,count,notes\n" + (b"2024-05-01,fukui,1," + b"x" * 1000 + b"\n") * 25_000
    page.get_by_label("Choose the trap log").set_input_files(
        {"name": "big.csv", "mimeType": "text/csv", "buffer": log}
    )
    expect(page.get_by_text("Read 25,000 trap sets")).to_be_visible()
    expect(page.get_by_text("so sizes are borrowed")).to_be_visible()


@pytest.mark.slow
def test_from_upload_to_a_forecast(visit, forecaster, tmp_path):
    page = visit()
    press(page, "Your data", "tab")
    with page.expect_download() as example:
        press(page, "Download the example")
    example.value.save_as(log := tmp_path / "Simulated cove.csv")
    page.get_by_label("Choose the trap log").set_input_files(log)
    expect(page.get_by_text("Read 1,680 trap sets")).to_be_visible()
    press(page, "Settle the site's size (optional)")
    for label, typed in {
        "Year of the estimate": "2019",
        "At least": "300",
        "At most": "550",
    }.items():
        page.get_by_label(label).fill(typed)
    press(page, "Quick look")
    press(page, "Fit these records")
    expect(page.get_by_role("alert")).to_contain_text("records run from 2021 to 2022")
    page.get_by_label("Year of the estimate").fill("2021")
    press(page, "Fit these records")
    expect(page.get_by_role("button", name="Cancel")).to_be_visible()

    other = visit()
    other.get_by_role("slider", name="Shrimp").press("ArrowRight")
    shows(other, forecaster, Scenario(shrimp=700))
    page.reload()
    press(page, "Your data", "tab")
    with page.expect_download(timeout=600_000) as download:
        page.get_by_role("button", name="Download: Simulated cove").click(timeout=600_000)
    download.value.save_as(saved := tmp_path / "fit.nc")
    fitted = load_posterior(saved)
    assert fitted.model == "field"
    assert 300 < np.median(fitted["first_adults"]) < 550
    page.get_by_role("button", name="Test on unseen seasons").click()
    page.get_by_role("button", name="See its test").click(timeout=600_000)
    expect(page.get_by_text("Tested on 2022 without seeing it")).to_be_visible()
    press(page, "Your data", "tab")
    page.get_by_role("button", name="Forecast with it").click()
    shows_in_crabs(page, Forecaster(fitted), as_last_season(fitted, Scenario()))
    page.get_by_text("more to note").click()
    expect(page.get_by_text("2 years of records cannot describe recruitment")).to_be_visible()
    press(page, "Evidence", "tab")
    expect(page.get_by_role("heading", name="Observed against predicted catch")).to_be_visible()
    expect(page.get_by_text("This fit has not converged").last).to_be_visible()

    stranger = visit(page.url)
    expect(stranger.get_by_role("alert")).to_contain_text("is not loaded here")
    press(stranger, "Your data", "tab")
    expect(stranger.get_by_text("None yet.")).to_be_visible()
    stranger.get_by_label("Upload a fit").set_input_files(saved)
    expect(stranger.get_by_role("button", name="Forecast with it")).to_be_visible()


@pytest.mark.slow
def test_a_messy_upload_through_its_questions_to_a_forecast(visit, tmp_path):
    log = pd.read_csv(FOLDER / "simulated-example.csv", skiprows=1, parse_dates=["date"])
    log.columns = ["Set on", "Pot #", "Gear", "Immersion", "CW"]
    log = log.assign(GeogLoc="<b>North arm", Immersion=2)
    messy = pd.concat([log, log[:300].assign(GeogLoc="Far inlet")])
    text = "Green crab catch\n\n" + messy.to_csv(index=False, sep=";", date_format="%d.%m.%Y")
    (path := tmp_path / "messy.csv").write_text(text, "utf-16")

    page = visit()
    press(page, "Your data", "tab")
    page.get_by_label("Choose the trap log").set_input_files(path)
    page.get_by_role("combobox", name="Is “Immersion” the soak").select_option("Immersion")
    expect(page.get_by_role("heading", name="Crabs per 100 trap sets, by site")).to_be_visible()
    page.get_by_role("combobox", name="Which site").select_option("<b>North arm")
    expect(page.get_by_text("Read 1,680 trap sets, 3,360 trap-days")).to_be_visible()
    press(page, "What each column is taken to hold")
    page.get_by_label("What “Immersion” holds").select_option(label="Not used")
    expect(page.get_by_text("Read 1,680 trap sets, 1,680 trap-days")).to_be_visible()
    with page.expect_download() as download:
        press(page, "Save my answers")
    download.value.save_as(answers := tmp_path / "answers.json")

    press(page, "Start again")
    expect(page.get_by_role("button", name="Try the simulated example")).to_be_visible()
    page.get_by_label("Use saved answers").set_input_files(answers)
    page.get_by_label("Choose the trap log").set_input_files(path)
    expect(page.get_by_text("Read 1,680 trap sets, 1,680 trap-days")).to_be_visible()
    press(page, "Quick look")
    press(page, "Fit these records")
    page.get_by_role("button", name="Forecast with it").click(timeout=600_000)
    expect(page.locator(".headline").first).to_contain_text("<b>North arm settles at about")
    expect(page.locator(".headline").first).to_be_in_viewport()


@pytest.mark.slow
def test_a_trap_type_of_its_own_from_the_question_to_the_best_plan(visit, renamed, tmp_path):
    page = visit()
    press(page, "Your data", "tab")
    log = b"date,trap type,traps,crabs\n2024-05-01,fukui,9,2\n2024-05-02,RUSSELL,9,30\n"
    page.get_by_label("Choose the trap log").set_input_files(
        {"name": "log.csv", "mimeType": "text/csv", "buffer": log}
    )
    page.get_by_role("combobox", name="“RUSSELL”").select_option("like-fukui")
    expect(page.get_by_text("Read 18 trap sets, 18 trap-days and 32 crabs")).to_be_visible()

    renamed.posterior.save(fit := tmp_path / "ours.nc")
    page.get_by_label("Upload a fit").set_input_files(fit)
    page.get_by_role("button", name="Forecast with it").click()
    expect(page.get_by_role("slider", name=OWN_TRAP)).to_be_visible()
    expect(page.get_by_role("button", name="Shrimp", exact=True)).to_have_count(0)
    shows_in_crabs(page, renamed, as_last_season(renamed.posterior, Scenario()))
    press(page, "Best plan", "tab")
    expect(
        page.get_by_text(re.compile(f"The best plan is .*{re.escape(OWN_TRAP)} trap-days"))
    ).to_be_visible()
    press(page, "What the crew can do, and what it costs")
    expect(page.get_by_label(f"Most {OWN_TRAP}")).to_have_value("112")
    expect(page.get_by_label(f"{OWN_TRAP} cost")).to_have_value("1")
    page.get_by_role("combobox", name="Site").click()
    page.get_by_text("Drayton Harbor: paper's fit").click()
    expect(page.get_by_text("The best plan under both fits is 560 shrimp")).to_be_visible()
    expect(page.get_by_label("Most shrimp")).to_have_value("112")
