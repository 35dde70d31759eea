"""What a visitor knows of their site's size: an estimate of adults, or a mark-recapture study."""

from functools import partial
from typing import Any

import panel as pn
import panel_material_ui as pmui

from dashboard.presentation import resources
from dashboard.web import uploads
from dashboard.web.jobs import UPLOADS, Jobs
from dashboard.web.state import State
from dashboard.web.widgets.browser import Browser
from dashboard.web.widgets.controls import Text, field, row, text
from dashboard.web.widgets.file_picker import FilePicker
from dashboard.web.widgets.fold import Fold
from engine import InputError
from engine.records.studies import AdultsEstimate, MarkRecapture, Studies, read_own_mark_recapture
from engine.support.files import Source
from engine.support.text_tables import to_number

_ABOUT = (
    "Catches alone rarely tell many crabs that are hard to catch from few that are easy to catch. "
    "If you have an estimate of the crabs on 1 April of one year that does not come from these "
    "records, give a range that you are 90% sure of. Or add a mark-recapture study at this site."
)


class SiteSize(pn.viewable.Viewer):
    """Inputs for an estimate of adults and a mark-recapture study. Both are optional."""

    def __init__(self, state: State, jobs: Jobs, browser: Browser) -> None:
        super().__init__()
        self.study: Source | None = None
        self._marking: MarkRecapture | None = None
        self._jobs = jobs
        self._browser = browser
        labels = "Year of the estimate", "At least (crabs)", "At most (crabs)"
        self._boxes = [pmui.TextInput(label=label, **field(200)) for label in labels]
        self._chosen = Text(on_action=self._act)
        picker = FilePicker(
            "Add a mark-recapture study", ".csv,.tsv,.txt", 10**6, self._take, state
        )
        self._layout = Fold(
            "Settle the site's size (optional)",
            text("note", _ABOUT),
            row(*self._boxes),
            row(picker),
            self._chosen,
        )
        self.clear()

    def __panel__(self) -> Any:
        return self._layout

    def clear(self) -> None:
        for box in self._boxes:
            box.param.update(value="", value_input="")
        self._act("remove", 0, "")

    def studies(self) -> Studies:
        """The studies that were given. Raises `InputError` if they are unclear."""
        typed = [(box.value_input or box.value).strip() for box in self._boxes]
        adults = None
        if any(typed):
            year, low, high = (to_number(t.replace(",", "").replace(" ", "")) for t in typed)
            if not (year.is_integer() and low.is_integer() and high.is_integer()):
                raise InputError("An estimate of adults needs a year and two whole numbers.")
            adults = AdultsEstimate(int(year), low, high)
        return Studies(None, None, self._marking, adults)

    def _take(self, name: str, content: bytes) -> None:
        source = Source(name, content)
        read = partial(uploads.read, source, read_own_mark_recapture)
        self._jobs.submit(read, partial(self._keep, source), pool=UPLOADS)

    def _keep(self, source: Source, study: MarkRecapture) -> None:
        self.study = source
        self._marking = study
        about = (
            f"{source.name}: {study.marked.sum():,.0f} crabs marked and "
            f"{study.recaptured.sum():,.0f} recaptured in {study.year}"
        )
        self._chosen.show("study", about)

    def _act(self, action: str, _: int, __: str) -> None:
        if action == "remove":
            self.study = self._marking = None
            self._chosen.show("study", "")
        else:
            template = resources.FOLDER / "study-template.csv"
            self._browser.download("crabcast-study-template.csv", template.read_bytes)
