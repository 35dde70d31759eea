"""The Your data tab: what about my site?"""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import PurePath
from typing import Any

import panel as pn
import panel_material_ui as pmui

from dashboard import settings
from dashboard.presentation import resources
from dashboard.presentation.blocks import Block, Words
from dashboard.presentation.content import records as content
from dashboard.presentation.safe_text import csv_bytes
from dashboard.web.jobs import SLOW, Latest
from dashboard.web.tabs.tab import Tab
from dashboard.web.widgets.blocks_view import BlocksView
from dashboard.web.widgets.controls import Text, button, column, field, folded, row, text
from dashboard.web.widgets.file_picker import FilePicker
from dashboard.web.widgets.site_size import SiteSize
from dashboard.web.widgets.your_fits import YourFits
from engine import InputError
from engine.records.reader import Reading, Source, read_records
from engine.records.settings import Questions, Setting
from engine.tables import MOST_BYTES

_LENGTHS = {"Full fit": {}, "Quick look": {"chains": 2, "warmup": 120, "draws": 100, "thin": 1}}
_ABOUT = (
    "Each site needs its own fit. Choose your trap log as you keep it, in CSV or Excel. If effort "
    "and catch are kept apart, choose the effort as the trap log and add the catch file."
)


class YourDataTab(Tab):
    """Upload, check what was read, and fit. The records stay in this visit's memory."""

    title = "Your data"

    def build(self) -> pn.Column:
        if not settings.uploads_allowed():
            return column(
                text(
                    "crews",
                    "Uploads and fitting are turned off on this server. To fit your own site, "
                    "run Crabcast on your computer.",
                )
            )
        self._files: dict[str, Source] = {}
        self._answers: dict[str, str] = {}
        self._settings: Sequence[Setting] = []
        self._reading: Reading | None = None
        self._read = Latest(self.jobs, self._prepare, self._show, SLOW).request
        self._chosen, self._questions, self._guesses = (Text(on_action=self._act) for _ in range(3))
        self._account, self._periods = BlocksView(self.browser), Text()
        self._name = pmui.TextInput(label="Site name", **field(240))
        self._length = pmui.RadioButtonGroup(
            options=list(_LENGTHS), size="small", margin=0, align="center"
        )
        self._your_fits = YourFits(self.state, self.jobs, self.browser)
        self._size = SiteSize(self.state, self.browser)
        pickers = [
            FilePicker(
                label,
                ".csv,.tsv,.txt,.xlsx,.xlsm",
                MOST_BYTES,
                partial(self._take, role),
                self.state,
            )
            for role, label in {"traps": "Choose the trap log", "catch": "Add a catch file"}.items()
        ]
        fitting = [
            row(
                self._name,
                self._length,
                button("Fit these records", self._fit, variant="contained"),
            ),
            text(
                "note",
                "A full fit takes a minute or a few. A quick look is too short to converge, so its "
                "figures are rough.",
            ),
        ]
        self._fitting = column(self._size, *fitting, gap=12, visible=False)
        self._corrections = folded("Correct a guess: columns, units, trap types", self._guesses)
        self._by_period = folded("Effort and catch by half-month", self._periods)
        self._corrections.visible = self._by_period.visible = False
        self._chosen.show("files", [], False)
        parts = (
            self._questions,
            self._corrections,
            self._account,
            self._by_period,
            self._fitting,
            self._your_fits,
        )
        return column(text("crews", _ABOUT), row(*pickers, gap=6), self._chosen, *parts, gap=14)

    def _take(self, role: str, name: str, content: bytes) -> None:
        self._files[role] = Source(name, content)
        self._answers = {}
        if role == "traps":
            self._size.clear()
            self._name.value = PurePath(name).stem[:60]
        self._show((None, [], [Words("Reading…")]))
        self._read()

    def _prepare(self) -> Callable[[], Any]:
        files, answers = dict(self._files), dict(self._answers)

        def read() -> tuple[Reading | None, Sequence[Setting], list[Block]]:
            if "traps" not in files:
                return None, [], [Words("Now choose the trap log.")] * bool(files)
            try:
                reading = read_records(**files, answers=answers)
            except Questions as questions:
                is_open = any(setting.value is None for setting in questions.settings)
                return (
                    None,
                    questions.settings,
                    [] if is_open else [Words(str(questions), "warning")],
                )
            except InputError as error:
                return None, [], [Words(str(error), "warning")]
            return reading, reading.settings, content.account(reading) + content.charts(reading)

        return read

    def _show(self, result: tuple[Reading | None, Sequence[Setting], list[Block]]) -> None:
        self._reading, self._settings, blocks = reading, found, _ = result
        asked = [(i, s) for i, s in enumerate(found) if s.value is None]
        self._chosen.show(
            "files",
            [source.name for source in self._files.values()],
            bool(reading and len(reading.remarks)),
        )
        self._questions.show("settings", asked, "Please answer, so that the records can be read")
        self._guesses.show("settings", [(i, s) for i, s in enumerate(found) if s.value is not None])
        self._account.show(blocks)
        self._periods.show("blocks", [content.by_period(reading)] if reading else [])
        self._corrections.visible, self._by_period.visible = bool(found), bool(reading)
        self._fitting.visible = bool(reading and not reading.records.obstacle)

    def _act(self, action: str, index: int, value: str) -> None:
        if action in ("template", "simulated-example"):
            self.browser.download(
                f"crabcast-{action}.csv", (resources.FOLDER / f"{action}.csv").read_bytes
            )
        elif action == "try":
            self._files.clear()
            self._take(
                "traps",
                "Simulated example.csv",
                (resources.FOLDER / "simulated-example.csv").read_bytes(),
            )
        elif action == "rows" and self._reading:
            self.browser.download("crabcast-rows.csv", partial(csv_bytes, self._reading.remarks))
        elif action == "clear":
            self._files.clear()
            self._read()
        elif action == "answer" and index < len(self._settings):
            self._answers[self._settings[index].key] = value
            self._fitting.visible = False
            self._read()

    def _fit(self) -> None:
        with self.state.refusing():
            studies, study = self._size.studies(), self._size.study
            if self._reading:
                studies.check_years(self._reading.records.years.tolist())
            files = self._files | ({"study": study} if study else {})
            job = files, dict(self._answers), _LENGTHS[self._length.value], studies.adults
            start = partial(self.state.store.start, self._name.value, *job)
            self.jobs.submit(start, self._your_fits.refresh)
