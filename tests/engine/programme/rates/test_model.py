"""Catch rates in space and time: against a sampler, known truths and seasons left out."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from dashboard.presentation.content import programme_skill, sites
from engine import InputError
from engine.programme import fitting, geography
from engine.programme.rates import model as rate_model
from engine.programme.rates import validation
from engine.programme.rates.kernel import CovarianceKernel
from engine.programme.rates.likelihood import Saturation
from engine.programme.rates.marginals import SCORES, site_rates
from engine.programme.reading.reader import read_programme
from engine.programme.survey import TOTAL
from engine.support.files import Source
from tests.helpers.simulated_programmes import counts, read


def rates_of(log, table=None):
    return fitting.fit(read(log, table), None, name="Test")


@pytest.fixture(scope="module")
def made_up():
    log, truth = counts(sites=30, years=5, seed=1)
    return log, truth, rates_of(log)


def test_distances_and_the_map_are_true_to_the_globe():
    places = np.array([[48.0, -123], [49, -123], [48, -122], [51, 179.9], [51, -179.9]])
    km = geography.distances(places, places)
    assert km[0, 1:3] == pytest.approx([111.2, 74.4], abs=0.1)
    assert km[3, 4] == pytest.approx(14.0, abs=0.1)
    for some in places[:3], places[3:]:
        flat = geography.flattened(some, geography.middle(some))
        assert np.linalg.norm(flat[0] - flat[1]) == pytest.approx(
            geography.distances(some, some)[0, 1], rel=1e-3
        )
    assert (flat[1] - flat[0])[0] > 0  # east is to the right, across the date line too


def test_the_approximation_matches_a_sampler_where_many_counts_are_zero():
    log, _ = counts(sites=5, years=3, seed=2)
    log["crabs"] *= ~log["site"].isin(["Site 0000", "Site 0001"])
    survey = read(log).survey
    model = rate_model.fit_rates(survey)
    wanted = [(site, year, 0) for site in range(5) for year in (2024, 2025, 2026)]
    points, which = np.unique(np.r_[wanted, survey.cells[TOTAL]], axis=0, return_inverse=True)
    before = model.kernel.covariance(model.hyperparameters, points, points)
    precision = np.linalg.pinv(before, 1e-10, hermitian=True)  # gear differs alike in every year
    cells, noise = survey.cells, model.noise
    effort = (cells["trap_days"] * np.exp(noise.season[cells["period"]])).to_numpy()
    spread = (noise.patchiness + noise.clumping / cells["sets"]).to_numpy()

    def log_posterior(x):
        mean = effort * np.exp(noise.saturation.log_rate(x[:, which[len(wanted) :]]))
        odds = noise.grouping + mean * spread
        seen = stats.nbinom.logpmf(cells["crabs"].to_numpy(), mean / odds, 1 / (1 + odds))
        return (
            seen.sum(axis=1)
            - np.vecdot((x - model.prior_mean) @ precision, x - model.prior_mean) / 2
        )

    # Metropolis chains, side by side. The approximation only shapes their steps.
    random, (centre, covariance) = np.random.default_rng(0), model.predict(points)
    sizes, axes = np.linalg.eigh(covariance)
    root = (axes * np.sqrt(abs(sizes)))[:, sizes > 1e-9]
    z = random.standard_normal((500, root.shape[1]))
    now, kept = log_posterior(centre + z @ root.T) + (z**2).sum(axis=1) / 2, []
    for step in range(300):
        tried = 0.8 * z + 0.6 * random.standard_normal(z.shape)
        then = log_posterior(centre + tried @ root.T) + (tried**2).sum(axis=1) / 2
        moves = np.log(random.random(len(z))) < then - now
        z[moves], now[moves] = tried[moves], then[moves]
        kept += [centre + z @ root.T] * (step >= 100)
    latent = np.concatenate(kept)[:, which[: len(wanted)]].reshape(-1, 5, 3)
    draws = noise.saturation.log_rate(latent) + np.log(100)

    rates = site_rates(model, survey, 0)
    below = (draws[..., None] < rates.log_quantiles[:, 1:]).mean(axis=0)
    misses = abs(below - stats.norm.cdf(SCORES))
    assert misses[..., [2, 6]].max() < 0.015  # the ends of the middle 90%
    assert misses.max() < 0.03
    assert (np.diff(draws) > 0).mean(axis=0) == pytest.approx(rates.rising[:, 2:], abs=0.03)


def test_the_gradient_matches_differences():
    log, _ = counts(sites=8, years=4, seed=3)
    log["crabs"] *= 8  # enough to crowd the traps
    survey = read(
        log.assign(region=np.where(log["latitude"] > log["latitude"].median(), "N", "S"))
    ).survey
    search, random = (
        rate_model._MarginalLikelihood(survey, CovarianceKernel(survey), lambda _: None),
        np.random.default_rng(0),
    )
    assert search.names == list(rate_model.PRIORS)
    point = random.normal(0, 0.5, len(search.names) + 5)
    gradient = [search.objective(point)[1] for _ in range(2)][-1]
    steps = 0.02 * np.eye(len(point))
    slopes = [
        (search.objective(point + s)[0] - search.objective(point - s)[0]) / 0.04 for s in steps
    ]
    assert gradient == pytest.approx(slopes, abs=0.08, rel=0.02)


def test_saturation_spares_low_rates_and_its_derivatives_match_differences():
    link = Saturation(capacity=200, onset=20, crowding=0.7)
    assert np.exp(link.log_rate(np.log([0.01, 1e20]))) == pytest.approx([0.01, 200], rel=1e-3)
    latent = np.linspace(-8, 12, 21)
    assert link.latent(link.log_rate(latent)) == pytest.approx(latent, abs=1e-3)
    step = 1e-6
    moved = {
        "onset": link._replace(onset=20 * np.exp(step)),
        "crowding": link._replace(crowding=special.expit(special.logit(0.7) + step)),
    }
    for name, slopes in link.parameter_gradient(latent).items():
        change = moved[name].log_rate(latent) - link.log_rate(latent)
        assert slopes == pytest.approx(change / step, abs=1e-5)
    change = link.log_rate(latent + step) - link.log_rate(latent)
    assert link.derivative(latent) == pytest.approx(change / step, abs=1e-5)


def yearly_log(crabs):
    """From each site's catch in 20 traps, year by year from 2000."""
    rows = [
        (site, 2000 + year, "fukui", 20, caught)
        for site, catches in crabs.items()
        for year, caught in enumerate(catches)
    ]
    return pd.DataFrame(rows, columns=["site", "year", "trap_type", "traps", "crabs"])


