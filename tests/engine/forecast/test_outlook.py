import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import engine
from dashboard.presentation.content.outlook import blocks
from engine import Forecaster, InputError, Scenario
from engine.forecast.estimates import estimate
from engine.forecast.outlook import outlook
from engine.model import prediction
from engine.model.catch_noise import CatchNoise
from engine.model.traps import TRAPS
from engine.posterior.derived import stored
from engine.posterior.loading import load_early_fit
from engine.records.so_far import SoFar, entries_in

PLAN = Scenario(shrimp=420, fukui=700, draws=500)


def said(found):
    return " ".join(getattr(block, "text", "") for block in blocks(found))


def test_the_season_agrees_with_the_forecasts_first_year_and_is_wider(field):
    season, forecast = (found := outlook(field, PLAN)).season, field.run(PLAN)
    catch, expected = season.catch.sum(axis=(1, 2)), forecast.by_year("annual_catch")[:, 0]
    assert np.median(catch) == pytest.approx(np.median(expected), rel=0.1)
    assert np.median(found.next_spring["large"]) == pytest.approx(
        np.median(forecast.by_year("large")[:, 0]), rel=0.1
    )
    assert not season.catch[:, PLAN.schedule == 0].any()
    # Before the recruits, two half-months of one simulation differ by the swings and little else.
    april, may = season.catch[:, 0, 2], season.catch[:, 2, 2]
    assert np.mean((april - may) ** 2) > 3 * np.mean(april + may)


@pytest.mark.parametrize(
    ("sd", "clumping", "patchiness"), [(0, 0, 0), (0.7, 1.5, 0), (0.3, 1, 0.2)]
)
def test_the_likelihood_is_the_negative_binomials_over_the_swings(sd, clumping, patchiness):
    def found_and_exact(crabs):
        hazards, caught = np.full((400, 2, 1), [[0.02], [0.1]]), np.array([1.0, 14.0])
        noise = CatchNoise(*np.outer([sd, 0, 0, clumping, patchiness], np.ones(400)))
        fit, _, _ = prediction.given_catch(
            hazards, np.full((400, 1), crabs), caught, noise, np.random.default_rng(0)
        )
        z = np.linspace(-6, 6, 601)
        means = np.outer(-crabs * np.expm1(-0.12 * np.exp(sd * z - sd**2 / 2)), [1 / 6, 5 / 6])
        if clumping:
            excess = clumping + patchiness * means
            chances = stats.nbinom.pmf(caught, means / excess, 1 / (1 + excess))
        else:
            chances = stats.poisson.pmf(caught, means)
        return np.array([np.exp(fit).mean(), chances.prod(axis=1) @ stats.norm.pdf(z)])

    found, exact = found_and_exact(60.0) / found_and_exact(200.0)
    assert found == pytest.approx(exact, rel=0.01)


@pytest.mark.slow
def test_the_crabs_that_were_caught_leave_the_population(field, monkeypatch):
    left = []
    monkeypatch.setattr(prediction.season, "grow", lambda crabs, _: left.append(crabs) or crabs)
    monkeypatch.setattr(prediction, "_systematic_resample", lambda *_: np.arange(4000))
    found = outlook(field, PLAN, SoFar.of([(0, "shrimp", 14, None), (0, "fukui", 1, None)]))
    enough = found.updated.adults > 40
    assert left[-15].sum(axis=1)[enough] == pytest.approx(
        found.updated.adults[enough] - 15, rel=1e-4
    )


@pytest.mark.slow
def test_picking_seasons_roughly_gives_what_weighting_them_all_does(field, monkeypatch):
    so_far = SoFar.of([(2, "shrimp", 12, None), (12, "shrimp", 25, None)])
    so_far.sizes[12, 2, [8, 9, 14]] = 2, 1, 1
    picked = outlook(field, PLAN, so_far).updated

    def blindly(start, years, effort, known, random):
        catchability = start.version.catch_noise(start.p).draw_season(len(years.recruits), random)
        return catchability, 0 * years.recruits, np.zeros((2, *years.recruits.shape))

    monkeypatch.setattr(prediction, "_propose", blindly)
    monkeypatch.setattr(prediction, "SIMULATIONS", 40_000)
    blind = outlook(field, PLAN, so_far).updated
    assert picked.tempering == blind.tempering == (1, 1)
    for name in "adults", "recruits":
        quartiles = (np.quantile(getattr(s, name), [0.25, 0.5, 0.75]) for s in (picked, blind))
        np.testing.assert_allclose(*quartiles, rtol=0.12)


def test_the_sizes_caught_tell_young_crabs_from_old(field):
    def recruits(size):
        so_far = SoFar.of([(12, "shrimp", 30, None)])
        so_far.sizes[12, 2, [size - 1, size, size + 1]] = 8, 14, 8
        found = outlook(field, PLAN, so_far)
        assert "with the sizes of the 30 that were measured" in said(found)
        return np.median(found.updated.recruits)

    assert recruits(8) > 4 * recruits(14)


