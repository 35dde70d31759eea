"""A known log, written in many layouts, reads back the same; and its books balance."""

import numpy as np
import pytest

from tests.conftest import quick_then_slow
from tests.engine.records.test_reader import read
from tests.helpers.made_up_logs import LAYOUTS, in_use, known_log, outcome, saved, written


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("seed", quick_then_slow(range(3), range(3, 8)))
def test_a_known_log_reads_back_and_its_books_balance(layout, seed):
    random = np.random.default_rng([seed, len(layout)])
    sets = known_log(random)
    tables, spelling = (
        written(sets, layout, random),
        random.choice(["%Y-%m-%d", "%m/%d/%Y", "%d %b %Y"]),
    )
    reading = read(*(saved(rows, spelling, random) for rows in tables))

    used = in_use(sets)
    effort, crabs = np.zeros((2, *reading.records.effort.shape))
    cells = used["date"].dt.year - 2023, used["period"], used["type"].str[0].map("FMS".index)
    np.add.at(effort, cells, used["soak"])
    np.add.at(crabs, cells, used["count"])
    assert np.array_equal(reading.records.effort, effort)
    assert np.array_equal(reading.records.all_crabs, crabs)
    assert reading.totals["trap_sets"] == len(used)
    assert reading.totals["unmeasured"] == (crabs.sum() if layout in ("counts", "pooled") else 0)

    books, columns = reading.reconciliation, ["rows", "trap_days", "crabs"]
    last = tables[-1]
    as_written = last["count"].sum() if "count" in last else last["width"].count()
    assert books[columns].sum().tolist() == [sum(map(len, tables)), sets["soak"].sum(), as_written]
    assert books[books["rows"] > 0]["crabs"].sum() == sets["count"].sum()
    assert books[books["reason"] == ""][columns[1:]].sum().tolist() == [effort.sum(), crabs.sum()]
    assert books[books["reason"] != ""]["rows"].sum() == reading.remarks["left_out"].sum()


@pytest.mark.parametrize("seed", quick_then_slow(range(16), range(16, 48)))
def test_among_decoys_a_log_reads_right_or_asks(seed):
    found = outcome(seed)
    assert (found.is_right, found.later) == (True, [])
    assert len(found.questions) <= 1 or not found.is_clean