def test_a_site_long_unvisited_stays_within_what_a_trap_can_hold():
    swings = np.random.default_rng(0).normal(0, 1.2, (8, 20)).cumsum(axis=1)
    crabs = {f"Cove {n}": (1200 / (1 + 20 * np.exp(row))).round() for n, row in enumerate(swings)}
    programme = rates_of(yearly_log(crabs | {"Left": [300, 1200]}))
    most_caught = 100 * 1200 / 20
    assert programme.rates.estimate.high.max() > most_caught
    assert np.exp(programme.rates.log_quantiles.max()) <= 2 * most_caught


def test_the_walk_stops_widening(made_up):
    programme = made_up[2]
    points = np.array([(0, programme.survey.years[0] + years, 0) for years in (0, 5, 200, 400)])
    covariance = CovarianceKernel(programme.survey).covariance(
        programme.rates.hyperparameters, points, points
    )
    first, soon, late, later = covariance.diagonal()
    assert first < soon < late == pytest.approx(later)


def test_low_catches_put_no_ceiling_on_a_growing_invasion():
    crabs = {f"Cove {n}": [0, 1, 3 + n, 9 + n, 30 + n] for n in range(6)}
    estimate = rates_of(yearly_log(crabs)).rates.estimate
    most_caught = 100 * 35 / 20
    assert estimate.high[:, -1].min() > 2 * most_caught


