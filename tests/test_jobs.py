import threading

import numpy as np
import pytest

from dashboard.web.jobs import Latest, Pool
from dashboard.web.state import State
from engine import InputError, Scenario
from engine.cache import Cache
from engine.decision.plans import PlanSet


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
