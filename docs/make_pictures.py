"""Make the manual's pictures from the running page: `make pictures`. It needs Chromium."""

import io
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from PIL import Image, ImageColor
from playwright.sync_api import Locator, Page, expect
from scipy.spatial import KDTree

from dashboard.presentation.charts.site_map import PALETTE
from dashboard.presentation.resources import FOLDER
from tests.browser.driver import chromium, panel_serve

PICTURES = Path(__file__).parent / "pictures"
WIDTH, HEIGHT = 1280, 720
PATIENCE_MS = 180_000
FIT_MS = 1_200_000


def few_colours(image: Image.Image, most: int = 256, keep: Sequence[str] = ()) -> Image.Image:
    """Keep the commonest colours exactly. Pillow's own palettes lose the page's pale tints."""
    pixels = np.asarray(image.convert("RGB"))
    packed = pixels.reshape(-1, 3) @ [65536, 256, 1]
    _, first, which, counts = np.unique_all(packed)
    colours = pixels.reshape(-1, 3)[first]
    kept = np.array([ImageColor.getrgb(colour) for colour in keep], np.uint8).reshape(-1, 3)
    palette = np.r_[colours[np.argsort(-counts)[: most - len(kept)]], kept]
    nearest = KDTree(palette).query(colours)[1].astype(np.uint8)
    result = Image.fromarray(nearest[which].reshape(pixels.shape[:2]))
    result.putpalette(palette.tobytes())
    return result


def screen(page: Page) -> Image.Image:
    page.mouse.move(WIDTH - 1, 0)
    page.wait_for_timeout(1200)  # for the canvas to be drawn, and a button's ripple to fade
    return Image.open(io.BytesIO(page.screenshot()))


def save(name: str, image: Image.Image, keep: Sequence[str] = ()) -> None:
    few_colours(image, 128 + len(keep), keep).save(PICTURES / f"{name}.png", optimize=True)
    print(name, flush=True)


def save_down_to(name: str, page: Page, last: Locator) -> None:
    """The top of the page, as far as `last`."""
    last.wait_for()
    image, box = screen(page), last.bounding_box()
    save(name, image.crop((0, 0, WIDTH, min(image.height, int(box["y"] + box["height"]) + 12))))


def press(page: Page, name: str, role: str = "button") -> None:
    page.get_by_role(role, name=name).first.click()


def set_effort(page: Page, days: int) -> None:
    box = page.get_by_role("textbox", name="trap-days a year")
    box.fill(str(days))
    box.press("Enter")
    said = f"With {days:,} " if days else "With no trapping"
    expect(page.locator(".headline").first).to_contain_text(said)


def slider(page: Page) -> None:
    """The README's animation, which starts on the opening plan."""
    page.get_by_role("heading", name="What more effort buys").wait_for()
    frames = []
    for days in 560, 1400, 2800, 0, 28, 56, 112, 280:
        set_effort(page, days)
        page.get_by_role("heading", name="Crabcast").click()
        frames.append(screen(page))
    set_effort(page, 560)
    save_animation(frames)


def save_animation(screens: list[Image.Image]) -> None:
    """With one palette for all, a frame need hold only what has changed."""
    strip = few_colours(Image.fromarray(np.vstack([s.convert("RGB") for s in screens])), 127)
    frames = [strip.crop((0, top, WIDTH, top + HEIGHT)) for top in range(0, strip.height, HEIGHT)]
    waits = [1800] + [700] * (len(frames) - 1)
    frames[0].save(
        PICTURES / "slider.gif", save_all=True, append_images=frames[1:], duration=waits, loop=0
    )


def best_plan(page: Page) -> None:
    press(page, "Best plan", "tab")
    page.get_by_role("heading", name="When to set the traps").wait_for()
    save("best-plan", screen(page))


def sites(page: Page) -> None:
    press(page, "Sites", "tab")
    page.get_by_role("button", name="Simulated J").wait_for()
    save("sites", screen(page), PALETTE[::4])
    press(page, "Share a budget")
    page.get_by_text("A tenth more (").wait_for()
    page.get_by_role("heading", name="Crabcast").click()
    save("budget", screen(page), PALETTE[::4])


def messy_log(folder: Path) -> Path:
    """The simulated example with other headings, and a crew's own name for its Fukui traps."""
    log = pd.read_csv(FOLDER / "simulated-example.csv", skiprows=1, dtype=str)
    log.columns = ["Date set", "Trap #", "Gear", "Soak (days)", "CW (mm)"]
    log["Gear"] = log["Gear"].replace("fukui", "Folding")
    log.to_csv(path := folder / "Simulated example.csv", index=False)
    return path