def test_intervals_cover_the_truth_and_the_gear_and_season_are_found(made_up):
    _, truth, programme = made_up
    _, low, high = (part[:, :-1].T for part in programme.rates.estimate)
    inside, is_trapped = (low < truth) & (truth < high), programme.survey.trap_days.T > 0
    assert 0.82 < inside[is_trapped].mean() < 0.98
    assert inside[~is_trapped].mean() > 0.75
    assert programme.rates.gear[1, 0] == pytest.approx(-1, abs=0.25)
    season = programme.rates.noise.season
    assert season[6] - season[2] == pytest.approx(0.5 * (np.sin(0.5) - np.sin(-1.5)), abs=0.25)
    claimed = programme.rates.rising[:, 1:-1].T > 0.8
    assert (np.diff(truth, axis=0) > 0)[claimed].mean() > 0.85


def test_batches_change_little(made_up, monkeypatch):
    log, _, whole = made_up
    monkeypatch.setattr(rate_model, "_MAX_BATCH", 90)
    ratios = (rates_of(log).rates.estimate.median / whole.rates.estimate.median)[:, :-1]
    assert 0 < np.median(abs(np.log(ratios))) < 0.05


@pytest.mark.parametrize("linked_by", ["position", "region", "nothing"])
def test_a_boom_among_neighbours_reaches_a_site_not_yet_visited(linked_by):
    rows = [
        (
            f"{side}{n}",
            f"{year}-07-01",
            "fukui",
            60,
            20 + n + 400 * ((side, year) in [("N", 2022), ("N", 2025), ("S", 2023)]),
            north + n / 100,
            -124.1,
            side,
        )
        for side, north in {"N": 47, "S": 44}.items()
        for n in range(5)
        for year in range(2020, 2026)
        if n or year < 2025
    ]
    columns = ["site", "date", "trap_type", "traps", "crabs", "latitude", "longitude", "region"]
    unknown = {"position": columns[7:], "region": columns[5:7], "nothing": columns[5:]}[linked_by]
    table = rates_of(pd.DataFrame(rows, columns=columns).drop(columns=unknown)).to_frame(2025)
    north, south = (row for _, row in table[table["status"] == "not trapped"].iterrows())
    if linked_by == "nothing":  # all share alike
        assert north["median"] == pytest.approx(south["median"], rel=0.5)
        assert north["high"] > 5 * north["low"]
    else:
        assert north["median"] > 8 * south["median"]
        assert north["chance_rising"] > 0.95
        assert not north["is_rising"]  # nobody has seen it


@pytest.mark.slow
def test_a_first_catch_among_empty_sites_is_not_taken_for_a_fluke():
    log = counts(sites=40, years=6, seed=9, months=range(4, 10), traps=["fukui"], visited=1)[0]
    log["crabs"] = np.where(log["site"] < "Site 0008", log["crabs"] + 3, 0)
    log.loc[(log["site"] == "Site 0030") & (log["date"] == "2025-08-10"), "crabs"] = 12
    programme = rates_of(log)
    now, coming = (programme.to_frame(year).iloc[30] for year in (2025, 2026))
    assert now["low"] < 100 * 12 / 36 < 2 * now["high"]
    assert (now["is_rising"], now["chance_above"] > 0.25, coming["median"] > 3) == (True,) * 3
    assert sites.headline(programme, 2025).endswith("The first ever were caught at Site 0030.")


