"""The replay of the past, and the report's first page."""

import io
import json
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pypdf
import pytest
import xarray as xr

import engine
from benchmarks.impact import holds_the_truth
from dashboard import plots
from dashboard.presentation import report
from dashboard.presentation.content import impact as content
from dashboard.presentation.content import programme_impact
from dashboard.presentation.content.evidence import findings
from dashboard.presentation.report import brief
from dashboard.presentation.report import programme as programme_report
from engine import Costs, Forecaster, InputError, Posterior, Scenario
from engine.decision.plans import PlanSet
from engine.forecast.replay import history_of, removed_by_autumn, replay
from engine.model import rates, season
from engine.posterior.loading import shipped_posteriors
from engine.programme.impact import LeftOut
from tests.conftest import ROOT

STORED = ROOT / "tests" / "stored"


@pytest.fixture(scope="module", params=shipped_posteriors())
def shipped(request):
    return Forecaster(engine.load_posterior(request.param))


def without_groups(posterior, *names):
    return Posterior(posterior.tree.drop_nodes(list(names)), "lacking")


def test_with_its_trapping_a_replay_gives_back_the_fits_springs(shipped):
    posterior, found = shipped.posterior, replay(shipped)
    springs = posterior["spring_abundance"][shipped.chosen(len(posterior))]
    np.testing.assert_allclose(np.moveaxis(found.with_trapping, -1, 0), springs, 1e-4, 1e-3)
    # The residuals hide no wrong year: they are about as large as whole crabs make them.
    spread = found.residuals.std(axis=(1, 2))
    assert (spread < 1.5).all()
    assert (spread[:-1] < 0.1).all() == posterior.version.is_catch_matched


def test_what_the_removals_would_have_become_is_most_of_the_catch(shipped):
    removed = np.median(removed_by_autumn(shipped.posterior).sum(axis=2), axis=0)
    caught = shipped.posterior.tree["observed_data/catch"].sum(["period", "trap"])
    assert ((removed > 0.4 * caught) & (removed < 1.3 * caught)).all()


def test_without_trapping_it_matches_plain_numpy(field):
    draw = field.posterior.take(field.chosen(1)[0])
    kernels, crabs = rates.growth_kernels(draw), draw["spring_abundance"][0]
    for year in range(3):
        how = draw["recruits"][year], draw["base_mortality"], lambda _, present: present
        autumn = season.through_the_season(draw, kernels.__getitem__, crabs, *how)
        winter = {"winter_mortality": draw["winter_mortality"][year]}
        hazard = rates.winter_hazard(winter, "levelling", autumn.sum())
        crabs = autumn * np.exp(-hazard - draw["winter_shock"][year])
    np.testing.assert_allclose(replay(field).without[3, :, 0], crabs, 2e-3, 0.1)


def test_crowding_responds_so_that_crabs_are_not_just_added_back(field):
    found = engine.impact(field)
    assert found.effect("small").percent_change.median > 1
    trapped, untrapped = found.by_spring("total")
    assert 0 < np.median(untrapped[:, -1] - trapped[:, -1]) < found.crabs_caught[-1].sum()
    assert 2025 <= found.fade.half <= found.fade.nine_tenths <= 2030


def test_no_effort_has_no_effect(field):
    """A fit whose seasons ran untouched, and whose winters kept their luck."""
    posterior, order = field.posterior, np.argsort(field.chosen(len(field.posterior)))
    springs = np.moveaxis(replay(field).without, -1, 0)[order].reshape(4, 500, 5, -1)
    groups = posterior.tree.to_dict()
    groups["/posterior"] = groups["/posterior"].copy(deep=True)
    groups["/posterior"]["spring_abundance"][:] = springs
    groups["/constant_data"] = 0 * groups["/constant_data"]
    del groups["/deaths"]
    found = engine.impact(Posterior(xr.DataTree.from_dict(groups), "untrapped"))
    assert (found.to_frame().filter(like="percent_change") == 0).all(axis=None)
    assert "no change" in content.headline(found)


