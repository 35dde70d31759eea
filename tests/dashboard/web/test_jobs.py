import asyncio
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import panel as pn
import pytest
from bokeh.document import Document
from bokeh.io.doc import patch_curdoc
from panel.io import document as panel_document
from panel.io.state import set_curdoc

from dashboard.web.jobs import Jobs, Latest, Pool
from dashboard.web.state import State
from engine import InputError, Scenario
from engine.decision.plans import PlanSet
from engine.support.cache import Cache


def test_the_latest_request_wins_with_one_job_in_flight():
    class HeldJobs(list):
        def submit(self, work, show, then, pool):
            self.append(lambda: (show(work()), then()))

    jobs, shown, choice = HeldJobs(), [], {}
    latest = Latest(jobs, lambda: choice.copy().popitem, shown.append)
    for effort in range(5):
        choice["effort"] = effort
        latest.request()
        assert len(jobs) == 1
    while jobs:
        jobs.pop()()
    assert shown == [("effort", 0), ("effort", 4)]


def test_a_refused_edit_changes_nothing_and_says_why():
    state = State()
    before = state.scenario
    state.edit(years=3, shrimp=28)
    assert state.scenario == before
    assert "burn_in" in state.problem


def test_the_cache_keeps_within_its_memory():
    cache, made = Cache(megabytes=2.5), []
    for key in 1, 2, 1, 3, 1, 2:
        cache.get(key, lambda key=key: made.append(key) or np.zeros(1_000_000, np.uint8))
    assert made == [1, 2, 3, 2]


@pytest.mark.parametrize("fields", [{"draws": 4001}, {"draws": 2000, "years": 100}])
def test_the_page_limits_work_from_a_file_as_from_a_widget(fields):
    state = State()
    state.edit(**fields)
    assert "The page allows" in state.problem
    with pytest.raises(InputError, match="The page allows"):
        state.restore(PlanSet(scenario=Scenario(**fields)))
    assert state.scenario.draws == 1000


def test_a_full_queue_refuses_at_once_and_recovers():
    pool, release = Pool(1, 2, "searches"), threading.Event()
    waiting = [pool.submit(release.wait) for _ in range(2)]
    with pytest.raises(InputError, match="too many searches"):
        pool.submit(int).result(timeout=0)
    release.set()
    assert all(job.result() for job in waiting)
    assert pool.submit(int).result() == 0


def test_a_page_is_built_for_its_own_visitor_whoever_the_server_is_serving():
    own, other = Document(), Document()
    other._session_context = object  # Panel takes a document with a session for a visitor's

    async def build():
        with set_curdoc(own):
            jobs = Jobs(refuse=pytest.fail)
        seen = Future()
        with patch_curdoc(other):  # as Bokeh does, for every thread at once
            jobs.build(lambda: seen.set_result(pn.state.curdoc), print)
            return seen.result(timeout=60)

    with ThreadPoolExecutor(1) as thread:  # a browser test's loop may be running in this one
        assert thread.submit(asyncio.run, build()).result() is own


@pytest.mark.parametrize("ticks", range(1, 5))
def test_a_change_is_sent_however_soon_it_follows_one_that_had_to_wait(monkeypatch, ticks):
    class Connection:
        _socket = None
        protocol = SimpleNamespace(create=lambda kind, events: events)

    def write(connection, msg):
        sent.extend(msg)
        return [asyncio.ensure_future(asyncio.sleep(0))]

    async def change_twice():
        panel_document.schedule_write_events(document, connections, ["working"])
        for _ in range(ticks):
            await asyncio.sleep(0)
        panel_document.schedule_write_events(document, connections, ["answer"])
        for _ in range(20):
            await asyncio.sleep(0)

    sent, document, connections = [], Document(), [Connection()]
    monkeypatch.setitem(panel_document.extra_socket_handlers, type(None), write)
    with ThreadPoolExecutor(1) as pool:  # a browser test may have a loop running on this thread
        pool.submit(asyncio.run, change_twice()).result()
    assert sent == ["working", "answer"]