def test_where_none_were_caught_more_traps_leave_less_room(made_up):
    log = made_up[0]
    empty = [
        log[:1].assign(site=f"{n} traps", date="2025-07-10", traps=n, crabs=0) for n in (3, 300)
    ]
    programme = rates_of(pd.concat([log, *empty]))
    few, many = (programme.to_frame(2025).set_index("site").loc[f"{n} traps"] for n in (3, 300))
    assert (few["status"], many["status"]) == ("none caught",) * 2
    assert few["high"] > 2 * many["high"]
    assert few["chance_missed"] > 0.6 > 0.05 > many["chance_missed"]

    noise, traps = programme.rates.noise, programme.rates.traps_to_find(10)
    mean = np.array([traps - 1, traps]) * 0.1
    odds = noise.grouping + mean * (noise.patchiness + noise.clumping / (10 * mean))
    short, enough = stats.nbinom.sf(0, mean / odds, 1 / (1 + odds))
    assert short < 0.9 <= enough
    median = programme.to_frame(2025)["median"][5]
    assert programme.to_frame(2025, threshold=median)["chance_above"][5] == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda log: log.assign(crabs=0), "No green crab was caught at any of the"),
        (lambda log: log[log["date"] > "2025"], "Crabs were caught at"),
        (lambda log: log[log["site"] < "Site 0002"], "Crabs are"),
        (lambda log: log.assign(latitude=47.0, longitude=-124.1), "Crabs are"),
        (lambda log: log.assign(crabs=log["crabs"] * 900), "Crabs are"),
        (lambda log: log[~log["date"].str.startswith("2024")], "Crabs are"),
    ],
)
def test_odd_programmes_still_give_every_year(change, said):
    programme = rates_of(change(counts(sites=6, years=3, seed=4, visited=1)[0]))
    assert sites.headline(programme, 2025).startswith(said)
    for year in programme.years:
        assert "nan" not in str(sites.listing(programme, year, 10).table) + sites.headline(
            programme, year
        )
    assert np.isfinite(programme.rates.log_quantiles).all()
    assert not [note for note in programme.notes if "settle" in note]


def test_nothing_of_a_held_out_season_reaches_its_prediction_or_the_choice_of_sites(made_up):
    survey = made_up[2].survey
    before = validation.validate(survey, 1).rows.set_index("site")
    cells, site = survey.cells, before.index[3]
    is_held_out = (cells["year"] == 2025) & (cells["site"] == survey.find(site))
    predictions = before.columns.drop("observed")
    for crabs in 0, 5000:
        changed = replace(survey, cells=cells.assign(crabs=cells["crabs"].mask(is_held_out, crabs)))
        after = validation.validate(changed, 1).rows.set_index("site")
        assert after.index.equals(before.index)
        assert after.loc[site, "observed"] != before.loc[site, "observed"]
        assert after.loc[site, predictions].equals(before.loc[site, predictions])
        assert after.filter(like="ahead").equals(before.filter(like="ahead"))
        assert not after.filter(like="neighbours").equals(before.filter(like="neighbours"))


def test_the_rule_to_beat_and_the_seasons_that_count():
    rows = [
        *[("A", 2020, "fukui", 10, 5), ("A", 2021, "fukui", 20, 8), ("A", 2020, "minnow", 8, 2)],
        *[("A", 2022, "fukui", 30, 1), ("A", 2022, "minnow", 16, 2), ("A", 2022, "shrimp", 9, 70)],
        *[("Few crabs", y, "fukui", 10, 4 if y < 2022 else 99) for y in (2020, 2021, 2022)],
        *[("New", y, "fukui", 10, 50) for y in (2021, 2022)],
        *[("Few traps", y, "fukui", 10 if y < 2022 else 5, 50) for y in (2020, 2021, 2022)],
    ]
    survey = read(
        pd.DataFrame(rows, columns=["site", "year", "trap_type", "traps", "crabs"])
    ).survey
    skill = validation.validate(survey)
    assert skill.rows.iloc[:, :4].to_numpy().tolist() == [["A", 2022, 3, 30 * 8 / 20 + 16 * 2 / 8]]
    assert "too few seasons to judge" in programme_skill.skill_sentence(skill)
    with pytest.raises(InputError, match="3 seasons or more"):
        validation.validate(survey.only(survey.cells["year"] > 2020))


