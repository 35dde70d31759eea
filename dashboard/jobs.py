"""Work that runs off the server's event loop, so that no visitor waits on another."""

import logging
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import panel as pn
from panel.io.state import set_curdoc

from engine import InputError

QUICK = ThreadPoolExecutor(2, thread_name_prefix="forecast")
SLOW = ThreadPoolExecutor(2, thread_name_prefix="document")
SEARCHES = ThreadPoolExecutor(1, thread_name_prefix="search")

_log = logging.getLogger(__name__)


class Cancelled(Exception):
    """Raised inside work that the visitor no longer wants."""


class Jobs:
    """Runs work for one visitor, and brings the result or the reason back to their page."""

    def __init__(self, refuse: Callable[[str], None]) -> None:
        self._document, self._refuse = pn.state.curdoc, refuse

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

    def submit(
        self,
        work: Callable[[], Any],
        show: Callable[[Any], None],
        then: Callable[[], None] = lambda: None,
        pool: Executor = SLOW,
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
        pool: Executor = QUICK,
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
