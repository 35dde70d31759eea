import json
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks import sites
from engine import InputError, Scenario, load_posterior
from engine.fit import validation
from engine.fit.recipe import Sampling
from engine.model.prediction import predict
from engine.model.versions import FIELD, ORIGINAL
from engine.posterior.loading import load_early_fit
from engine.posterior.skill import stored_skill
from engine.records.studies import PUBLISHED_GROWTH, AdultsEstimate, Studies
from engine.records.trap_log import TrapRecords
from tests.helpers import twin


def records_of(effort, crabs, first_year=2020):
    """Counts by [year, period, trap], as one pooled set each."""
    cells = np.nonzero(effort)
    sets = pd.DataFrame(dict(zip(["year", "period", "trap"], cells, strict=True)))
    sets = sets.assign(soak_days=effort[cells], crabs=crabs[cells], unmeasured=crabs[cells])
    return TrapRecords(first_year, sets, sets[:0].assign(size=0))


@pytest.fixture(scope="module")
def drayton(posterior):
    return records_of(
        *(posterior.tree[p].to_numpy() for p in ("constant_data/effort", "observed_data/catch"))
    )


def test_crps_matches_the_normal_formula_and_is_the_error_of_a_point():
    draws, z = stats.norm.ppf(np.linspace(0, 1, 4003)[1:-1]), np.array([0, 1.3])
    exact = z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - 1 / np.sqrt(np.pi)
    np.testing.assert_allclose(validation.crps(draws[:, None], z), exact, atol=1e-3)
    assert validation.crps(np.full(9, 4.0), np.array(7)) == pytest.approx(3)


def test_same_as_last_year_uses_each_types_latest_rate_and_never_this_years_catch():
    effort, crabs = np.zeros((2, 4, 15, 3))
    effort[0, 2], crabs[0, 2] = [10, 10, 0], [50, 20, 0]
    effort[1, 5], crabs[1, 5] = [20, 0, 0], [10, 0, 0]
    effort[3, 7], crabs[3, 7] = [8, 8, 8], [999, 999, 999]
    assert validation.last_years_catch(records_of(effort, crabs), 3)[7].tolist() == [4, 16, 4]


def test_same_as_last_year_is_as_wide_as_its_past_errors():
    random, effort = np.random.default_rng(0), np.full((6, 15, 3), 100.0)
    for shape in 0.7, 20:
        records = records_of(
            effort, random.negative_binomial(shape, shape / (shape + 50), effort.shape)
        )
        draws = validation.same_as_last_year(records, 5, 2000, random)
        cv = (draws.std(axis=0) / draws.mean(axis=0)).mean()
        assert cv == pytest.approx(np.sqrt(1 / shape + 1 / 50), rel=0.25)


@pytest.mark.parametrize("name", ["drayton-harbor", "drayton-harbor-field"])
def test_a_simulated_season_catches_what_the_forecast_expects(name):
    posterior, plan = (
        load_posterior(name),
        Scenario(shrimp=280, fukui=700, draws=12, years=1, burn_in=0),
    )
    expected = twin.forecast(posterior, replace(plan, recruitment_multiplier=0))[1]["annual_catch"]
    start, chosen = validation.start_of(posterior, 2024, 0), twin.chosen(posterior, 12)
    p = posterior.take(chosen) | {
        "step_sd": np.zeros(12)
    }  # the forecast holds the last season's level
    p["recruitment_location"], p["recruitment_scale"] = np.full((2, 12), [[-9], [1e-3]])
    years = partial(posterior.version.draw_conditions, p, seed=0)
    start = start._replace(
        p=p, kernels=start.kernels[chosen], crabs=start.crabs[chosen], conditions=years
    )
    catch = predict(start, plan.schedule, np.random.default_rng(0)).catch
    assert catch.sum(axis=(1, 2)).mean() == pytest.approx(expected.mean(), rel=0.06)


