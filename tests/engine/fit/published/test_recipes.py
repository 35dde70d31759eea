import json
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

pytest.importorskip("numpyro", reason="the fit extra is not installed")

import engine.fit.with_jax  # noqa: F401  (turns on double precision)

# isort: split
import jax
import jax.numpy as jnp
from numpyro.handlers import substitute, trace

from benchmarks import recovery
from engine import Forecaster, Scenario, load_posterior
from engine.fit.published import checks, growth, likelihood, population
from engine.fit.published.sampler import sample
from engine.fit.recipe import Sampling
from engine.model import rates, season
from engine.model.grid import SIZE_MM
from engine.posterior import derived
from engine.records.studies import SizeAtAge, read_size_at_age
from engine.records.trap_log import TrapRecords
from tests.conftest import ROOT
from tests.helpers.simulation import simulate_mark_recapture


def test_jax_and_numpy_rates_agree(posterior):
    p = posterior.take(np.arange(2))
    in_jax = {name: jnp.asarray(values) for name, values in p.items()}
    for rate in rates.growth_kernels, rates.trap_hazards, rates.recruit_shares, rates.first_spring:
        np.testing.assert_allclose(rate(in_jax), rate(p), atol=1e-10)


def test_the_smooth_binomial_is_the_binomial_at_whole_numbers():
    caught, crabs, hazard = (
        np.array([0, 3, 40, 5]),
        jnp.array([9.0, 20, 5000, 5]),
        jnp.array([0.2, 0.1, 0.01, 2]),
    )
    exact = stats.binom.logpmf(caught, crabs, 1 - np.exp(-hazard))
    np.testing.assert_allclose(likelihood.capture(caught, crabs, hazard), exact, atol=1e-4)


def test_the_split_among_traps_is_dirichlet_multinomial():
    traps, soaks, crabs = (
        np.array([0, 0, 0, 2, 2]),
        np.array([1, 1, 2, 1, 3.0]),
        np.array([2, 2, 0, 5, 0]),
    )
    hauls = pd.DataFrame(
        {"year": 0, "period": 4, "trap": traps, "soak_days": soaks, "size": 9, "crabs": crabs}
    )
    hazards = np.outer([1e-4, 2e-4, 3e-3], np.ones(22))
    share = soaks * hazards[traps, 9] / (soaks @ hazards[traps, 9])
    found = likelihood.split_among_traps(
        TrapRecords(2020, hauls.assign(unmeasured=0), hauls[crabs > 0]), jnp.asarray(hazards), 0.2
    )
    assert found == pytest.approx(stats.dirichlet_multinomial.logpmf(crabs, 4 * share, 9))


def test_year_groups_are_integrated_out_exactly():
    study = SizeAtAge(
        np.array([0, 0, 1, 0]), np.array([0.5, 1.2, 2, 3]), np.array([30, 52, 66, 80.0])
    )
    values = {name: jnp.asarray(value) for name, value in growth.START.items()}
    sites = trace(substitute(growth.size_at_age_model, values)).get_trace(
        study, growth.ORIGINAL_BOUNDS
    )
    mean = values["asymptotic_size"] * (1 - rates.growth_left(values, 0.1, study.age_years))
    covariance = 36 * np.eye(4) + 9 * (study.group[:, None] == study.group)
    expected = stats.multivariate_normal.logpdf(study.width_mm, mean, covariance)
    assert sites["size_at_age"]["fn"].log_factor == pytest.approx(expected)


@pytest.mark.slow
def test_the_growth_stage_matches_the_appendix(published):
    study = read_size_at_age(published / "green_crab" / "size_at_age_all.csv")
    sampling = Sampling(chains=2, warmup=300, draws=400, thin=1)
    draws, *_ = sample(
        lambda: growth.size_at_age_model(study, growth.ORIGINAL_BOUNDS),
        growth.START,
        sampling,
        lambda *_: None,
    )
    for name, (mean, sd) in zip(
        growth.GROWTH, [(97.6, 5.6), (0.635, 0.096), (0.816, 0.13), (-0.645, 0.028)], strict=True
    ):
        assert draws[name].mean() == pytest.approx(mean, abs=0.4 * sd)
        assert draws[name].std() == pytest.approx(sd, rel=0.25)


