import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine import Forecaster, InputError, Scenario, load_posterior
from engine.forecast.result import MEASURES
from tests.conftest import ROOT
from tests.helpers import twin

efforts = st.floats(0, 20_000)
plans = st.builds(
    Scenario,
    fukui=efforts,
    minnow=efforts,
    shrimp=efforts | st.lists(efforts, min_size=15, max_size=15),
    periods=st.sets(st.integers(0, 14), min_size=1),
    draws=st.just(40),
    seed=st.integers(0, 5),
    start=st.sampled_from(["first", "latest"]),
    recruitment_multiplier=st.floats(0, 20),
    surge=st.sampled_from([1, 2.5]),
    trigger=st.floats(0, 50),
)


def test_matches_the_reference_forecast(published):
    folder = published / "green_crab_reference"
    forecaster = Forecaster(load_posterior(folder / "nimble_draws.csv"))
    for row in pd.read_csv(folder / "expected_forecast.csv").itertuples():
        effort = {"fukui": row.fukui, "minnow": row.minnow, "shrimp": row.shrimp}
        forecast = forecaster.run(Scenario(**effort, recruitment=row.recruitment, start="first"))
        mean = {measure: forecast.long_run(measure).mean() for measure in MEASURES}
        assert mean["total"] == pytest.approx(row.total, rel=0.03)
        assert mean["annual_catch"] == pytest.approx(row.annual_catch, rel=0.05)
        assert mean["small"] == pytest.approx(row.under_50_mm, rel=0.03)
        assert mean["large"] == pytest.approx(row.from_60_mm, rel=0.03, abs=0.05)


def scaled(factor):
    """A site with `factor` times the crabs, and as much more room."""
    names = (
        "spring_abundance",
        "recruits",
        "recruitment_location",
        "recruitment_scale",
        "winter_mortality_rate",
    )
    return dict.fromkeys(names, lambda values: values * factor)


SITES = {
    "original": {},
    "revised": {
        "attrs": {"model": "revised"},
        "base_mortality": lambda v: v.mean("year"),
        "winter_mortality": lambda v: v.mean("winter"),
        "winter_shock_sd": 0.2,
        "recruitment_location": 5.5,
        "recruitment_scale": 2,
    },
    "field": {
        "attrs": {"model": "field", "winter_form": "levelling"},
        "base_mortality": lambda v: v.mean("year"),
        "recruitment_location": 6,
        "recruitment_scale": 1.2,
        "winter_mortality_median": 4,
        "winter_shock_median": 0.1,
        "catchability_sd": 0.7,
        "trap_clumping": 1,
    },
    "100,000 crabs": scaled(400),
    "interaction-linear": {
        "attrs": {"winter_form": "interaction-linear"},
        "winter_mortality_rate": 2000,
    },
    "additive-squared": {
        "attrs": {"winter_form": "additive-squared"},
        "winter_size_mortality": 2000,
    },
    "additive-linear": {"attrs": {"winter_form": "additive-linear"}, "winter_size_mortality": 40},
}


@pytest.mark.parametrize("site", SITES)
def test_matches_the_plain_twin(altered, site):
    posterior = altered(**SITES[site])
    scenario = Scenario(
        fukui=900,
        minnow=np.arange(15) * 20,
        shrimp=150,
        periods=[1, 7, 14],
        draws=37,
        years=8,
        burn_in=2,
        recruitment_multiplier=1.5,
        standard_trap="minnow",
        recruitment_trend=4,
        boom_chance=0.25,
        crowding_multiplier=0.6,
    )
    forecast = Forecaster(posterior).run(scenario)
    springs, yearly = twin.forecast(posterior, scenario)
    catch = yearly["annual_catch"]
    # Single precision now and then tips a rounding, which moves one crab.
    expected = springs[:, 2:].mean(axis=1)
    np.testing.assert_allclose(forecast.size_distribution, expected, rtol=1e-3, atol=1)
    assert forecast.size_distribution.sum() == pytest.approx(expected.sum(), rel=3e-4)
    for measure, values in {
        "total": springs.sum(axis=2),
        "small": springs[..., :10].sum(axis=2),
        "large": springs[..., 12:].sum(axis=2),
        "biomass": springs @ (0.000331 * twin.X**2.891) / 1000,
        "annual_catch": catch,
        "season_biomass": yearly["season_biomass"],
        "catch_rate": yearly["catch_rate"],
        "catch_per_trap_day": catch / 3150,
    }.items():
        np.testing.assert_allclose(
            forecast.by_year(measure).mean(axis=0), values.mean(axis=0), rtol=3e-3
        )
    np.testing.assert_allclose(forecast.by_year("annual_catch")[:, 0], catch[:, 0], rtol=1e-4)


