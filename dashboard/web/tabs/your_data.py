"""The Your data tab: what about my site?"""

from functools import partial
from pathlib import PurePath
from typing import Any

import panel as pn
import panel_material_ui as pmui

from dashboard import settings
from dashboard.presentation.content.records import has_only_catch_rates
from dashboard.web import uploads
from dashboard.web.jobs import UPLOADS
from dashboard.web.tabs.tab import Tab
from dashboard.web.widgets.controls import Text, button, column, field, row, text
from dashboard.web.widgets.records_reader import RecordsReader
from dashboard.web.widgets.site_size import SiteSize
from dashboard.web.widgets.your_fits import YourFits
from engine.records.reading import Reading

_LENGTHS = {"Full fit": {}, "Quick look": {"chains": 2, "warmup": 120, "draws": 100, "thin": 1}}
_RATES_ONLY = "Catch rates only"
_ABOUT = (
    "Choose your trap log as you keep it, of one site or of many, in CSV or a spreadsheet. If "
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
_HOW_LONG_FOR_MANY = (
    "The catch rates take seconds. A full fit also gives every site a forecast, which sharing a "
    "budget needs, and takes about 5 seconds more for each site with 20 crabs or more."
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
        self._how_long = Text()
        self._size = SiteSize(self.state, self.jobs, self.browser)
        self._your_fits = YourFits(self.state, self.jobs, self.browser)
        start = row(
            self._name, self._length, button("Fit these records", self._fit, variant="contained")
        )
        self._fitting = column(
            text("heading", "Fit the model"),
            self._size,
            start,
            self._how_long,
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
        is_programme = bool(reading) and self._reader.is_programme
        self._fitting.visible = bool(
            reading and (is_programme or not has_only_catch_rates(reading))
        )
        if reading:
            lengths = [_RATES_ONLY] if is_programme else []
            if not (is_programme and (reading.tally.is_southern or reading.sets.empty)):
                lengths = [*_LENGTHS, *lengths]
            chosen = self._length.value if self._length.value in lengths else lengths[0]
            self._length.param.update(options=lengths, value=chosen)
            self._name.label = "Programme name" if is_programme else "Site name"
            self._size.__panel__().visible = not is_programme
            self._how_long.show("note", _HOW_LONG_FOR_MANY if is_programme else _HOW_LONG)
        if reading and self._name.value == self._suggested:  # unless the visitor has named it
            self._name.value = self._suggested = reading.site[:60] or self._stem

    def _fit(self) -> None:
        if not self._reading:
            return
        with self.state.refusing():
            files = dict(self._reader.files)
            length = self._length.value
            if self._reader.is_programme:
                more: dict[str, Any] = {"programme": "rates" if length == _RATES_ONLY else "whole"}
            else:
                studies = self._size.studies()
                studies.check_years(self._reading.records.years.tolist())
                files |= {"study": self._size.study} if self._size.study else {}
                more = {"adults": studies.adults}
            job = self._name.value, files, dict(self._reader.answers), _LENGTHS.get(length, {})
            self.jobs.submit(partial(self.state.store.start, *job, **more), self._your_fits.refresh)
