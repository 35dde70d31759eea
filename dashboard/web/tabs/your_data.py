"""The Your data tab: what about my site?"""

from functools import partial
from pathlib import PurePath

import panel as pn
import panel_material_ui as pmui

from dashboard import settings
from dashboard.web import uploads
from dashboard.web.jobs import UPLOADS
from dashboard.web.tabs.tab import Tab
from dashboard.web.widgets.controls import button, column, field, row, text
from dashboard.web.widgets.records_reader import RecordsReader
from dashboard.web.widgets.site_size import SiteSize
from dashboard.web.widgets.your_fits import YourFits
from engine.records.reading import Reading

_LENGTHS = {"Full fit": {}, "Quick look": {"chains": 2, "warmup": 120, "draws": 100, "thin": 1}}
_ABOUT = (
    "Each site needs its own fit. Choose your trap log as you keep it, in CSV or a spreadsheet. If "
    "effort and catch are kept apart, choose the effort as the trap log and add the catch file."
)
_TURNED_OFF = (
    "Uploads and fitting are turned off on this server. To fit your own site, run Crabcast on your "
    "computer."
)
_HOW_LONG = (
    "A full fit takes about a minute. A quick look is too short to converge, so its figures are "
    "rough."
)


class YourDataTab(Tab):
    """Upload, check what was read, and fit. The records stay in this visit's memory."""

    title = "Your data"

    def build(self) -> pn.Column:
        if not settings.uploads_allowed():
            return column(text("crews", _TURNED_OFF))
        UPLOADS.submit(uploads.get_ready)
        self._reading: Reading | None = None
        self._name = pmui.TextInput(label="Site name", **field(240))
        self._suggested = self._stem = ""
        self._length = pmui.RadioButtonGroup(
            options=list(_LENGTHS), size="small", margin=0, align="center"
        )
        self._size = SiteSize(self.state, self.jobs, self.browser)
        self._your_fits = YourFits(self.state, self.jobs, self.browser)
        start = row(
            self._name, self._length, button("Fit these records", self._fit, variant="contained")
        )
        self._fitting = column(
            text("heading", "Fit the model"),
            self._size,
            start,
            text("note", _HOW_LONG),
            visible=False,
        )
        self._reader = RecordsReader(
            self.state, self.jobs, self.browser, self._follow, self._start_afresh
        )
        return column(text("crews", _ABOUT), self._reader, self._fitting, self._your_fits, gap=14)

    def _start_afresh(self, name: str) -> None:
        self._size.clear()
        self._name.value = self._suggested = self._stem = PurePath(name).stem[:60]

    def _follow(self, reading: Reading | None) -> None:
        self._reading = reading
        self._fitting.visible = bool(reading and not reading.records.obstacle)
        if reading and self._name.value == self._suggested:  # unless the visitor has named it
            self._name.value = self._suggested = reading.site[:60] or self._stem

    def _fit(self) -> None:
        with self.state.refusing():
            studies, study = self._size.studies(), self._size.study
            if self._reading:
                studies.check_years(self._reading.records.years.tolist())
                files = self._reader.files | ({"study": study} if study else {})
                job = (
                    files,
                    dict(self._reader.answers),
                    _LENGTHS[self._length.value],
                    studies.adults,
                )
                start = partial(self.state.store.start, self._name.value, *job)
                self.jobs.submit(start, self._your_fits.refresh)
