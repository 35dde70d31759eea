"""A forecast for every site of a programme, and the long job that makes them."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import engine
from dashboard.presentation import report
from engine import Forecaster, InputError, Scenario
from engine.decision.plans import PlanSet
from engine.fit.field.parameter_vector import SCALARS
from engine.fit.field.priors import field_priors, hazard_prior
from engine.fit.recipe import Sampling
from engine.fit.reference_fits import drayton
from engine.programme import fitting
from engine.programme.populations import site_fits
from engine.programme.populations.site_sizes import SiteSizes
from engine.programme.rates import model
from engine.programme.rates.kernel import CovarianceKernel
from engine.records.studies import Studies
from tests.conftest import ROOT
from tests.helpers.simulated_programmes import counts, read

SHORT = {"chains": 2, "warmup": 20, "draws": 20}
LOG = counts(sites=4, years=2, seed=6, visited=1)[0]
LOG["crabs"] = np.where(LOG["site"] == "Site 0003", 0, LOG["crabs"] + 2)


@pytest.fixture
def fitted(monkeypatch):
    """The names of the sites that are fitted, as they are."""
    names, fit = [], site_fits.fit

    def counted(*args, about, **how):
        names.append(about["site"])
        return fit(*args, about=about, **how)

    monkeypatch.setattr(site_fits, "fit", counted)
    return names


def fit(folder, log=LOG, **how):
    log.to_csv(folder / "log.csv", index=False)
    return engine.fit_programme(folder / "log.csv", out=folder / "ours.nc", **SHORT | how)


def fingerprints(programme):
    return [programme.posterior(name).fingerprint for name in programme.survey.names]


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return fit(tmp_path_factory.mktemp("whole"))


@pytest.mark.slow
def test_an_interrupted_job_resumes_and_a_later_one_refits_only_what_changed(
    whole, fitted, tmp_path
):
    def interrupt(stage, *_):
        if stage.startswith("Fitted"):
            raise KeyboardInterrupt

    job = fitting.SiteJob(sampling=Sampling.of(**SHORT)).toward(tmp_path / "ours.nc")
    with pytest.raises(KeyboardInterrupt):
        fitting.fit(read(LOG), job, name="log", progress=interrupt)
    (job.journal / "damaged 1.0.nc").write_bytes(b"cut short")
    fitted.clear()
    assert fingerprints(fit(tmp_path)) == fingerprints(whole)
    assert (len(fitted), job.journal.exists()) == (2, False)

    changed = LOG.assign(crabs=LOG["crabs"] + (LOG["site"] == "Site 0001")).sample(
        frac=1, random_state=0
    )
    for how, expected in ({}, ["Site 0001"]), ({}, []), ({"refit": True}, whole.survey.names[:3]):
        fitted.clear()
        fit(tmp_path, changed, **how)
        assert sorted(fitted) == expected


def test_another_version_does_not_reuse_a_sites_fit(monkeypatch):
    records = read(LOG).reading.records_at("Site 0000")
    task = site_fits.Task("Site 0000", records, Studies(), np.nan, Sampling())
    key = task.key
    monkeypatch.setattr(site_fits, "version", lambda: "9.9.9")
    assert task.key != key


@pytest.mark.parametrize("has_positions", [False, True])
def test_shared_recruitment_uniforms_do_not_turn_on_rounding(simulated, has_positions):
    sites = simulated.survey.sites.iloc[[*range(12)] * 6].reset_index(drop=True)
    sites["latitude"] += np.linspace(0, 2, 72) if has_positions else np.nan
    kernel, values = (
        CovarianceKernel(replace(simulated.survey, sites=sites)),
        simulated.rates.hyperparameters,
    )
    loadings = kernel.factor_loadings(values, 64)
    nudged = {name: value * (1 + 1e-13) for name, value in values.items()}
    np.testing.assert_allclose(kernel.factor_loadings(nudged, 64), loadings, atol=1e-7)
    correlation = kernel.innovation_covariance(values) / kernel.innovation_covariance(values)[0, 0]
    between = ~np.eye(72, dtype=bool)
    np.testing.assert_allclose((loadings @ loadings.T)[between], correlation[between], atol=0.02)


@pytest.mark.slow
def test_no_large_library_is_first_imported_by_the_jobs_threads(tmp_path):
    LOG.to_csv(tmp_path / "log.csv", index=False)
    script = f"""if True:
        import sys, threading, engine

        late = set()

        class Watch:
            def find_spec(name, *_):
                if threading.current_thread() is not threading.main_thread():
                    late.add(name)

        sys.meta_path.insert(0, Watch)
        assert len(engine.fit_programme(sys.argv[1], **{SHORT}).populations.fits) == 3
        assert not late & {{"dask", "dask.array", "distributed", "arviz_stats", "h5netcdf"}}, late
    """
    subprocess.run([sys.executable, "-c", script, tmp_path / "log.csv"], cwd=ROOT, check=True)


def test_one_sites_failure_is_reported_and_spoils_no_other(whole, monkeypatch, crabcast, tmp_path):
    good = site_fits.fit

    def failing(*args, about, **how):
        return 1 / 0 if about["site"] == "Site 0001" else good(*args, about=about, **how)

    monkeypatch.setattr(site_fits, "fit", failing)
    LOG.to_csv(log := tmp_path / "log.csv", index=False)
    flags = [f"--{name}={value}" for name, value in SHORT.items()]
    status, out, progress = crabcast(
        "programme", "fit", "--traps", log, *flags, "--out", tmp_path / "ours.nc"
    )
    assert (status, "“Site 0001” could not be fitted" in out) == (0, True)
    assert "Fitted “Site 0002” (site" in progress
    programme = engine.load_programme(tmp_path / "ours.nc")
    assert [fingerprints(p)[:3:2] for p in (programme, whole)] == [fingerprints(whole)[:3:2]] * 2
    assert "no fit of its own" in programme.posterior("Site 0001").notes[0]


@pytest.mark.slow
def test_a_cluster_gives_the_same(whole, tmp_path):
    distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")
    how = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**how) as cluster:
        assert fingerprints(fit(tmp_path, scheduler=cluster.scheduler_address)) == fingerprints(
            whole
        )


def test_a_sites_recruits_follow_its_neighbours_years_and_not_its_own_catch_twice():
    log, truth = counts(sites=20, years=6, seed=7, visited=1)
    years, site = np.arange(2020, 2026), 9

    def year_effects(log):
        return model.fit_rates(read(log).survey).shared_year_effects(site, years)

    good, known = year_effects(log)
    assert np.corrcoef(good, np.log(truth[:, site]))[0, 1] > 0.8
    assert ((known > 0.3) & (known < 1)).all()
    worst = log["date"].str.startswith(str(years[good.argmin()]))
    own, theirs = (
        year_effects(log.assign(crabs=log["crabs"].mask(worst & where, 10 * log["crabs"] + 10)))[0][
            good.argmin()
        ]
        for where in (log["site"] == "Site 0009", log["site"] != "Site 0009")
    )
    assert abs(own - good.min()) < 0.15 < 1.5 < theirs - good.min()


def test_a_borrowed_site_settles_at_its_own_catch_rate_with_the_programmes_gear(simulated):
    site = simulated.survey.find("Simulated I")
    posterior = simulated.posterior("Simulated I")
    assert not simulated.has_own_fit(site)
    assert "borrows the programme's growth" in posterior.notes[0]
    fukui, shrimp = (
        np.median(
            Forecaster(posterior).run(Scenario(standard_trap=trap, years=60)).long_run("catch_rate")
        )
        for trap in ("fukui", "shrimp")
    )
    assert fukui == pytest.approx(simulated.rates.estimate.median[site, -4:-1].mean(), rel=0.2)
    assert shrimp / fukui == pytest.approx(np.exp(simulated.rates.gear[2, 0]), rel=0.3)


@pytest.mark.slow
def test_any_sites_posterior_makes_a_whole_report(simulated):
    for name in "Simulated A", "Simulated E":
        forecaster = Forecaster(simulated.posterior(name))
        plans = PlanSet(scenario=Scenario(shrimp=100, draws=64))
        assert name.encode() in report.write("html", forecaster, plans, [forecaster], appendix=True)


def test_a_site_left_alone_for_years_follows_its_neighbours():
    log = counts(sites=4, years=6, seed=8, visited=1)[0]
    log["crabs"] = np.where(log["date"] < "2022", 20, log.index % 19 == 0)
    log = log[(log["site"] != "Site 0000") | (log["date"] < "2022")]
    programme = fitting.fit(records := read(log), None, name="Test")
    task = site_fits.Task(
        "Site 0000",
        records.reading.records_at("Site 0000"),
        Studies(),
        np.nan,
        Sampling.of(**SHORT),
    )
    own = site_fits.fit_sites({0: task})[0]
    moved = replace(programme, populations=fitting.Populations(own)).posterior("Site 0000")
    assert "last trapped in 2021" in moved.notes[-1]
    assert (
        np.median(moved["recruitment_location"])
        < np.median(own[0].open("")["recruitment_location"]) - 2
    )


def test_own_gear_reaches_every_site():
    log = LOG.assign(trap_type=LOG["trap_type"].replace("fukui", "Star"))
    programme = fitting.fit(
        read(log, **{"trap-type:Star": "like-minnow"}), None, name="Test", standard_trap="star"
    )
    forecast = Forecaster(programme.posterior("Site 0000")).run(
        Scenario(traps={"Star": 300}, standard_trap="Star")
    )
    rate = np.median(forecast.no_trapping.long_run("catch_rate"))
    assert rate == pytest.approx(programme.rates.estimate.median[0, :-1].mean(), rel=0.25)


def test_neighbours_have_their_recruitment_uniforms_together(simulated):
    years = np.array(
        [simulated.forecasts.recruitment_uniforms(site, 0, 25, 500).ravel() for site in range(12)]
    )
    alike, km = np.corrcoef(years), model.CovarianceKernel(simulated.survey).km
    assert np.corrcoef(alike[km > 0], km[km > 0])[0, 1] < -0.8
    assert 0.2 < alike[km > 0].min() < alike[km > 0].max() < 0.99
    assert (
        pytest.approx(np.tile([0.1, 0.5], (12, 1)), abs=0.02)
        == np.quantile(years, [0.1, 0.5], axis=1).T
    )
    first, second = (
        simulated.forecasts.forecaster(s).run(Scenario(draws=200)).by_year("total") for s in (0, 1)
    )
    swings = [
        np.log1p(crabs) - np.log1p(crabs).mean(axis=1, keepdims=True) for crabs in (first, second)
    ]
    assert 0.3 < np.corrcoef(*map(np.ravel, swings))[0, 1] < 0.95


def test_a_borrowed_forecast_is_the_same_with_its_growth_ready_made(simulated):
    quick = simulated.forecasts.forecaster(simulated.survey.find("Simulated I"))
    plain = Forecaster(quick.posterior)
    plain._recruitment_uniforms = quick._recruitment_uniforms
    scenario = Scenario(shrimp=300, draws=64)
    assert np.array_equal(
        quick.run(scenario).by_year("total"), plain.run(scenario).by_year("total")
    )


@pytest.mark.parametrize("trap", ["fukui", "shrimp", "Star"])
def test_a_hazard_falls_with_area_in_the_prior_that_the_weights_assume(trap):
    log = LOG.assign(trap_type=LOG["trap_type"].replace("fukui", "Star"))
    records = read(log, **{"trap-type:Star": "like-minnow"}).reading.records
    priors = field_priors(records, Studies(relative_area=4), drayton().draws, {})
    row = len(SCALARS) + 3 * records.traps.index(trap)
    mean, sd = hazard_prior(trap, records.own_traps, drayton().draws)
    assert (priors.mean[row], np.linalg.norm(priors.weights[row])) == pytest.approx(
        (mean - np.log(4), sd)
    )


def test_marking_at_one_site_tells_of_those_with_areas_as_the_normal_model_says(whole):
    survey = replace(whole.survey, sites=whole.survey.sites.assign(area=[1, 4, 0.25, np.nan]))
    sizes = SiteSizes(survey, (-7, 2), {0: (np.full(100, -5.0), 1)})
    # The shared factor has variance 3, and each site scatters by 1 around it.
    mean, sd = -7 + 2 * 3 / 4, np.sqrt(1 + 3 / 4)
    prior = np.random.default_rng(0).normal(-7 - np.log(4), 2, 20_000)
    for logs, expected in [
        (sizes.draw_log_hazards(2, 0, 2000), (mean + np.log(4), sd)),
        (prior[sizes.resample(1, 0, 2000, prior, 4)], (mean - np.log(4), sd)),
        (sizes.draw_log_hazards(3, 0, 2000), (-7, 2)),
    ]:
        assert (logs.mean(), logs.std()) == pytest.approx(expected, abs=0.06)


@pytest.mark.slow
def test_an_estimate_of_adults_in_the_table_settles_its_site_and_narrows_the_rest(tmp_path):
    table = pd.DataFrame(
        {"name": LOG["site"].unique(), "area": 50, "adults": ["2025=4000-6000", "", "", ""]}
    )
    table.to_csv(sites := tmp_path / "sites.csv", index=False)
    programme = fit(tmp_path, sites=sites, warmup=100, draws=100)
    assert np.median(
        programme.posterior("Site 0000")["spring_abundance"][:, 1].sum(axis=1)
    ) == pytest.approx(5000, rel=0.2)
    other = programme.posterior("Site 0003")
    assert np.log(other["fukui_max_hazard"]).std() < 1.7
    assert "crabs counted at another site inform this one" in other.notes[-1]
    table.assign(adults=["1999=10-20", "", "", ""]).to_csv(sites, index=False)
    with pytest.raises(InputError, match="“Site 0000”: The estimate of adults is of 1999"):
        fit(tmp_path, sites=sites)
