"""A visitor's files, their answers about them, and what is read."""

from collections.abc import Callable
from functools import partial

import panel as pn

from dashboard.presentation import resources
from dashboard.presentation.blocks import Words
from dashboard.presentation.content import records as content
from dashboard.presentation.safe_text import csv_bytes
from dashboard.web import uploads
from dashboard.web.jobs import UPLOADS, Jobs, Latest
from dashboard.web.state import State
from dashboard.web.uploads import Outcome
from dashboard.web.widgets.blocks_view import BlocksView
from dashboard.web.widgets.browser import Browser
from dashboard.web.widgets.controls import Text, column, row
from dashboard.web.widgets.file_picker import RECORD_KINDS, FilePicker
from dashboard.web.widgets.fold import Fold
from engine.records.reading import Reading
from engine.records.settings import NONE, Preview, answers_file, read_answers
from engine.support.files import MAX_BYTES, Source


class RecordsReader(pn.viewable.Viewer):
    """The controls by which a visitor gives their files, and answers the reader's questions.

    Calls `on_read` with each reading, or with None; and `on_log` with each new log's name.
    """

    def __init__(
        self,
        state: State,
        jobs: Jobs,
        browser: Browser,
        on_read: Callable[[Reading | None], None],
        on_log: Callable[[str], None],
    ) -> None:
        super().__init__()
        self.files: dict[str, Source] = {}
        self.answers: dict[str, str] = {}
        self.is_programme = False
        self._saved: dict[str, str] = {}  # which outlast a change of file
        self._browser = browser
        self._on_read = on_read
        self._on_log = on_log
        self._read = Latest(jobs, self._prepare, self._show, UPLOADS).request
        self._chosen, self._questions, self._previews, self._site, self._gear, self._guesses = (
            Text(on_action=self._act) for _ in range(6)
        )
        self._brief = Text()
        self._top = Text()
        self._periods = Text()
        self._many = Text(on_action=self._act)
        self._table = FilePicker(
            "Add a table of sites", RECORD_KINDS, 10**7, partial(self._take, "sites"), state
        )
        self._rates, self._account, self._charts = (BlocksView(browser) for _ in range(3))
        self._columns = Fold("What each column is taken to hold", self._previews)
        self._corrections = Fold("Correct a guess: units, dates, trap types", self._guesses)
        self._books = Fold("What became of every row", self._account)
        self._details = Fold("Effort, catch and sizes through time", self._charts, self._periods)
        self._details.param.watch(lambda _: self._show_details(), "is_open")
        take_log = partial(self._take, "traps")
        log = FilePicker(
            "Choose the trap log", RECORD_KINDS, MAX_BYTES, take_log, state, is_large=True
        )
        pickers = [
            FilePicker(
                "Add a catch file", RECORD_KINDS, MAX_BYTES, partial(self._take, "catch"), state
            ),
            FilePicker("Use saved answers", ".json", 10**6, self._take_answers, state),
        ]
        self._layout = column(
            log,
            self._top,
            self._many,
            self._questions,
            self._site,
            self._gear,
            self._brief,
            self._chosen,
            row(self._table, *pickers, gap=6),
            self._rates,
            self._columns,
            self._corrections,
            self._books,
            self._details,
            gap=14,
        )
        self._show(Outcome([]))

    def __panel__(self) -> pn.Column:
        return self._layout

    def _take(self, role: str, name: str, content: bytes) -> None:
        self.files[role] = Source(name, content)
        if role == "traps":
            self.answers = dict(self._saved)
            self._as_programme("sites" in self.files)
            self._on_log(name)
        self._show(Outcome([Words("Reading…")]))
        self._read()

    def _as_programme(self, is_one: bool) -> None:
        self.is_programme = is_one
        if not is_one:
            self.files.pop("sites", None)

    def _take_answers(self, name: str, content: bytes) -> None:
        self._saved = read_answers(name, content)
        self.answers |= self._saved
        self._on_read(None)
        self._read()

    def _prepare(self) -> Callable[[], Outcome]:
        return partial(
            uploads.records, dict(self.files), dict(self.answers), as_programme=self.is_programme
        )

    def _show(self, outcome: Outcome) -> None:
        self._outcome = outcome
        reading = outcome.reading
        names = [source.name for source in self.files.values()]
        self._chosen.show(
            "files", names, bool(reading and len(reading.remarks)), bool(self.answers)
        )
        sites = []
        asked = []
        gear = []
        guessed = []
        for index, setting in enumerate(outcome.settings):
            if setting.key == "site" and len(setting.choices) > 2:
                sites += [] if self.is_programme else [(index, setting)]
            elif setting.value is None:
                asked.append((index, setting))
            elif setting.key.startswith("trap-type:") and setting.guess == NONE:
                gear.append((index, setting))
            elif not content.is_of_a_column(setting):
                guessed.append((index, setting))
        self._top.show("blocks", outcome.top)
        self._many.show("many_sites", self.is_programme)
        self._many.visible = self.is_programme or outcome.has_many_sites
        self._table.visible = self.is_programme
        self._questions.show("settings", asked, "Please answer, so that the records can be read")
        self._site.show("settings", sites, "" if reading else "Or pick one site")
        self._gear.show("settings", gear, "Other gear is left out, unless you give it a type")
        self._previews.show("previews", outcome.previews, content.ROLE_NAMES)
        self._guesses.show("settings", guessed)
        self._account.show(content.reconciliation(reading) if reading else [])
        self._rates.show(outcome.rates)
        self._brief.show("blocks", content.in_brief(reading) if reading else [])
        for text in self._top, self._questions, self._site, self._gear, self._brief:
            text.visible = any(tag in text.html for tag in ("<p", "<select", "<li"))
        self._columns.visible = bool(outcome.previews)
        self._books.visible = bool(reading)
        if any(content.is_of_a_column(setting) for _, setting in asked):
            self._columns.is_open = True  # its cells are what the answer turns on
        self._corrections.visible = bool(guessed)
        self._details.visible = bool(reading)
        self._show_details()
        self._on_read(reading)

    def _show_details(self) -> None:
        if (reading := self._outcome.reading) and self._details.is_open:
            self._charts.show(content.charts(reading))
            self._periods.show("blocks", [content.by_period(reading)])

    def _act(self, action: str, index: int, value: str) -> None:
        outcome = self._outcome
        example = resources.FOLDER / "simulated-example.csv"
        if action in ("template", "simulated-example", "simulated-programme", "simulated-sites"):
            self._browser.download(
                f"crabcast-{action}.csv", (resources.FOLDER / f"{action}.csv").read_bytes
            )
        elif action == "try":
            self.files.clear()
            self._take("traps", "Simulated example.csv", example.read_bytes())
        elif action == "rows" and outcome.reading:
            self._browser.download("crabcast-rows.csv", partial(csv_bytes, outcome.reading.remarks))
        elif action == "answers":
            self._browser.download(
                "crabcast-answers.json", partial(answers_file, dict(self.answers))
            )
        else:
            if action == "clear":
                self.files = {}
                self.answers = {}
                self._saved = {}
                self._as_programme(False)
            elif action in ("programme", "one-site"):
                self._as_programme(action == "programme")
            elif action == "answer" and index < len(outcome.settings):
                self.answers[outcome.settings[index].key] = value
            for preview in outcome.previews:
                if action == preview.flag and index < len(preview.roles):
                    self.answers |= _giving_role(preview, list(preview.roles)[index], value)
            self._on_read(None)
            self._read()


def _giving_role(preview: Preview, heading: str, role: str) -> dict[str, str]:
    """The answers that take a column from its role and give it this one."""
    answers = {}
    for which, is_new in (preview.roles[heading], False), (role, True):
        if which.startswith("also:"):
            answers[f"{preview.flag}-also:{heading}"] = which[5:] if is_new else NONE
        elif which != NONE:
            answers[f"{preview.flag}:{which}"] = heading if is_new else NONE
    return answers
