"""Work that runs off the server's event loop, so that no visitor waits on another."""

import asyncio
import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import panel as pn
from panel.io.state import set_curdoc

from dashboard.web import internals
from engine.support.errors import InputError

_log = logging.getLogger(__name__)
internals.send_every_change()


class Pool:
    """Threads with a queue that refuses work past a limit, instead of making everyone wait."""

    def __init__(self, threads: int, most_waiting: int, what: str) -> None:
        self._threads = ThreadPoolExecutor(threads, what)
        self._what = what
        self._places = threading.Semaphore(most_waiting)
        self._last_used = 0.0

    @property
    def is_in_demand(self) -> bool:
        return time.monotonic() - self._last_used < 0.15

    def note_demand(self) -> None:
        self._last_used = time.monotonic()

    def give_way(self) -> None:
        """Pause other work briefly if this pool is in demand, since threads share one GIL."""
        if self.is_in_demand:
            time.sleep(0.04)

    def submit(self, work: Callable[[], Any]) -> Future[Any]:
        def run() -> Any:
            try:
                return work()
            finally:
                self._places.release()

        if self._places.acquire(blocking=False):
            return self._threads.submit(run)
        refused: Future[Any] = Future()
        refused.set_exception(
            InputError(f"The server has too many {self._what} waiting. Try again in a moment.")
        )
        return refused


QUICK = Pool(2, 1000, "forecasts")
IDLE = Pool(1, 1000, "forecasts")  # what may be wanted next
PAGES = Pool(2, 200, "pages")
SLOW = Pool(2, 60, "files")
UPLOADS = Pool(2, 30, "uploads")  # apart, so that a bad file holds up no download
SEARCHES = Pool(1, 12, "searches")


class Cancelled(Exception):
    """Raised inside work that the visitor no longer wants."""


class Jobs:
    """Runs work for one visitor, and brings the result or the reason back to their page."""

    def __init__(self, refuse: Callable[[str], None]) -> None:
        self._document = pn.state.curdoc
        self.refuse = refuse
        self._is_ready = False
        self._waiting: list[Callable[[], None]] = []
        if self._document is not None:
            self._loop = asyncio.get_running_loop()
            self._document.on_event("document_ready", self._ready)
            self.on_page(lambda: internals.accept_changes(self._document))

    @property
    def has_left(self) -> bool:
        """Whether the visitor's session has ended, so that long work for them can stop."""
        return self._document is not None and self._document.session_context is None

    def on_page(self, change: Callable[[], None]) -> None:
        """Make a change to the page, from any thread."""

        def schedule() -> None:
            with suppress(AttributeError, RuntimeError):  # the visitor has left
                self._document.add_next_tick_callback(lambda: self.at_once(change))

        if self._document is None:
            change()
        else:  # by way of the loop: a callback that another thread adds during a hold can be lost
            with suppress(RuntimeError):  # the server is stopping
                self._loop.call_soon_threadsafe(schedule)

    def at_once(self, change: Callable[[], None]) -> None:
        """Make a change, from the page itself, whose parts reach the browser together."""
        with set_curdoc(self._document), pn.io.hold(self._document):
            change()

    def when_ready(self, act: Callable[[], None]) -> None:
        """Do `act` once the browser has had time to draw what is on the page now."""
        if self._document is None:
            act()
        elif self._is_ready:
            self.after_a_pause(act, 2000)()
        else:
            self._waiting.append(act)

    def _ready(self, _: object) -> None:
        self._is_ready = True
        while self._waiting:
            self.after_a_pause(self._waiting.pop(0))()

    def build(
        self,
        make: Callable[[], Any],
        show: Callable[[Any], None],
        then: Callable[[], None] = lambda: None,
    ) -> None:
        """Make part of the page off the event loop, where nothing is drawn until it is shown."""
        self.submit(make, show, then, PAGES)

    def after_a_pause(self, act: Callable[[], None], milliseconds: int = 200) -> Callable[[], None]:
        """A function that does `act` once it has not been called for this long."""
        timer: asyncio.TimerHandle | None = None

        def call() -> None:
            nonlocal timer
            if self._document is None:
                act()
                return
            if timer:
                timer.cancel()
            timer = self._loop.call_later(milliseconds / 1000, self.on_page, act)

        return call

    def submit(
        self,
        work: Callable[[], Any],
        show: Callable[[Any], None],
        then: Callable[[], None] = lambda: None,
        pool: Pool = SLOW,
    ) -> None:
        """Do `work` on a pool and `show` its result. `then` follows, whether or not it failed."""

        def as_this_visitor() -> Any:
            # Otherwise Panel reads Bokeh's global: whichever visitor the loop is serving just then.
            with set_curdoc(self._document):
                return work()

        def finish(job: Future[Any]) -> None:
            try:
                show(job.result())
            except Cancelled:
                pass
            except InputError as error:
                self.refuse(str(error))
            except Exception:
                _log.exception("A job failed")
                self.refuse("Something went wrong. The server's log has the details.")
            finally:
                then()

        job = pool.submit(as_this_visitor)
        if self._document is None:  # no server, so nothing to keep waiting
            finish(job)
        else:
            job.add_done_callback(lambda job: self.on_page(lambda: finish(job)))


class Latest:
    """Keeps one job in flight and lets the latest request win, so a drag never ends stale.

    `prepare` runs on the page, reads the visitor's choices and returns the work to do.
    """

    def __init__(
        self,
        jobs: Jobs,
        prepare: Callable[[], Callable[[], Any]],
        show: Callable[[Any], None],
        pool: Pool = QUICK,
    ) -> None:
        self._jobs = jobs
        self._prepare = prepare
        self._show = show
        self._pool = pool
        self._running = self._wanted = False

    def request(self, *_: object) -> None:
        """Ask for the view to catch up."""
        self._wanted = True
        if not self._running:
            self._next()

    def show_or_request(self, known: Any) -> None:
        """Show a result that is `known` already, unless it is None or would overtake a job."""
        if known is None or self._running:
            self.request()
        else:
            self._jobs.at_once(lambda: self._show(known))

    def _next(self) -> None:
        self._running = self._wanted
        self._wanted = False
        if self._running:
            self._jobs.submit(self._prepare(), self._show, self._next, self._pool)