def test_with_swings_piled_effort_catches_less_than_spread_effort(altered):
    still = {"growth_rate": 0, "growth_sd": 0.01, "base_mortality": lambda v: 0 * v.mean("year")}
    still |= {"size_mortality": 0}
    for sd, least, most in (0, 0.999, 1.001), (0.7, 0.8, 0.98):
        forecaster = Forecaster(altered(**SITES["field"] | still | {"catchability_sd": sd}))
        piled, spread = (
            forecaster.run(Scenario(shrimp=280, periods=periods, draws=64)).by_year("annual_catch")
            for periods in ([0], range(7))
        )
        assert least < piled[:, 0].sum() / spread[:, 0].sum() < most
        assert not forecaster.run(Scenario(draws=64)).by_year("annual_catch").any()


@pytest.fixture(scope="module")
def deathless(altered):
    no_deaths = {"size_mortality": 0, "base_mortality_rate": 1e20, "winter_mortality_rate": 1e20}
    return Forecaster(altered(**no_deaths, recruits=300))


@given(plans)
def test_crabs_are_conserved_without_natural_deaths(deathless, plan):
    forecast = deathless.run(replace(plan, recruitment="observed"))
    total = np.column_stack([forecast.at_start("total"), forecast.by_year("total")])
    unexplained = (
        np.diff(total) + forecast.by_year("annual_catch") - 300 * plan.recruitment_multiplier
    )
    assert abs(unexplained).max() < 9  # random rounding of 22 classes has an sd under 2.4
    assert abs(unexplained.mean()) < 0.3


def test_catch_has_its_closed_form_when_size_does_not_matter(altered):
    flat = altered(shrimp_steepness=0, shrimp_max_hazard=0.002)  # half the top hazard at all sizes
    forecast = Forecaster(flat).run(Scenario(shrimp=700, periods=[0], draws=50))
    expected = forecast.at_start("total") * (1 - np.exp(-0.7))
    np.testing.assert_allclose(forecast.by_year("annual_catch")[:, 0], expected, rtol=1e-5)


@given(plans)
def test_counts_are_whole_and_never_negative(forecaster, plan):
    forecast = forecaster.run(plan)
    assert all((forecast.by_year(measure) >= 0).all() for measure in MEASURES)
    assert (forecast.by_year("total") % 1 == 0).all()
    assert (
        forecast.by_year("small") + forecast.by_year("large") <= forecast.by_year("total")
    ).all()
    np.testing.assert_allclose(
        forecast.size_distribution.sum(axis=1), forecast.long_run("total"), rtol=1e-5
    )


def test_zero_effort_is_no_trapping(forecaster):
    forecast = forecaster.run(Scenario(shrimp=[0] * 15, periods=[3]))
    assert not any(forecast.change(measure).any() for measure in (*MEASURES, "size_distribution"))
    assert not forecast.by_year("annual_catch").any()


def test_a_large_site_is_a_small_one_scaled_up(forecaster, altered):
    plan = Scenario(shrimp=560)
    large = Forecaster(altered(**scaled(400))).run(plan)
    assert large.no_trapping.long_run("total").mean() > 100_000
    assert large.long_run("total").mean() / 400 == pytest.approx(
        forecaster.run(plan).long_run("total").mean(), rel=0.01
    )


def test_thread_count_changes_nothing(posterior):
    plan = Scenario(fukui=300, shrimp=200, draws=333, seed=4)
    one, *others = (Forecaster(posterior, threads=n).run(plan) for n in (1, 2, 7))
    for other in others:
        assert np.array_equal(one.size_distribution, other.size_distribution)
        assert all(np.array_equal(one.by_year(m), other.by_year(m)) for m in MEASURES)