def test_the_naive_rule_is_told_the_catch_to_june_too():
    effort, crabs = np.zeros((2, 2, 15, 3))
    effort[0, 2], crabs[0, 2] = [10, 10, 0], [50, 20, 0]
    effort[1, 5], crabs[1, 5] = [20, 0, 0], [10, 0, 0]
    effort[1, 6], crabs[1, 6] = [8, 8, 8], [999, 999, 999]
    naive = validation.last_years_catch(records_of(effort, crabs), 1, known=6)
    assert (naive[5].tolist(), naive[6].tolist()) == ([0, 0, 0], [4, 16, 4])


@pytest.mark.slow
def test_the_rest_of_a_season_is_predicted_from_its_catch_to_june_and_no_later(drayton):
    def predicted(periods, times):
        crabs = drayton.all_crabs.copy()
        crabs[2, periods] *= times
        skill = validation.score(records_of(drayton.effort, crabs), {2022: load_early_fit()}, [], 0)
        assert skill.from_july.cells["period"].min() >= 6
        return [s.cells[["median", "low", "high", "naive"]] for s in (skill, skill.from_july)]

    ahead, rest = predicted(np.s_[:], 1)
    assert all(map(pd.DataFrame.equals, (ahead, rest), predicted(np.s_[6:], 3)))
    same, higher = predicted(np.s_[:6], 3)
    assert same.equals(ahead)
    assert (higher.sum() > 1.3 * rest.sum()).all()


def test_no_refit_is_told_of_its_held_out_season(drayton, monkeypatch):
    calls = {}

    def spy(records, studies, version, **how):
        calls[records.years[-1] + 1] = studies, how["early_priors"]

    monkeypatch.setattr(validation, "fit", spy)
    monkeypatch.setattr(validation, "score", lambda *_: None)
    studies = Studies(PUBLISHED_GROWTH, adults=AdultsEstimate(2022, 100, 900))
    validation.validate(drayton, studies, ORIGINAL, sampling=Sampling())
    assert list(calls) == [2022, 2023]
    assert calls[2023] == (studies, True)
    assert calls[2022][0].adults is None
    assert calls[2022][0].growth != PUBLISHED_GROWTH
    assert load_early_fit().years == [2020, 2021]
    with pytest.raises(InputError, match="priors come from this site's own 2021"):
        validation.validate(drayton, Studies(), FIELD, seasons=3, sampling=Sampling())


def test_only_drayton_harbor_is_taken_for_it(drayton):
    elsewhere = records_of(drayton.effort, 3 * drayton.all_crabs)
    assert validation.seasons_to_hold_out(elsewhere, Studies(), 3) == [2021, 2022, 2023]
    with pytest.raises(InputError, match="needs a season to predict"):
        validation.seasons_to_hold_out(elsewhere.before(2021), Studies(), None)


@pytest.mark.slow
def test_validate_predicts_across_a_gap_year_and_stores_its_results(crabcast, tmp_path):
    log, _ = sites.simulate("gap years", 0)
    log.to_csv(traps := tmp_path / "cove.csv", index=False)
    short = ["--chains=2", "--warmup=100", "--draws=100", "--thin=1", "--format=json"]
    status, out, _ = crabcast("validate", "--traps", traps, "--out", tmp_path / "fit.nc", *short)
    found, caught = json.loads(out), log.groupby(log["date"].str[:4])["count"].sum()
    assert status == 0
    assert [(s["year"], s["observed"]) for s in found["seasons"]] == [
        (2024, caught["2024"]),
        (2026, caught["2026"]),
    ]
    assert all(s["low"] < s["median"] < s["high"] for s in found["seasons"])
    assert found["cells"] == 60
    assert 0.75 < found["coverage_90"] > found["coverage_50"]
    assert stored_skill(load_posterior(tmp_path / "fit.nc")).scores().mase == found["mase"]
    later = stored_skill(load_posterior(tmp_path / "fit.nc")).from_july.scores()
    assert (later.cells, later.mase) == (36, found["from_july"]["mase"])
    assert (
        "Did it predict unseen seasons?"
        in crabcast("summary", "--posterior", tmp_path / "fit.nc")[1]
    )