def write_studies(folder, truth):
    """Simulated crabs of known age, and a simulated mark-recapture study, as flags."""
    random = np.random.default_rng(0)
    ages = random.uniform(0.5, 3, 60)
    widths = truth["asymptotic_size"] * (1 - rates.growth_left(truth, 0.1, ages))
    pd.DataFrame(
        {
            "year_group": np.arange(60) % 4,
            "age_years": ages,
            "carapace_width_mm": random.normal(widths, 4),
        }
    ).to_csv(folder / "ages.csv", index=False)
    study = simulate_mark_recapture(
        truth, np.where(abs(SIZE_MM - 65) < 15, 100, 0), 10, 360, random
    )
    pd.DataFrame(
        {
            "period": np.repeat(study.periods, 22),
            "carapace_width_mm": np.tile(SIZE_MM, 2),
            "marked": study.marked.ravel(),
            "recaptured": study.recaptured.ravel(),
            "trap_type": "Fukui",
            "trap_days": np.repeat(study.effort[:, 0], 22),
        }
    ).to_csv(folder / "marks.csv", index=False)
    return "--size-at-age", folder / "ages.csv", "--mark-recapture", folder / "marks.csv"


@pytest.mark.parametrize("model", ["original", "revised", "field"])
@pytest.mark.slow
def test_each_version_fits_simulated_records_from_the_command_line(
    crabcast, posterior, tmp_path, model
):
    truth = posterior.take(0)
    truth["fukui_max_hazard"] *= 5  # as in the example
    studies = write_studies(tmp_path, truth) if model != "original" else ()
    # The field model takes no scale from a study elsewhere, and these records barely give one.
    size = ("--adults", "2021=250-650") if model == "field" else ()
    status, out, _ = crabcast(
        *("fit", "--traps", ROOT / "assets" / "simulated-example.csv", "--model", model, *studies),
        *size,
        *("--out", tmp_path / "fit.nc", "--format", "json"),
        *["--chains", "2", "--warmup", "30", "--draws", "20", "--thin", "1"],
    )
    assert (status, json.loads(out)["model"]) == (0, model)
    assert json.loads(out)["adults"]["2021"] == pytest.approx(400, rel=0.6)
    fitted = load_posterior(tmp_path / "fit.nc")
    assert [total.of for total in derived.totals(fitted)] == ["fukui", "elsewhere"][
        : 1 + bool(studies)
    ]
    assert np.median(Forecaster(fitted).run(Scenario(fukui=840, draws=40)).change("large")) < 0


def published_p_values(posterior, seed, swing_sd):
    """Of one half-month simulated with swings by size, by a fit that is sure of the truth."""
    random, truth = np.random.default_rng(seed), posterior.take(0)
    truth["overdispersion"], crabs = np.array(0.1), np.full(22, 300.0)
    hazards = rates.trap_hazards(truth)[[2] * 20]
    caught = random.binomial(
        300, -np.expm1(-hazards.sum(axis=0) * random.lognormal(0, swing_sd, 22))
    )
    counts = np.array([random.multinomial(n, random.dirichlet([9 / 20] * 20)) for n in caught])
    sets = pd.DataFrame(
        {"year": [0] * 20, "period": 0, "trap": 2, "soak_days": 1.0, "unmeasured": 0}
    )
    size, trap = np.nonzero(counts)
    records = TrapRecords(2020, sets, sets.iloc[trap].assign(size=size, crabs=counts[size, trap]))
    truth["_abundance"] = np.broadcast_to(crabs, (1, 15, 22))
    truth["_split"] = sum(
        stats.dirichlet_multinomial.logpmf(c, [9 / 20] * 20, c.sum()) for c in counts
    )
    return checks.replicate({n: np.array([v] * 60) for n, v in truth.items()}, records, random)[1]