def test_the_rival_follows_only_the_other_sites_of_its_year():
    rows = pd.DataFrame(
        [(2021, 19, 9), (2021, 79, 9), (2021, 0, 4), (2022, 7, 30), (2023, 0, 99), (2023, 5, 1)],
        columns=["year", "observed", "naive"],
    )
    times = np.sqrt([8 / 5, 2 / 5, 2 * 8])
    expected = [*([10, 10, 5] * times - 1), 30, 100 * 3 - 1, 0]
    assert validation.naive_with_neighbours(rows).tolist() == pytest.approx(expected)


def test_validate_reports_the_rival_and_the_50_percent_ranges(crabcast, made_up, tmp_path):
    made_up[0].to_csv(log := tmp_path / "log.csv", index=False)
    command = "programme", "validate", "--traps", log, "--seasons", 1
    found = json.loads(crabcast(*command, "--format", "json")[1])
    rows = pd.json_normalize(found["rows"])
    said = " ".join(crabcast(*command)[1].split())
    for way in validation.WAYS:
        ends = rows[[f"{way}.{end}" for end in ("low", "low_50", "median", "high_50", "high")]]
        assert (np.diff(ends) >= 0).all()
        assert (np.diff(ends).sum(axis=0) > 0).all()
        inside = rows["observed"].between(rows[f"{way}.low_50"], rows[f"{way}.high_50"]).mean()
        assert found[way]["coverage_50"] == pytest.approx(inside)
        assert f"its 50% ranges {inside:.0%}" in said
    rival, naive = (
        abs(np.log1p(rows[rule]) - np.log1p(rows["observed"])).mean()
        for rule in ("naive_with_neighbours", "naive")
    )
    assert found["naive_with_neighbours"]["error_ratio"] == pytest.approx(rival / naive)
    assert f"against {rival / naive:.2f})" in said


@pytest.mark.slow
def test_on_the_pacific_coast_neighbours_say_a_great_deal(crabcast, published):
    log = published / "programmes" / "pacific_coast.csv"
    status, out, _ = crabcast(
        "programme", "validate", "--traps", log, "--seasons", 10, "--format", "json"
    )
    rows = pd.json_normalize(json.loads(out)["rows"])
    assert (status, len(rows)) == (0, 93)
    naive = abs(np.log((rows["naive"] + 1) / (rows["observed"] + 1))).mean()
    for way, most in {"ahead": 1.0, "with_neighbours": 0.6}.items():
        assert (
            abs(np.log((rows[f"{way}.median"] + 1) / (rows["observed"] + 1))).mean() <= most * naive
        )
        assert (
            0.85 <= rows["observed"].between(rows[f"{way}.low"], rows[f"{way}.high"]).mean() <= 0.97
        )
    found = json.loads(out)
    assert found["naive_with_neighbours"]["error_ratio"] == pytest.approx(0.695, abs=0.001)
    assert 0.4 <= found["ahead"]["coverage_50"] <= 0.6
    assert 0.4 <= found["with_neighbours"]["coverage_50"] <= 0.67  # wider than they should be


@pytest.mark.slow
def test_on_the_pacific_coast_no_range_goes_far_past_the_most_ever_caught(published):
    log = Source.at(published / "programmes" / "pacific_coast.csv")
    programme = fitting.fit(read_programme(log, for_rates_only=True), None, name="Coast")
    totals = programme.survey.totals
    most_caught = 100 * (totals["crabs"] / totals["trap_days"]).max()
    assert most_caught / 2 < programme.rates.estimate.high.max() < 1.2 * most_caught
    assert not [note for note in programme.notes if "settle" in note]
