"""Work that runs off the server's event loop, so that no visitor waits on another."""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any

import panel as pn
from panel.io.state import set_curdoc

from engine import InputError

_log = logging.getLogger(__name__)


class Pool:
    """Threads with a queue that refuses work past a limit, instead of making everyone wait."""

    def __init__(self, threads: int, most_waiting: int, what: str) -> None:
        self._threads, self._what = ThreadPoolExecutor(threads, what), what
        self._places = threading.Semaphore(most_waiting)
        self._last_used = 0.0

    def give_way(self) -> None:
        """Pause other work briefly if this pool is in demand, since threads share one GIL."""
        if time.monotonic() - self._last_used < 0.2:
            time.sleep(0.04)

    def submit(self, work: Callable[[], Any]) -> Future[Any]:
        def run() -> Any:
            try:
                return work()
            finally:
                self._places.release()

        self._last_used = time.monotonic()
        if self._places.acquire(blocking=False):
            return self._threads.submit(run)
        refused: Future[Any] = Future()
        refused.set_exception(
            InputError(f"The server has too many {self._what} waiting. Try again in a moment.")
        )
        return refused


QUICK = Pool(2, 1000, "forecasts")
SLOW = Pool(2, 60, "files")
SEARCHES = Pool(1, 12, "searches")


class Cancelled(Exception):
    """Raised inside work that the visitor no longer wants."""


class Jobs:
    """Runs work for one visitor, and brings the result or the reason back to their page."""

    def __init__(self, refuse: Callable[[str], None]) -> None:
        self._document, self._refuse = pn.state.curdoc, refuse
        if self._document is not None:
            # Until the browser says that it has finished loading, Panel throws changes away,
            # though the sliders already work. A result lost then would leave the page stale.
            self.on_page(lambda: pn.state._connected.update({self._document: True}))

    def on_page(self, change: Callable[[], None]) -> None:
        """Make a change to the page, from any thread."""

        def locked() -> None:
            with set_curdoc(self._document), pn.io.hold(self._document):
                change()

        if self._document is None:
            change()
        else:
            with suppress(AttributeError, RuntimeError):  # the visitor has left
                self._document.add_next_tick_callback(locked)

    def after_a_pause(self, act: Callable[[], None], milliseconds: int = 200) -> Callable[[], None]:
        """A function that does `act` once it has not been called for this long."""
        calls = 0

        def act_if_last(number: int) -> None:
            if number == calls:
                act()

        def call() -> None:
            nonlocal calls
            calls += 1
            if self._document is None:
                act()
            else:
                self._document.add_timeout_callback(partial(act_if_last, calls), milliseconds)

        return call

    def submit(
        self,
        work: Callable[[], Any],
        show: Callable[[Any], None],
        then: Callable[[], None] = lambda: None,
        pool: Pool = SLOW,
    ) -> None:
        """Do `work` on a pool and `show` its result. `then` follows, whether or not it failed."""

        def finish(job: Future[Any]) -> None:
            try:
                show(job.result())
            except Cancelled:
                pass
            except InputError as error:
                self._refuse(str(error))
            except Exception:
                _log.exception("A job failed")
                self._refuse("Something went wrong. The server's log has the details.")
            finally:
                then()

        job = pool.submit(work)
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
        self._jobs, self._prepare, self._show, self._pool = jobs, prepare, show, pool
        self._running = self._wanted = False

    def request(self, *_: object) -> None:
        """Ask for the view to catch up."""
        self._wanted = True
        if not self._running:
            self._next()

    def _next(self) -> None:
        self._running, self._wanted = self._wanted, False
        if self._running:
            self._jobs.submit(self._prepare(), self._show, self._next, self._pool)
