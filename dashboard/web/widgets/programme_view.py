"""One programme on the page: a slider, a sentence, the map and table, and a chosen site."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import takewhile
from typing import Any

import panel as pn
import panel_material_ui as pmui

from dashboard.presentation import wording
from dashboard.presentation.content import programme_impact, sites
from dashboard.presentation.report import programme as reports
from dashboard.presentation.resources import fragment
from dashboard.presentation.safe_text import file_name
from dashboard.web import site_views
from dashboard.web.jobs import IDLE, QUICK, SEARCHES, SLOW, Cancelled, Jobs, Latest
from dashboard.web.site_views import Rest, Top
from dashboard.web.state import State
from dashboard.web.widgets.blocks_view import BlocksView, RenderedBlocks
from dashboard.web.widgets.browser import Browser
from dashboard.web.widgets.budget_form import BudgetForm
from dashboard.web.widgets.controls import (
    Text,
    button,
    column,
    field,
    on_edit,
    quick_slider,
    row,
    send,
    typed_number,
)
from dashboard.web.widgets.effort_control import EffortBox
from dashboard.web.widgets.fold import Fold
from dashboard.web.widgets.site_explorer import SiteExplorer
from engine import Forecaster, InputError
from engine.programme.budget.allocation import Allocation
from engine.programme.budget.problem import AllocationProblem, is_ready
from engine.programme.fitted import THRESHOLD, Programme
from engine.support.errors import MAX_CHARACTERS

_RATES = "Catch rates"
_BUDGET = "Share a budget"
_WORKING = "Working out each site's outcome against cost. This is done once."


class ProgrammeView(pn.viewable.Viewer):
    """One programme's view, made off the event loop. `choosing` are controls to pick another."""

    def __init__(
        self,
        programme: Programme,
        choosing: Sequence[Any],
        state: State,
        jobs: Jobs,
        browser: Browser,
    ) -> None:
        super().__init__()
        self._programme = programme
        self._state = state
        self._jobs = jobs
        self._browser = browser
        self._year = programme.survey.years[-1]
        self._top = Top("", has_answer=False)
        self._problem: AllocationProblem | str | None = None  # or why there is none
        self._wanted: object = None  # the terms of the problem that is being set up
        self._years: dict[int, Top] = {}
        self._budgets: dict[float, Top] = {}
        self._form = form = BudgetForm(programme, state, browser, THRESHOLD)
        form.param.watch(self.refresh, ["budget", "terms"])

        self._mode = on_edit(
            pmui.RadioButtonGroup(options=[_RATES, _BUDGET], size="small", margin=0), self.refresh
        )
        years = programme.years
        ends = [*years[: -1 : 1 + len(years) // 12], years[-1]]
        labels = [
            {"value": year - years[0], "label": "Next" if year == years[-1] else str(year)}
            for year in ends
        ]
        self._by_year = quick_slider(
            "Year",
            {str(year): year for year in years},
            self._set_year,
            value=self._year,
            marks=labels,
        )
        self._threshold = EffortBox("Catch rate to watch for", self._set_threshold, width=200)
        items = [{"label": label, "suffix": suffix} for suffix, label in reports.FORMATS.items()]
        self._downloads = pmui.MenuButton(
            label="Download",
            icon="download",
            items=items,
            on_click=self._download,
            variant="outlined",
            size="small",
            margin=0,
        )
        self._controls = row()
        self._words = Text()
        self._views = of_site, its_chart, caution, below = [BlocksView(browser) for _ in range(4)]
        self._forecast = button("Open its forecast", self._open_forecast, variant="contained")
        closing = button("Close", partial(self._choose, None), variant="text")
        self._site = column(
            of_site,
            row(self._forecast, closing),
            form.of_site,
            its_chart,
            visible=False,
            gap=10,
        )
        found = sites.chart(programme, self._year, THRESHOLD).plots[0].map
        self._explorer = SiteExplorer(found, self._choose, [caution, self._site])
        self._of_budget = [view.__panel__() for view in (of_site, caution, below)]
        self._title = pmui.TextInput(
            label="Report title (optional)", max_length=MAX_CHARACTERS, **field(420)
        )
        past = BlocksView(browser, is_coming=True)
        self._achieved = Fold("What did the trapping achieve?", past)
        replaying = Latest(jobs, self._prepare_past, past.show, SLOW).request
        self._achieved.param.watch(replaying, "is_open")
        form.param.watch(lambda _: self._achieved.is_open and replaying(), "terms")
        heading = row(self._mode, *choosing, pn.Spacer(styles={"flex": "1"}), self._downloads)
        self._layout = column(
            heading,
            self._controls,
            self._words,
            self._explorer,
            form.more,
            below,
            self._achieved,
            Fold("Report options", self._title),
            gap=10,
        )

        self._latest = Latest(jobs, self._prepare_top, self._show_top)
        self._rest = Latest(jobs, self._prepare_rest, self._show_rest).request
        self._at_rest = jobs.after_a_pause(self._rest, 300)
        self._use_the_pause = jobs.after_a_pause(
            Latest(jobs, self._prepare_stops, lambda _: None, IDLE).request, 400
        )

    def __panel__(self) -> pn.Column:
        return self._layout

    def close(self) -> None:
        self._wanted = None  # which ends its long work

    def refresh(self, *_: object) -> None:
        form = self._form
        is_budget = self._is_budget
        has_threshold = not is_budget or form.terms.objective == "catch_rate"
        controls = [*form.top] if is_budget else [self._by_year]
        if has_threshold:
            controls.append(self._threshold)
        if controls != self._controls.objects:
            self._controls[:] = controls
            has_shares = is_budget and bool(self._programme.populations)
            form.more.visible = form.of_site.visible = has_shares
            self._forecast.label = (
                "Open its share in Forecast" if has_shares else "Open its forecast"
            )
        send(self._threshold, "shown", wording.amount(form.terms.threshold))
        if is_budget and self._wanted != form.terms:
            self._make_menu()
        QUICK.note_demand()
        self._latest.show_or_request(self._known)

    @property
    def _is_budget(self) -> bool:
        return self._mode.value == _BUDGET

    @property
    def _stop(self) -> Any:
        """The stop that the slider is at."""
        return self._form.budget if self._is_budget else self._year

    @property
    def _known(self) -> Top | None:
        """The answer to what the controls now ask, if it has been worked out."""
        kept: dict[Any, Top] = self._budgets if self._is_budget else self._years
        return kept.get(self._stop)

    @property
    def _shared(self) -> Allocation | None:
        known = self._known
        return known.shared if known else None

    def _prepare_top(self) -> Callable[[], Top]:
        work = self._top_of(self._stop)

        def or_why_not() -> Top:
            try:
                return work()
            except InputError as error:
                return site_views.without_answer(self._programme, str(error))
            except Exception:
                failed = site_views.without_answer(self._programme, "There is no answer to show.")
                self._jobs.on_page(partial(self._show_top, failed))
                raise

        return or_why_not

    def _top_of(self, stop: Any) -> Callable[[], Top]:
        problem = self._problem
        years = self._years
        budgets = self._budgets
        if not self._is_budget:
            return lambda: (
                years.get(stop) or years.setdefault(stop, site_views.of_year(self._programme, stop))
            )
        if not isinstance(problem, AllocationProblem):
            return partial(site_views.without_answer, self._programme, problem or "Working it out…")
        return lambda: (
            budgets.get(stop) or budgets.setdefault(stop, site_views.of_budget(problem, stop))
        )

    def _make_menu(self) -> None:
        self._wanted = terms = self._form.terms
        self._problem = None
        self._budgets = {}

        def tell(share: float) -> None:
            if self._wanted is terms and self._is_budget and self._problem is None:
                self._words.set(fragment("working", _WORKING, share))

        def progress(_: str, done: int, total: int) -> None:
            if self._wanted is not terms or self._jobs.has_left:
                raise Cancelled
            if total > 3:
                self._jobs.on_page(partial(tell, done / total))

        def make() -> AllocationProblem | str:
            progress("", 0, 1)
            try:
                return AllocationProblem(self._programme, terms, progress)
            except InputError as error:
                return str(error)

        def made(problem: AllocationProblem | str) -> None:
            if self._wanted is terms:
                self._problem = problem
                self._budgets = {}
                self.refresh()

        def ended() -> None:
            if (
                self._wanted is terms and self._problem is None
            ):  # it was refused, and may be asked again
                self._wanted = None

        is_quick = not self._programme.populations or is_ready(self._programme, terms)
        self._jobs.submit(make, made, ended, QUICK if is_quick else SEARCHES)

    def _show_top(self, top: Top) -> None:
        is_sliding = top.has_answer and self._top.has_answer and self._top.is_year == top.is_year
        texts = [*self._explorer.texts, *([] if is_sliding and top.is_year else self._of_budget)]
        self._top = top
        self._words.set(top.words)
        self._explorer.legend.set(top.legend)
        self._explorer.show_marks(top.marks)
        # The rest follows later. Until then it must not pass for part of this answer.
        for text in texts:
            if text.veil != "hidden":
                send(text, "veil", "faded" if is_sliding else "hidden")
        if is_sliding:
            self._at_rest()
        else:
            self._rest()
        if top.has_answer:
            self._use_the_pause()

    def _prepare_rest(self) -> Callable[[], tuple[Top, Rest]]:
        top = self._top
        chosen = self._explorer.chosen
        threshold = self._form.terms.threshold
        year = self._programme.survey.years[-1] if self._is_budget else self._year

        def work() -> tuple[Top, Rest]:
            if top.has_answer:
                rest = site_views.rest(self._programme, top.shared, year, threshold, chosen)
            else:
                rest = site_views.rest_without_answer(self._programme, threshold, chosen)
            return top, Rest(rest.listing, [*map(RenderedBlocks, rest.blocks)])

        return work

    def _show_rest(self, found: tuple[Top, Rest]) -> None:
        top, rest = found
        if top is not self._top:  # the answer has changed since, and its own rest is coming
            return
        self._explorer.show_listing(rest.listing)
        for view, blocks in zip(self._views, rest.blocks, strict=False):
            view.show(blocks)
            send(view.__panel__(), "veil", "")
        for text in self._explorer.texts:
            send(text, "veil", "")
        self._site.visible = bool(rest.blocks[0])

    def _prepare_stops(self) -> Callable[[], object]:
        """Make the slider's other stops ready, for as long as nobody is waiting."""
        stops: list[Any] = list(self._programme.years[::-1])
        if self._is_budget:
            stops = sorted(self._form.stops, key=lambda stop: abs(stop - self._form.budget))
        works = [self._top_of(stop) for stop in stops]

        def prepare() -> None:
            for work in takewhile(lambda _: not QUICK.is_in_demand, works):
                with suppress(InputError):  # it is told if the slider goes there
                    work()

        return prepare

    def _prepare_past(self) -> Callable[[], RenderedBlocks]:
        costs = self._form.terms.costs
        return lambda: RenderedBlocks(programme_impact.view(self._programme, costs))

    def _set_year(self, year: int) -> None:
        self._year = year
        self.refresh()

    def _set_threshold(self, typed: str) -> None:
        with self._state.refusing():
            self._form.terms = replace(self._form.terms, threshold=typed_number(typed, THRESHOLD))

    def _choose(self, site: int | None) -> None:
        self._explorer.mark(site)
        self._form.choose(site or 0)
        self._rest()

    def _open_forecast(self) -> None:
        if (site := self._explorer.chosen) is None:
            return
        name = self._programme.survey.names[site]
        shared = self._shared

        def show(forecaster: Forecaster) -> None:
            self._state.adopt(
                forecaster, *((shared.plan(name), shared.problem.terms.costs) if shared else ())
            )
            self._state.tab = "Forecast"

        self._jobs.submit(lambda: Forecaster(self._programme.posterior(name)), show)

    def _download(self, item: dict[str, str]) -> None:
        shared = self._shared
        suffix = item["suffix"]
        if self._is_budget and not shared:
            self._state.problem = "There are no shares to download yet."
            return
        year = self._programme.survey.years[-1] if shared else self._year
        name = file_name(f"{'budget' if shared else year} {self._programme.name}", suffix)
        make = partial(
            reports.write,
            suffix,
            self._programme,
            shared,
            year,
            self._form.terms.threshold,
            self._title.value_input,
        )
        self._downloads.param.update(label="Writing…", disabled=True)
        self._browser.download(
            name, make, partial(self._downloads.param.update, label="Download", disabled=False)
        )
