import base64
import json
import zlib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dashboard.web.state import State
from engine import Forecaster, InputError, Scenario
from engine.decision import storage
from engine.decision.comparison import chance_of_fewer, compare, paper_experiment, robustness
from engine.decision.plans import Costs, Plan, PlanSet, Target
from tests.engine.forecast.test_forecaster import plans as scenarios

PLANS = PlanSet(
    scenario=Scenario(shrimp=560, draws=200),
    pinned=(Plan("light", shrimp=112), Plan("heavy", shrimp=560), Plan("minnows", minnow=2800)),
)
names = st.text(st.characters(exclude_categories=["Cc", "Cs", "Cn", "Z"]), min_size=1, max_size=80)


@given(scenarios, st.dictionaries(names, scenarios, max_size=12), names)
def test_files_and_links_restore_everything(scenario, pinned, unit):
    plans = PlanSet(
        "x",
        "y",
        scenario,
        tuple(Plan.of(*p) for p in pinned.items()),
        Costs(0.1, 2, 3, unit),
        Target("biomass", 12.5, 3.5, 2030, "last-season"),
    )
    assert storage.from_file(storage.to_file(plans), "file") == plans
    assert storage.from_link(storage.to_link(plans)) == plans


def test_format_version_1_keeps_opening():
    saved = """{"crabcast_plans": 1, "posterior": "drayton-harbor", "fingerprint": "",
      "scenario": {"fukui": 28.0, "periods": [0, 1], "years": 10, "recruitment": "observed"},
      "pinned": [{"name": "Año", "fukui": 0, "minnow": 0, "shrimp": 5.5, "periods": [3]}],
      "costs": {"fukui": 2, "minnow": 1, "shrimp": 9, "unit": "$"},
      "target": {"measure": "total", "cut_percent": 20}}"""
    expected = PlanSet(
        scenario=Scenario(fukui=28, periods=[0, 1], years=10, recruitment="observed"),
        pinned=(Plan("Año", shrimp=5.5, periods=[3]),),
        costs=Costs(2, 1, 9, "$"),
        target=Target("total", 20),
    )
    for encoding in "utf-8", "utf-8-sig", "utf-16", "cp1252":
        assert storage.from_file(saved.encode(encoding), "file") == expected
    assert (
        storage.from_link(
            base64.urlsafe_b64encode(zlib.compress(saved.encode())).decode().rstrip("=")
        )
        == expected
    )


@given(st.integers(4, 200), st.booleans())
def test_a_damaged_link_is_refused(at, cut):
    link = storage.to_link(PLANS)
    with pytest.raises(InputError, match="link was not opened"):
        storage.from_link(link[:at] if cut else link[:at] + link[at + 1 :])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"crabcast_plans": 5}, "format version 5"),
        ({"fit_is_chosen": "no"}, "fit_is_chosen must be true or false"),
        ({"scenario": {"draws": 10**9}}, "In scenario: draws must be from 1 to 10,000"),
        ({"scenario": {"shrimps": 3}}, "no field 'shrimps'"),
        ({"pinned": [{"name": "a", "fukui": -1}]}, "In pinned plan 1: fukui"),
        ({"pinned": [{"fukui": 1}]}, "name must be some text"),
        ({"pinned": [{"name": "a\x00"}]}, "control characters"),
        ({"pinned": [{"name": "a"}] * 2}, "both be named"),
        ({"pinned": [{"name": str(n)} for n in range(13)]}, "At most 12"),
        ({"pinned": 3}, "must be a list"),
        ({"costs": {"shrimp": 0}}, "cost of a shrimp trap-day"),
        ({"target": []}, "target must be"),
        ({"posterior": ["x"]}, "must be text"),
    ],
)
def test_a_damaged_file_says_why(change, cause):
    with pytest.raises(InputError, match=f"plans.json was not opened.*{cause}"):
        storage.from_file(json.dumps({"crabcast_plans": 1} | change).encode(), "plans.json")


def test_a_link_that_unpacks_to_too_much_is_refused():
    with pytest.raises(InputError, match="too large"):
        storage.from_link(base64.urlsafe_b64encode(zlib.compress(b" " * 10**7)).decode())


def test_plans_cannot_make_the_page_open_a_file(posterior, tmp_path):
    posterior.save(path := tmp_path / "private.nc")
    state = State()
    before = state.plans
    with pytest.raises(InputError, match="not loaded here"):
        state.restore(replace(PLANS, posterior=str(path)))
    assert state.plans == before


def test_comparison(forecaster):
    light, heavy, minnows = rows = compare(forecaster, PLANS)  # the current plan is already pinned
    assert [row.cost for row in rows] == [448, 2240, 2800]
    assert [row.dominated_by for row in rows] == [(), (), ("A", "B")]
    cut = heavy.forecast.long_run("large") / heavy.forecast.no_trapping.long_run("large") <= 0.25
    assert heavy.chance == cut.mean() > 0.8
    assert 1 <= heavy.typical_year <= 4
    assert (minnows.chance, minnows.typical_year) == (0, None)
    assert chance_of_fewer(heavy, light, "large") > 0.99
    assert (
        compare(forecaster, replace(PLANS, scenario=Scenario(fukui=1)))[-1].name == "Current plan"
    )


def test_robustness_ranks_within_each_case(forecaster, altered):
    rows = compare(forecaster, PLANS)
    cases = robustness([forecaster], rows, "large")
    assert [(c.future, c.ranks) for c in cases[:3]] == [
        (r, [2, 1, 3]) for r in ("low", "observed", "fitted")
    ]
    assert robustness([Forecaster(altered({"site": "Elsewhere"}))], rows, "large") == []


def test_the_papers_experiment(forecaster):
    results = paper_experiment(forecaster, Scenario(draws=100, periods=[2], fukui=9))
    assert list(results) == [0, 28, 112, 560, 840, 1400, 2800]
    same = forecaster.run(Scenario(minnow=840, draws=100))
    assert np.array_equal(results[840]["minnow"].size_distribution, same.size_distribution)
