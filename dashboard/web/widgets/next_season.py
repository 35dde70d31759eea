"""The coming season under the current plan, and the visitor's catch so far."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import count, product

import numpy as np
import panel as pn

from dashboard.presentation import wording
from dashboard.presentation.blocks import Block, Words
from dashboard.presentation.content.outlook import blocks, log_warnings, second_opinion
from dashboard.presentation.resources import fragment
from dashboard.web import uploads
from dashboard.web.jobs import SLOW, UPLOADS, Jobs, Latest
from dashboard.web.state import State
from dashboard.web.widgets.blocks_view import BlocksView
from dashboard.web.widgets.browser import Browser
from dashboard.web.widgets.controls import Text, column, row, typed_number
from dashboard.web.widgets.file_picker import RECORD_KINDS, FilePicker
from engine import Forecaster, InputError, Scenario
from engine.forecast.outlook import Outlook, outlook
from engine.forecast.result import start_year
from engine.model.grid import PERIODS, period_name
from engine.records.reading import Reading
from engine.records.settings import NONE, Setting
from engine.records.so_far import SoFar, entries_in
from engine.support.files import MAX_BYTES, Source

_COLUMNS = ("crabs", "trap-days")
_FILES = {"traps": "Upload this season's log", "catch": "Upload its catch, if kept apart"}

_Typed = dict[tuple[int, str, str], str]  # by period, trap type and column
_Found = tuple[Outlook | None, list[Block]]


class NextSeason(pn.viewable.Viewer):
    """The coming season's outlook, with a table of the catch so far, typed or from a log."""

    def __init__(self, state: State, jobs: Jobs, browser: Browser) -> None:
        super().__init__()
        self._state = state
        self._jobs = jobs
        self._typed: _Typed = {}
        self._sizes: np.ndarray | None = None  # from a log
        self._traps = state.forecaster.posterior.traps
        self._files: dict[str, Source] = {}
        self._answers: dict[str, str] = {}
        self._asked: Sequence[Setting] = ()
        self._editions = count()  # so that the browser redraws a table that was typed in
        self._table = Text(on_action=self._act)
        self._questions = Text(on_action=self._act)
        self._words = BlocksView(browser, is_coming=True)
        self._opinion = BlocksView(browser, state.switch_fit)
        self._figures = BlocksView(browser)
        self._outlook: Outlook | None = None
        self._opinions = Latest(jobs, self._prepare_opinion, self._show_opinion, SLOW)
        self._update = jobs.after_a_pause(Latest(jobs, self._prepare, self._show, SLOW).request)
        log, self._catch_file = (
            FilePicker(label, RECORD_KINDS, MAX_BYTES, partial(self._take, role), state)
            for role, label in _FILES.items()
        )
        entry = column(row(log, self._catch_file, gap=6), self._questions, self._table, basis=340)
        # Side by side, so that the answer is in sight of whoever is typing.
        top = row(column(self._words, self._opinion, basis=380), entry, gap=24, align="start")
        self._layout = column(top, self._figures)

    def __panel__(self) -> pn.Column:
        return self._layout

    def refresh(self) -> None:
        """Follow the plan, whose trap types and effort the table shows."""
        if self._traps != (known := self._state.forecaster.posterior.traps):  # another site's
            self._traps = known
            self._clear()
        planned = self._state.scenario.schedule_for(known) * self._state.scenario.carried_out
        typed = {trap for (_, trap, _), text in self._typed.items() if text.strip("0")}
        traps = [t for t, days in zip(known, planned.T, strict=True) if days.any() or t in typed]
        rows: dict[str, list[dict[str, object]]] = {}
        for index, (period, trap, name) in enumerate(self._cells):
            if trap in traps:
                days = wording.amount(planned[period, known.index(trap)])
                rows.setdefault(period_name(period), []).append(
                    {
                        "index": index,
                        "label": f"{wording.trap_title(trap)} {name}",
                        "value": self._typed.get((period, trap, name), ""),
                        "planned": "" if name == "crabs" or self._state.scenario.is_rule else days,
                    }
                )
        self._catch_file.visible = bool(self._files)
        log = " and ".join(source.name for source in self._files.values())
        titles = [wording.trap_title(t) for t in traps]
        is_open = bool(self._typed and not log)
        self._table.show("so_far", titles, rows.items(), log, is_open, next(self._editions))
        self._update()

    @property
    def _cells(self) -> list[tuple[int, str, str]]:
        return list(product(range(PERIODS), self._traps, _COLUMNS))

    def _clear(self) -> None:
        self._typed = {}
        self._files = {}
        self._answers = {}
        self._sizes = None
        self._questions.set("")

    def _prepare(self) -> Callable[[], _Found]:
        return partial(
            _find, self._state.forecaster, self._state.scenario, dict(self._typed), self._sizes
        )

    def _show(self, found: _Found) -> None:
        self._outlook, said = found
        self._words.show([block for block in said if isinstance(block, Words)])
        self._figures.show([block for block in said if not isinstance(block, Words)])
        self._opinion.show([])
        self._opinions.request()  # it takes as long again, so it follows

    def _prepare_opinion(self) -> Callable[[], tuple[Outlook | None, list[Words]]]:
        ours = self._outlook
        fits = list(self._state.sites.values())
        return lambda: (ours, second_opinion(ours, fits) if ours else [])

    def _show_opinion(self, found: tuple[Outlook | None, list[Words]]) -> None:
        if found[0] is self._outlook:
            self._opinion.show(found[1])

    def _act(self, action: str, index: int, text: str) -> None:
        if action == "type" and index < len(self._cells):
            self._typed[self._cells[index]] = text.strip()
            self._update()
        elif action == "answer" and index < len(self._asked):
            self._answers[self._asked[index].key] = text
            self._read()
        elif action == "clear":
            self._clear()
            self.refresh()

    def _take(self, role: str, name: str, content: bytes) -> None:
        self._files[role] = Source(name, content)
        self._catch_file.visible = True
        if role == "traps":
            self._answers = {}
        self._read()

    def _read(self) -> None:
        fitted = self._state.forecaster.posterior.own_traps
        read = partial(uploads.records, dict(self._files), dict(self._answers), fitted)
        self._jobs.submit(read, self._show_reading, pool=UPLOADS)

    def _show_reading(self, outcome: uploads.Outcome) -> None:
        self._asked = [setting for setting in outcome.settings if setting.value is None]
        if self._asked:
            self._questions.show("settings", list(enumerate(self._asked)), "Please answer")
        elif not outcome.reading:
            self._questions.show("blocks", outcome.top)
        else:
            self._fill_in(outcome.reading)

    def _fill_in(self, reading: Reading) -> None:
        posterior = self._state.forecaster.posterior
        # A trap type that the reader did not know can still be named.
        self._asked = [
            s
            for s in reading.settings
            if s.key.startswith("trap-type:") and (s.value == NONE or s.key in self._answers)
        ]
        try:
            year = start_year(posterior, self._state.scenario)
            said = log_warnings(reading)
            entries, self._sizes = entries_in(reading.records, year, posterior.traps)
        except InputError as error:
            entries = []
            self._sizes = None
            said = [str(error)]
        warnings = [Words(text, "warning") for text in said]
        self._questions.set(
            f"{fragment('blocks', warnings)}{fragment('settings', list(enumerate(self._asked)))}"
        )
        self._typed = {
            (period, trap, name): "" if figure is None else f"{figure:.10g}"
            for period, trap, *figures in entries
            for name, figure in zip(_COLUMNS, figures, strict=True)
        }
        self.refresh()


def _find(
    forecaster: Forecaster, scenario: Scenario, typed: _Typed, sizes: np.ndarray | None
) -> _Found:
    def figure(period: int, trap: str, name: str) -> float | None:
        return typed_number(typed.get((period, trap, name), ""))

    try:
        cells = dict.fromkeys((period, trap) for period, trap, _ in typed)
        entries = [(*c, figure(*c, "crabs"), figure(*c, "trap-days")) for c in cells]
        so_far = SoFar.of(entries, forecaster.posterior.traps, sizes) if entries else None
        found = outlook(forecaster, scenario, so_far)
    except InputError as error:
        return None, [Words(str(error), "warning")]
    return found, blocks(found)