def read_and_fit(page: Page, log: Path) -> None:
    page.set_viewport_size({"width": WIDTH, "height": 1100})
    press(page, "Your data", "tab")
    save_down_to("choose", page, page.get_by_role("button", name="Add a catch file"))
    page.get_by_label("Choose the trap log").set_input_files(log)
    question = page.get_by_role("combobox", name="trap type is “Folding”")
    question.wait_for()
    save_down_to("question", page, page.get_by_text("What each column is taken to hold"))
    question.select_option("fukui")
    page.get_by_role("button", name="Fit these records").wait_for()
    save_down_to("read", page, page.get_by_text("What became of every row"))
    press(page, "Fit these records")
    page.set_viewport_size({"width": WIDTH, "height": HEIGHT})
    done = page.get_by_role("button", name="Forecast with it")
    done.wait_for(timeout=FIT_MS)
    page.get_by_text("Only this browser sees your fits").scroll_into_view_if_needed()
    image, top = screen(page), page.get_by_role("heading", name="Fit the model").bounding_box()["y"]
    row = done.bounding_box()
    save("fit", image.crop((0, int(top) - 12, WIDTH, int(row["y"] + row["height"]) + 12)))
    done.click()


def forecast_and_report(page: Page) -> None:
    expect(page.locator(".headline").first).to_contain_text("Simulated example settles")
    set_effort(page, 560)
    expect(page.locator(".headline").first).to_contain_text("560 Fukui")
    page.locator(".headline").first.evaluate("line => line.scrollIntoView({block: 'end'})")
    save("forecast", screen(page))
    press(page, "Download")
    with page.expect_download() as download:
        press(page, "Picture (PNG)", "menuitem")
    figure = Image.open(download.value.path())
    figure.thumbnail((1000, 1000), Image.Resampling.LANCZOS)
    save("figure", figure)

    page.get_by_label("Plan name").fill("Fukui 560")
    press(page, "Pin plan")
    set_effort(page, 1400)
    press(page, "Compare", "tab")
    page.get_by_role("heading", name="Cost against outcome").wait_for()
    save("compare", screen(page))
    press(page, "What our trapping achieved")
    page.get_by_text("where there would have been").wait_for()
    save_down_to("achieved", page, page.get_by_role("figure").filter(visible=True).first)

    press(page, "Evidence", "tab")
    page.get_by_role("heading", name="Observed against predicted catch").wait_for()
    save("evidence", screen(page))


def own_gear(page: Page, log: Path) -> None:
    """Half of the example's traps become a type of their own."""
    rows = pd.read_csv(log, dtype=str)
    rows.loc[rows["Trap #"].str[-1] < "5", "Gear"] = "Fukui"
    rows.to_csv(log := log.with_stem("Simulated gear"), index=False)
    press(page, "Your data", "tab")
    page.get_by_label("Choose the trap log").set_input_files(log)
    expect(page.get_by_role("heading", name="Other gear is left out")).to_be_visible()
    page.get_by_role("combobox", name="trap type is “Folding”").select_option("like-fukui")
    expect(page.get_by_text("Read 1,680 trap sets")).to_be_visible()
    press(page, "Fit these records")
    page.get_by_role("button", name="Forecast with it: Simulated gear").click(timeout=FIT_MS)
    press(page, "Folding")
    expect(page.locator(".headline").first).to_contain_text("Folding trap-days")
    page.locator(".headline").first.evaluate("line => line.scrollIntoView({block: 'end'})")
    save("own-gear", screen(page))


def rebound(page: Page) -> None:
    press(page, "Assumptions")
    (box := page.get_by_label("Rebound: times the young")).fill("8")
    box.press("Enter")
    expect(page.locator(".headline").first).to_contain_text("With a rebound of 8")
    save("rebound", screen(page))


def main() -> None:
    PICTURES.mkdir(exist_ok=True)
    expect.set_options(timeout=PATIENCE_MS)
    with (
        tempfile.TemporaryDirectory() as folder,
        panel_serve(Path(folder, "serve.log"), CRABCAST_DATA=f"{folder}/fits") as (address, _),
        chromium() as browser,
    ):
        page = browser.new_page(viewport={"width": WIDTH, "height": HEIGHT})
        page.set_default_timeout(PATIENCE_MS)
        page.goto(address)
        rebound(page)
        page.goto(address)
        slider(page)
        best_plan(page)
        sites(page)
        read_and_fit(page, log := messy_log(Path(folder)))
        forecast_and_report(page)
        own_gear(page, log)


if __name__ == "__main__":
    main()
