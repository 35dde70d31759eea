import os

import pytest

from tests.browser import driver


@pytest.fixture(scope="session")
def browser():
    if not driver.find_chromium():
        stop = pytest.fail if os.environ.get("CRABCAST_NEED_BROWSER") else pytest.skip
        stop("no Chromium on PATH or in CRABCAST_CHROMIUM")
    from playwright.sync_api import expect

    expect.set_options(timeout=90_000)
    with driver.chromium() as browser:
        yield browser


@pytest.fixture(scope="session")
def address(browser, tmp_path_factory):
    log = tmp_path_factory.mktemp("server") / "log"
    with driver.panel_serve(log) as (address, _):
        yield address
    assert "Traceback" not in log.read_text(), log.read_text()


@pytest.fixture
def visit(browser, address):
    """Opens the page as a new visitor. A console error or an outside request fails the test."""
    faults, visitors = [], []
    inside = address.rpartition("/")[0], "data:", "blob:"

    def open_page(url=address, width=1280, height=720, **device):
        visitors.append(browser.new_context(viewport={"width": width, "height": height}, **device))
        page = visitors[-1].new_page()
        page.set_default_timeout(120_000)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on(
            "request", lambda request: request.url.startswith(inside) or faults.append(request.url)
        )
        page.goto(url)
        page.locator("canvas").first.wait_for()
        return page

    yield open_page
    for visitor in visitors:
        visitor.close()
    assert faults == []