@pytest.fixture(scope="module")
def by_hand(tmp_path_factory):
    """No traps in 2022 or 2023, but crabs taken by hand in 2023; fitted with an unusual seed."""
    log = pd.read_csv(ROOT / "assets" / "simulated-example.csv", skiprows=1, dtype=str)
    first, second = (log[log["date"].str.startswith(year)] for year in ("2021", "2022"))
    hand = first.dropna()[:40].assign(date="2023-06-08", trap_type="hand")
    later = second.assign(date=second["date"].str.replace("2022", "2024"))
    path = tmp_path_factory.mktemp("by_hand") / "log.csv"
    pd.concat([first, hand, later]).to_csv(path, index=False)
    return engine.fit_model(engine.read_records(path), chains=2, warmup=60, draws=40, seed=7)


def test_hand_captures_are_taken_away_and_an_untrapped_year_removes_nothing(by_hand):
    removed = removed_by_autumn(by_hand).sum(axis=2)
    assert not removed[:, 1].any()
    assert 15 < np.median(removed[:, 2]) <= 40
    found = engine.impact(by_hand)
    assert (found.crabs_removed - found.crabs_caught.sum(), found.springs[-1]) == (40, 2025)


def test_an_older_fit_whose_last_winter_cannot_be_found_again_stops_before_it(by_hand):
    older = without_groups(by_hand, "replay")
    assert engine.impact(older).springs[-1] == 2024
    assert any("2024 is left out" in said for said in content.cautions(engine.impact(older)))
    older.tree.attrs["command"] = "crabcast fit --seed 7"
    ours, theirs = (engine.impact(each).effect("large") for each in (older, by_hand))
    np.testing.assert_allclose(ours, theirs, rtol=1e-3)


def test_a_posterior_that_lacks_something_says_what(posterior, simulated, crabcast, tmp_path):
    for lacking, what in [
        (without_groups(posterior, "deaths"), "the deaths of each past winter"),
        (without_groups(posterior, "constant_data"), "the effort and catch"),
        (simulated.posterior("Simulated I"), "borrows its forecast"),
    ]:
        with pytest.raises(InputError, match=what):
            engine.impact(lacking)
    lacking.save(path := tmp_path / "borrowed.nc")
    assert crabcast("impact", "--posterior", path)[0] == 2


@pytest.mark.parametrize("name", ["posterior-1.nc", "posterior-1-field.nc", "posterior-2.nc"])
def test_files_of_earlier_releases_get_a_replay_or_a_reason(name):
    forecaster = Forecaster(engine.load_posterior(STORED / name))
    first = content.view(forecaster, Scenario(), Costs(), [])[0].text
    assert first.startswith(
        "Trapping" if "deaths" in forecaster.posterior.tree else ("Trapping", "The past")
    )


def test_the_command_leads_with_the_advised_fit(crabcast, field, tmp_path):
    found = json.loads(crabcast("impact", "--format", "json")[1])
    assert [spring["year"] for spring in found["springs"]] == [*range(2020, 2025)]
    last, effect = found["springs"][-1]["large"], engine.impact(field).effect("large")
    assert last["percent_change"] == pytest.approx(effect.percent_change._asdict())
    assert found["springs"][0]["total"]["percent_change"] == {"median": 0, "low": 0, "high": 0}
    assert found["other_fit"]["provenance"]["posterior"] == "drayton-harbor"
    assert (found["crabs_removed"], found["cost"]) == (677, pytest.approx(14108, abs=1))
    said = " ".join(crabcast("impact", "--chart", tmp_path / "past.svg")[1].split())
    assert said.index("catch-matched fit") < said.index("paper's fit")
    assert all(words in said for words in ("Small crabs rose", "starting assumption", "walk in"))
    assert "Without trapping" in (tmp_path / "past.svg").read_text("utf-8")
    assert len(plots.impact(engine.impact(field))) == 2


