import json

import numpy as np
import pandas as pd
import pytest

from dashboard.presentation.charts.chart import Chart
from dashboard.presentation.charts.export import export
from dashboard.presentation.content.stocks import results
from engine import InputError
from engine.stocks import harvest, king, tanner
from engine.stocks.files import SHIPPED, load_stock, parse_stock, to_file
from tests.helpers.published_stocks import king_stock

STATES = ("in", "io", "mn", "mo")


@pytest.mark.parametrize(
    ("name", "f35", "b35"),
    [
        ("king-east", 0.589229, 6977.5),
        ("king-west", 0.551532, 5341.4),
        ("tanner", 1.46935, 43218.7),
    ],
)
def test_reference_points_match_the_assessments(crabcast, name, f35, b35):
    found = json.loads(crabcast("stock", name, "--format", "json")[1])
    assert (found["F35"], found["B35_t"], found["mature_biomass_t"]) == pytest.approx(
        (f35, b35, b35), rel=1e-3
    )
    assert "not catch advice" in " ".join(crabcast("stock", name)[1].split())


@pytest.mark.parametrize("region", ["EAG", "WAG"])
def test_king_crab_reproduces_the_reported_history(published, region):
    stock, source = king_stock(published, region)
    crabs, years = king.project(stock)

    def table(kind):
        return pd.read_csv(
            published / "stocks" / f"king_{region.lower()}_{kind}.csv", index_col="year"
        )

    np.testing.assert_allclose(
        king.transition(stock), source["reported"]["size_transition_row_from_col_to"], atol=1e-4
    )
    numbers = table("reported_numbers_at_size")
    np.testing.assert_allclose(crabs[: len(numbers)], numbers, rtol=1e-3)
    np.testing.assert_allclose(years.mature_biomass, source["reported"]["mmb_t"], rtol=1e-3)
    catches = {
        "retained": years.retained,
        "total": years.retained + years.discarded,
        "groundfish_bycatch": years.groundfish,
    }
    for series, rows in table("catch").query("unit == 't'").groupby("series"):
        np.testing.assert_allclose(
            (catches[series] @ stock.weight_kg)[rows.index - 1960],
            rows["reported_predicted"],
            rtol=1e-3,
            atol=1e-4,
        )
    cpue = table("cpue")
    catchability = [source["catchability"]["by_index"][str(index)] for index in cpue["index"]]
    np.testing.assert_allclose(
        catchability * years.vulnerable.sum(axis=1)[cpue.index - 1960],
        cpue["reported_predicted"],
        rtol=1e-3,
    )


def test_a_king_crab_equilibrium_stays_put():
    stock = load_stock("king-west")
    capture, kept = (
        0.7 * king.selectivity(stock.selectivity, stock.size_mm),
        king.logistic(stock.retention, stock.size_mm),
    )
    crabs = king.equilibrium(stock, capture, 0.01, 100)
    year = king.fish(stock, crabs, capture, 0.01, 1, kept)
    np.testing.assert_allclose(
        year.survivors @ king.transition(stock) + 100 * king.recruit_shares(stock), crabs
    )
    dead = year.retained + 0.2 * year.discarded + 0.65 * year.groundfish
    np.testing.assert_allclose(year.survivors + dead, crabs * np.exp(-0.21))


@pytest.mark.parametrize("order", ["pre-molt size", "post-molt size"])
def test_the_tanner_closed_form_is_where_the_dynamics_go(order):
    new, old, fishing = np.random.default_rng(0).uniform(0.2, 1, (3, 32))
    stock = load_stock("tanner").model_copy(
        update={"terminal_molt_at": order, "new_shell_molt": list(new), "old_shell_molt": list(old)}
    )
    crabs = np.zeros((4, 32))
    for _ in range(120):
        crabs = tanner.advance(stock, fishing, crabs)
    assert crabs.sum(axis=1).all()
    np.testing.assert_allclose(tanner.equilibrium(stock, fishing), crabs, rtol=1e-6, atol=1e-9)


@pytest.fixture(scope="module")
def tanner_source(published):
    return json.loads((published / "stocks" / "tanner_crab.json").read_text())


def test_tanner_crab_matches_the_assessment(tanner_source):
    stock, reported = load_stock("tanner"), tanner_source["reported"]
    at_f35 = harvest.settle(stock, reported["F35"])
    for case, settled in {"unfished": harvest.unfished(stock), "at_F35": at_f35}.items():
        expected = [reported["male"][f"equilibrium_{case}"][state] for state in STATES]
        np.testing.assert_allclose(
            np.array(list(settled.thousands.values())) / 1000, expected, rtol=1e-3, atol=1e-6
        )


@pytest.mark.parametrize("case", ["default", "skip_molting"])
def test_tanner_crab_matches_the_note_as_written(tanner_source, case):
    variant = tanner_source["premolt_variant"]
    computed, mortality, growth = (
        variant["computed_not_published"],
        variant["natural_mortality"],
        variant["growth"],
    )
    stock = load_stock("tanner").model_copy(
        update={
            "smallest_mm": 25,
            "mean_recruits_thousand": 1,
            "recruit_shares": computed["recruit_proportions"],
            "immature_mortality": mortality["base"] * mortality["immature_multiplier"],
            "mature_mortality": mortality["base"] * mortality["mature_multiplier"],
            "post_molt_mm": (growth["mean_post_molt_at_zA"], growth["mean_post_molt_at_zB"]),
            "increment_scale_mm": growth["gamma_scale"],
            "most_classes_in_a_molt": growth["max_bins_including_own"],
            "terminal_molt": computed["terminal_molt_probability"],
            "terminal_molt_at": "pre-molt size",
            "new_shell_molt": computed["cases"][case]["molt_probability_new_shell"],
        }
    )
    expected = [computed["cases"][case]["equilibrium_per_recruit"][state] for state in STATES]
    np.testing.assert_allclose(
        tanner.equilibrium(stock, np.zeros(32)), expected, rtol=1e-5, atol=1e-12
    )


@pytest.mark.parametrize("name", SHIPPED)
def test_a_larger_retention_size_spares_crabs_and_charts_export(name):
    stock = load_stock(name)
    low, high = (harvest.settle(harvest.with_retention(stock, size), 1) for size in (125, 150))
    assert high.mature_biomass_t > low.mature_biomass_t
    assert high.discards_t > low.discards_t
    assert parse_stock(to_file(stock), "copy") == stock
    for chart in (block for block in results(stock, 1) if isinstance(block, Chart)):
        assert b"not catch advice" in export(chart, "csv")


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("king-east", {"natural_mortality": -1}, "natural_mortality: Input should be greater"),
        (
            "king-east",
            {"retention": {"size_50_mm": "big"}},
            "retention.size_50_mm.*retention.scale_mm: Field required",
        ),
        ("king-east", {"weight_kg": [1]}, "weight_kg needs 17 values"),
        ("king-east", {"mortality": 1}, "mortality: Extra inputs"),
        ("tanner", {"crabcast_stock": 2}, "crabcast_stock"),
        ("tanner", {"model": "snow"}, "'model'"),
        ("tanner", {"recruit_shares": [0.5]}, "recruit_shares must sum to 1"),
        (
            "tanner",
            {"bycatch": {"trawl": {"handling_mortality": 1, "capture_rate": []}}},
            "bycatch.trawl.capture_rate",
        ),
    ],
)
def test_a_bad_stock_file_names_the_field(name, change, message):
    with pytest.raises(InputError, match=f"mine.json.*{message}"):
        parse_stock(
            json.dumps(json.loads(to_file(load_stock(name))) | change).encode(), "mine.json"
        )
