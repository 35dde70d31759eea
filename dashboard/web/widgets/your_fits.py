"""A visitor's running and finished fits."""

from functools import partial
from typing import Any

import panel as pn

from dashboard.presentation.safe_text import file_name
from dashboard.web.fits.store import MAX_FILE_BYTES, Fit
from dashboard.web.jobs import SLOW, UPLOADS, Jobs, Latest
from dashboard.web.state import State
from dashboard.web.widgets.browser import Browser
from dashboard.web.widgets.controls import Text, column, row, text
from dashboard.web.widgets.file_picker import FilePicker
from engine.support.files import Source


class YourFits(pn.viewable.Viewer):
    """Lists the fits, and looks again each second while one is running."""

    def __init__(self, state: State, jobs: Jobs, browser: Browser) -> None:
        super().__init__()
        self._state = state
        self._jobs = jobs
        self._browser = browser
        self._fits: list[Fit] = []
        self._list = Text(on_action=self._act)
        self._progress = Text()
        self.refresh = Latest(jobs, lambda: state.own_fits, self._show, SLOW).request
        self._polling = pn.state.add_periodic_callback(self.refresh, 1000, start=False)
        upload = FilePicker("Upload a fit (.nc)", ".nc", MAX_FILE_BYTES, self._upload, state)
        note = text(
            "note",
            "Only this browser sees your fits. If the server runs short of room, any over 30 days "
            f"old may be deleted, so download those that you need. {_other_address(browser.host)}",
        )
        self._layout = column(self._list, self._progress, row(upload), note, gap=8)
        jobs.on_page(self.refresh)

    def __panel__(self) -> pn.Column:
        return self._layout

    def _show(self, found: tuple[list[Fit], dict[str, Any]]) -> None:
        self._fits, sites = found
        self._state.set_sites(sites)
        self._state.programmes = tuple(fit.path for fit in self._fits if fit.is_programme)
        running = [fit.running for fit in self._fits if fit.running]
        self._list.show("fits", self._fits)
        self._progress.show("progress", running)
        if bool(running) != self._polling.running:
            self._polling.start() if running else self._polling.stop()

    def _upload(self, name: str, content: bytes) -> None:
        keep = partial(self._state.store.keep, Source(name, content))
        self._jobs.submit(keep, self.refresh, pool=UPLOADS)

    def _act(self, action: str, number: int, _: str) -> None:
        for fit in self._fits:
            if fit.folder.name != str(number):
                continue
            if action in ("use", "evidence") and fit.is_programme:
                self._state.param.update(programme=fit.name, tab="Sites")
            elif action == "evidence":
                self._state.switch_fit(fit.name)
                self._state.tab = "Evidence"
            elif action == "use":
                self._state.open_site(fit.name)
                self._state.tab = "Forecast"
            elif action == "test":
                self._state.problem = ""
                self._jobs.submit(partial(self._state.store.test, fit), self.refresh)
            elif action == "download":
                self._browser.download_file(file_name(fit.site, "nc"), fit.path)
            else:
                unwanted = fit.test if action == "stop" and fit.test else fit
                self._jobs.submit(partial(self._state.store.remove, unwanted), self.refresh)


def _other_address(host: str) -> str:
    """A hint of this computer's other name, for which a browser keeps its cookies apart."""
    name, colon, port = host.partition(":")
    other = {"localhost": "127.0.0.1", "127.0.0.1": "localhost"}.get(name)
    return f"Fits made at http://{other}{colon}{port} are listed at that address." if other else ""