def test_threads_can_share_a_forecaster(posterior, forecaster):
    plans = [Scenario(shrimp=50 * n, draws=100, seed=n % 3) for n in range(12)]
    with ThreadPoolExecutor(6) as pool:
        together = list(pool.map(Forecaster(posterior).run, plans))
    for plan, forecast in zip(plans, together, strict=True):
        assert np.array_equal(forecast.change("total"), forecaster.run(plan).change("total"))


def test_plans_share_random_numbers_and_seeds_do_not(forecaster):
    base, nudged, reseeded = (
        forecaster.run(Scenario(shrimp=days, seed=seed)).long_run("total")
        for days, seed in [(560, 0), (561, 0), (560, 1)]
    )
    assert abs(nudged - base).mean() < abs(reseeded - base).mean() / 50


def test_a_longer_forecast_begins_like_a_shorter_one(forecaster):
    short, long = (forecaster.run(Scenario(shrimp=112, years=n, draws=64)) for n in (10, 30))
    assert np.array_equal(short.by_year("total"), long.by_year("total")[:, :10])


def test_heavy_shrimp_trapping_trades_large_crabs_for_small(forecaster):
    forecast = forecaster.run(Scenario(shrimp=2800))
    assert forecast.long_run("large").mean() < 0.02 * forecast.no_trapping.long_run("large").mean()
    assert np.median(forecast.change("small")) > 10


def test_size_limits_split_a_class_in_proportion(forecaster):
    forecast = forecaster.run(Scenario(small_below_mm=42, large_from_mm=42, draws=64))
    sizes = forecast.size_distribution
    np.testing.assert_allclose(
        forecast.long_run("small"), sizes[:, :8].sum(axis=1) + 0.4 * sizes[:, 8], rtol=1e-5
    )
    np.testing.assert_allclose(
        forecast.long_run("small") + forecast.long_run("large"), sizes.sum(axis=1), rtol=1e-5
    )


def test_start_picks_the_spring(forecaster, posterior):
    for start, year, index in ("first", 2020, 0), ("latest", 2024, -1):
        forecast = forecaster.run(Scenario(start=start, draws=len(posterior), years=6))
        assert forecast.start_year == year
        expected = posterior["spring_abundance"][:, index].sum(axis=1).mean()
        assert forecast.at_start("total").mean() == pytest.approx(expected, rel=1e-5)


def test_provenance_reproduces_the_forecast(forecaster):
    forecast = forecaster.run(Scenario(minnow=range(15), seed=9, draws=20))
    record = forecast.provenance
    again = Forecaster(load_posterior(record["posterior"])).run(Scenario(**record["scenario"]))
    assert np.array_equal(again.size_distribution, forecast.size_distribution)
    assert again.provenance == record


@pytest.mark.parametrize(
    "fields",
    [
        {"shrimp": -1},
        {"fukui": float("nan")},
        {"minnow": "many"},
        {"minnow": 10**400},
        {"shrimp": [1, 2]},
        {"shrimp": True},
        {"periods": [15]},
        {"periods": 3},
        {"periods": [], "fukui": 10},
        {"years": 2.5},
        {"years": 10**6},
        {"burn_in": 25},
        {"draws": 0},
        {"seed": -1},
        {"start": "soon"},
        {"recruitment": None},
        {"recruitment_multiplier": float("inf")},
        {"large_from_mm": 500},
        {"surge": 0.5},
        {"carried_out": 80},
        {"standard_trap": 3},
        {"traps": ["pot"]},
        {"boom_chance": 25},
    ],
)
def test_a_bad_scenario_is_named(fields):
    with pytest.raises(InputError, match=next(iter(fields))):
        Scenario(**fields)


def test_the_engine_imports_no_interface_library_and_no_jax():
    code = (
        "import engine, sys; print(*{'panel', 'bokeh', 'matplotlib', 'jax', 'dashboard'} & "
        "set(sys.modules))"
    )
    found = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True)
    assert found.strip() == ""


@pytest.mark.slow
def test_the_engine_runs_with_nowhere_to_cache_its_kernels():
    code = (
        "import engine as e; "
        "print(e.Forecaster(e.load_posterior()).run(e.Scenario(draws=3)).size_distribution.shape)"
    )
    nowhere = os.environ | {"NUMBA_CACHE_LOCATOR_CLASSES": "IPythonCacheLocator"}
    assert "(3, 22)" in subprocess.check_output(
        [sys.executable, "-c", code], cwd=ROOT, env=nowhere, text=True
    )