def test_published_p_values_are_uniform_for_the_true_model_and_extreme_for_a_wrong_one(posterior):
    right = pd.DataFrame(published_p_values(posterior, seed, 0) for seed in range(50))
    for name in "p_deviance", "p_zeros", "p_deviance_of_totals":
        assert stats.kstest(right[name], "uniform").pvalue > 0.01
    assert published_p_values(posterior, 0, 0.7)["p_deviance_of_totals"] == 0


@pytest.mark.slow
def test_a_short_fit_from_the_command_line_forecasts(crabcast, published, tmp_path, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)  # only a terminal is shown progress
    data = published / "green_crab"
    status, out, err = crabcast(
        *(
            "fit",
            "--traps",
            data / "trap_log.csv",
            "--out",
            tmp_path / "fit.nc",
            "--model",
            "revised",
        ),
        *(
            "--size-at-age",
            data / "size_at_age_regional.csv",
            "--mark-recapture",
            data / "mark_recapture_roche_cove.csv",
        ),
        *["--chains", "2", "--warmup", "20", "--draws", "10", "--thin", "1"],
    )
    assert status == 0
    assert "100%" in err
    assert "has not converged" in out
    fitted = load_posterior(tmp_path / "fit.nc")
    assert fitted.tree["observed_data/catch"].sum() == 677
    assert str(tmp_path) not in fitted.tree.attrs["command"]
    assert Forecaster(fitted).run(Scenario(draws=20)).start_year == 2024


@pytest.mark.slow
def test_a_refit_of_simulated_records_covers_the_truth():
    truth, posterior = recovery.refit(0, Sampling(chains=2, warmup=120, draws=60, thin=1))
    off = (recovery.truth_quantiles(truth, posterior)["quantile"] - 0.5).abs()
    assert (off <= 0.475).mean() > 0.8
    adults = np.median(posterior["spring_abundance"].sum(axis=2), axis=0)[:4]
    # Not the first spring: this truth has a rare, deadly first summer that the catch cannot show.
    assert adults[1:] == pytest.approx(truth["adults"][1:], rel=0.25)


@pytest.mark.parametrize("shape", [0.02, 0.3, 4])
def test_the_stretched_mortality_is_still_gamma(shape):
    raw = jnp.linspace(-30, 15, 9001)

    def at(value):
        sites = trace(
            substitute(population.yearly_base_mortality, {"_base_mortality": value[None]})
        ).get_trace(shape, 90.0, 0)
        return sites["study_mortality"]["value"], sites["yearly β"]["fn"].log_factor

    mortality, log_density = jax.vmap(at)(raw)
    seen = mortality > 1e-200
    np.testing.assert_allclose(
        0.005 * np.exp(log_density).cumsum()[seen],
        stats.gamma.cdf(mortality[seen], shape, scale=1 / 90),
        atol=4e-3,
    )


def test_the_jax_year_takes_the_steps_of_the_whole_crab_year(posterior):
    p, random = posterior.take(0), np.random.default_rng(0)
    kernels, spring, base = rates.growth_kernels(p), p["spring_abundance"][0], np.array(0.02)
    caught, present = random.uniform(0, 0.2, (15, 22)), []

    def trap(period, crabs):
        present.append(crabs)
        return crabs - caught[period]

    autumn = season.through_the_season(p, kernels.__getitem__, spring, 500, base, trap)
    arrivals = np.outer(np.arange(15) == 7, 500 * rates.recruit_shares(p))
    survival = rates.season_survival(base, p["size_mortality"])
    in_jax, _ = population._season(spring, arrivals, caught, None, kernels, survival)
    np.testing.assert_allclose(in_jax, present, atol=1e-9)

    autumn = np.tile(autumn.clip(0), (4000, 1))
    whole = season.winter(p, posterior.winter_form, autumn, np.array(2.0), np.array(0.1), random)
    hazard = rates.winter_hazard(
        {"winter_mortality": np.array(2.0)}, posterior.winter_form, autumn[0].sum()
    )
    smooth = population._survivors(autumn, hazard + 0.1, random.normal(size=autumn.shape))
    np.testing.assert_allclose(smooth.mean(axis=0), whole.mean(axis=0), rtol=0.02, atol=0.15)
    assert smooth.sum(axis=1).std() == pytest.approx(whole.sum(axis=1).std(), rel=0.15)