@pytest.mark.slow
def test_a_whole_seasons_log_leaves_enough_draws(published):
    records = engine.read_records(published / "green_crab" / "trap_log.csv").records
    entries, sizes = entries_in(records, 2022, TRAPS)
    found = outlook(Forecaster(load_early_fit()), PLAN, SoFar.of(entries, TRAPS, sizes))
    assert found.so_far.sizes.sum() == found.so_far.caught > 100
    assert found.updated.draws_left > 100
    assert "young crabs looks strong" in said(found)


def test_real_catches_move_an_early_fit_toward_the_full_one(field):
    """The fit of 2020 and 2021, given what was caught in 2022 up to the end of June."""
    early, full = Forecaster(load_early_fit()), field.posterior
    effort, catch = (stored(full, p)[2] for p in ("constant_data/effort", "observed_data/catch"))
    so_far = SoFar.of((j, t, catch[j, i], None) for j in range(6) for i, t in enumerate(TRAPS))
    found = outlook(early, Scenario(**dict(zip(TRAPS, effort.T, strict=True))), so_far)
    assert found.is_as_expected
    assert not found.needs_refit
    assert (found.updated.catch[:, :6] == catch[:6]).all()
    before, after = estimate(found.expected.adults), estimate(found.updated.adults)
    assert after.high / after.low < 0.6 * before.high / before.low
    assert after.low < np.median(full["spring_abundance"][:, 2].sum(axis=1)) < after.high
    assert "says little yet about this year's young" in said(found)


@pytest.mark.parametrize(("crabs", "look"), [(1, "weak"), (70, "strong")])
def test_autumn_catches_tell_of_the_year_class(field, crabs, look):
    spring = [(j, "shrimp", 7, None) for j in (1, 3)]
    autumn = [(j, "shrimp", crabs, None) for j in (11, 12, 13)]
    assert f"young crabs looks {look}" in said(outlook(field, PLAN, SoFar.of(spring + autumn)))


def test_a_catch_that_no_draw_expects_asks_for_a_refit(forecaster):
    found = outlook(forecaster, PLAN, SoFar.of([(0, "shrimp", 400, None)]))
    assert found.season is found.expected
    assert "is above expectation" in said(found)
    assert "fit them again" in said(found)


def test_a_rules_first_season_has_its_surge(field):
    rule = replace(PLAN, fukui=0, surge=2, trigger=10, carried_out=0.75, draws=50)
    assert outlook(field, rule).effort.sum() == pytest.approx(630)


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ((14, "shrimp", 3, None), "No shrimp traps are set in 1–15 Nov"),
        ((0, "shrimp", 2.5, None), "catch of shrimp traps in 1–15 Apr must be a whole number"),
        ((0, "pot", 3, None), "trap type"),
    ],
)
def test_an_impossible_catch_is_refused(field, entry, cause):
    with pytest.raises(InputError, match=cause):
        outlook(field, PLAN, SoFar.of([entry]))


@pytest.mark.slow
def test_the_command_takes_a_typed_catch_or_a_log(crabcast, tmp_path):
    words = ["outlook", "--posterior", "drayton-harbor-field", "--last-season", "--format", "json"]
    (log := tmp_path / "log.csv").write_text("date,trap type,traps,crabs\n2024-04-20,shrimp,10,4\n")
    typed = ["--caught", "1:shrimp:4:10", "1:fukui:0:0", "1:minnow:0:0"]
    one, two = (json.loads(crabcast(*words, *more)[1]) for more in (typed, ["--traps", log]))
    assert one["annual_catch"] == two["annual_catch"]
    assert (one["year"], one["so_far"]["caught"], len(one["by_period"])) == (2024, 4, 15)
    assert one["annual_catch"]["low"] < one["annual_catch"]["median"] < one["annual_catch"]["high"]
    assert one["by_period"][1]["shrimp"]["per_100"]["median"] == 40
    log.write_text(log.read_text().replace("2024", "2026"))
    assert "predicts is 2024, but the log's last is 2026" in crabcast(*words, "--traps", log)[2]
    assert "sets no traps" in crabcast("outlook")[2]


@pytest.mark.slow
def test_the_command_names_crabs_left_out_and_another_fits_answer(crabcast, tmp_path):
    rows = "date,trap type,traps,crabs\n2024-04-20,STAR,10,6\n2024-04-21,fukui,20,1\n"
    (log := tmp_path / "log.csv").write_text(rows)
    said = " ".join(crabcast("outlook", "--shrimp", 560, "--traps", log)[1].split())
    assert "Crabs left out of log.csv: 6, because the model has no trap type “STAR”" in said
    assert "The catch-matched fit expects a catch of about" in said
