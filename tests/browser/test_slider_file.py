import os

from playwright.sync_api import expect

from dashboard.presentation import wording
from engine import Scenario
from engine.forecast.estimates import Estimate, estimate


def test_the_slider_file_works_alone_by_keyboard_on_a_phone(browser, crabcast, field, tmp_path):
    path = tmp_path / "slider.html"
    assert crabcast("report", "--slider", "--fukui", 100, "--draws", 200, "--out", path)[0] == 0
    assert path.stat().st_size < 8e6
    with browser.new_context(viewport={"width": 375, "height": 667}, offline=True) as context:
        page, faults = context.new_page(), []
        page.on("pageerror", faults.append)
        page.on(
            "request", lambda request: request.url == path.as_uri() or faults.append(request.url)
        )
        page.goto(path.as_uri())
        expect(page.locator(".headline")).to_contain_text("With 100 Fukui trap-days")
        page.get_by_role("radio", name="Fukui").press("ArrowUp")
        page.get_by_role("slider").press("End")
        forecast = field.run(Scenario(shrimp=11200, draws=200))
        expect(page.locator(".headline")).to_have_text(wording.headline(forecast))
        for caution in "This is an extrapolation", "increases small crabs", "Keller", "seed 0":
            expect(page.get_by_text(caution).first).to_be_visible()
        # This fit is unsure of the site's size, so its chart and table are scaled, and say so.
        per_100 = 100 * forecast.size_distribution / forecast.no_trapping.long_run("total")[:, None]
        crabs = Estimate(*(part[9] for part in estimate(per_100)))
        expect(page.locator("caption")).to_contain_text("per 100")
        expect(page.locator("tr", has_text="45–50")).to_contain_text(
            wording.with_span(crabs, "total")
        )
        assert page.evaluate("document.documentElement.scrollWidth") <= 375
        if axe := os.environ.get("CRABCAST_AXE"):
            page.add_script_tag(path=axe)
            faults += [fault["id"] for fault in page.evaluate("axe.run()")["violations"]]
    assert faults == []