def test_compares_last_season_is_named_as_a_plan_and_its_old_name_still_works(field):
    compared = engine.compare_plans(field, {"a": Scenario(shrimp=9, draws=8)})
    assert compared["What we did in 2023"] is compared["Repeat 2023 every year"]


@pytest.mark.slow
def test_a_programme_sums_its_own_fits_and_names_the_rest(simulated):
    found = engine.impact(simulated)
    named = [*(site.name for site in found.sites), *sum(found.left_out.values(), [])]  # noqa: RUF017
    assert (sorted(named), found.spring) == (simulated.survey.names, 2026)
    assert "Simulated I" in found.left_out[LeftOut.FEW_RECORDS]
    alone = [engine.impact(simulated.posterior(site.name)) for site in found.sites]
    without = np.sum([site.by_spring("large")[1][:, -1] for site in alone], axis=0)
    assert found.effect("large").without.median == pytest.approx(np.median(without))
    assert not any(site.is_approximate for site in alone)
    # Its draws are reordered, and each must keep its own last winter.
    assert (replay(alone[0].forecaster).residuals[-1].sum(axis=0).std()) < 10
    said = " ".join(getattr(block, "text", "") for block in findings(alone[0].posterior))
    assert "Crabcast's own" not in said


def test_an_older_programmes_sites_are_replayed_to_their_last_season(simulated):
    site = simulated.posterior("Simulated A")
    older, newer = engine.impact(without_groups(site, "replay")), engine.impact(site)
    assert (older.springs, older.is_approximate) == (newer.springs[:-1], True)
    gap = older.to_frame()["percent_change"] - newer.to_frame().query("year < 2026")[
        "percent_change"
    ].reset_index(drop=True)
    assert gap.abs().max() < 1
    assert history_of(older.forecaster).removed[-1] is None
    rates_only = replace(simulated, populations=None)
    assert "only catch rates" in programme_impact.view(rates_only, Costs())[0].text


def first_page(pdf):
    pages = [" ".join(p.extract_text().split()) for p in pypdf.PdfReader(io.BytesIO(pdf)).pages]
    assert "What is advised next" in pages[0]
    assert "with and without trapping" in " ".join(pages[1:])
    return pages[0], pages[1]


@pytest.mark.slow
def test_a_sites_report_opens_with_one_page_for_a_director(field, forecaster):
    plans = PlanSet(scenario=Scenario(shrimp=560, draws=64))
    page, second = first_page(report.write("pdf", field, plans, [forecaster], title="Our <b>year"))
    assert page.count("Our <b>year") == 2  # and in the footer
    assert "In 2023, " in page
    assert "where there would have been" in page
    assert "Summary of the years ahead" in second[:80]


@pytest.mark.slow
def test_a_programmes_report_does_too_and_its_headings_say_what_they_hold(simulated):
    programme = replace(simulated, name="washington_monthly (fit 1)")
    page, _ = first_page(programme_report.write("pdf", programme))
    assert ("the 2025 season" in page, "washington_monthly" in page) == (True, False)
    shared = engine.allocate(simulated)
    book = openpyxl.load_workbook(io.BytesIO(programme_report.write("xlsx", simulated, shared)))
    headings = [cell.value for sheet in book for cell in sheet[1]]
    assert {"Large crabs each spring: mean", "Without trapping: median"} <= set(headings)
    assert not [h for h in headings if "aim" in h or h in ("Median", "Low", "High", "Naive")]


@pytest.mark.parametrize(
    ("name", "title"), [("Willapa Bay (fit 2)", "At Willapa Bay"), ("log", "the 2024 season")]
)
def test_a_title_is_never_a_files_name(name, title):
    assert brief.title_of(" ", "At {}", name, 2024).endswith(title)


@pytest.mark.slow
def test_the_range_holds_the_true_effect_at_most_simulated_sites():
    held = [holds_the_truth(kind, seed) for kind in ("small", "gap years") for seed in range(10)]
    assert (np.sum(held, axis=0) >= 15).all()  # which a true 90% misses once in a hundred
