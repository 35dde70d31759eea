import json
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import special, stats

from benchmarks import sites
from benchmarks.recovery import as_records
from engine import Forecaster, InputError, Scenario, load_posterior
from engine.fit import chains
from engine.fit.field import nuts, sampler
from engine.fit.field.density import log_density
from engine.fit.field.parameter_vector import SCALARS
from engine.fit.field.rates import NOT_HELD
from engine.fit.field.recipe import FieldRecipe
from engine.fit.fitting import fit
from engine.fit.recipe import Sampling
from engine.model import rates
from engine.model.catch_noise import DRIFT_SHAPES
from engine.model.grid import SIZE_MM
from engine.model.traps import curves_of
from engine.model.versions import FIELD
from engine.posterior.derived import totals
from engine.posterior.diagnostics import convergence
from engine.records.reader import read_records
from engine.records.studies import AdultsEstimate, MarkRecapture, Studies, read_own_mark_recapture
from engine.support.files import Source
from tests.conftest import ROOT
from tests.helpers import twin
from tests.helpers.simulation import simulate_mark_recapture

SHORT = Sampling.of(chains=2, warmup=150, draws=200, thin=1)
MARKED = np.round(40 * np.exp(-0.5 * ((SIZE_MM - 60) / 8) ** 2))


def fitted(records, studies=None, sampling=SHORT):
    return fit(records, studies or Studies(), FIELD, sampling=sampling, about={"site": "Cove"})


@pytest.fixture(scope="module")
def survey():
    """A site surveyed too lightly to settle its size, and its truth."""
    log, truth = sites.simulate("twice a year", 0)
    return as_records(log), truth


@pytest.fixture(scope="module")
def everything():
    """Gap years, unmeasured crabs, hand captures, own trap types and every kind of study."""
    log, truth = sites.simulate("gap years", 0)
    log.loc[::5, "carapace_width_mm"] = np.nan
    log.loc[::40, "trap_type"] = "hand"
    random = np.random.default_rng(0)
    elsewhere, here = (simulate_mark_recapture(truth, MARKED, j, 3000, random) for j in (9, 3))
    studies = Studies(None, elsewhere, replace(here, year=2022), AdultsEstimate(2024, 900, 4000))
    prior = np.column_stack([np.linspace(-1, 1, 6), np.linspace(0.7, 1, 6)])
    studies = replace(studies, recruitment_prior=prior, relative_area=2)
    number = log["trap_id"].str[1:].astype(int)
    log.loc[(number % 10 == 0) & (log["trap_type"] != "hand"), "trap_type"] = "pot"
    log.loc[(number % 10 == 1) & (log["trap_type"] != "hand"), "trap_type"] = "cone"
    answers = {"trap-type:pot": "like-shrimp", "trap-type:cone": "like-minnow"}
    records = read_records(
        Source("log.csv", log.to_csv(index=False).encode()), None, answers
    ).records
    recipe = FieldRecipe(records, studies, "levelling")
    site = recipe.model(recipe.priors(SHORT, print))
    point = np.r_[np.zeros(site.priors.weights.shape[1]), [7] * 6, 0 * recipe.data.swing_crabs]
    return recipe, site, point + random.normal(0, 0.7, len(point))


def test_the_gradient_matches_differences(everything):
    _, site, point = everything

    def value(at):
        return log_density(at, site)[0]

    differences = [(value(point + h) - value(point - h)) / 2e-4 for h in 1e-4 * np.eye(len(point))]
    gradient = log_density(point, site)[1]
    np.testing.assert_allclose(gradient, differences, rtol=2e-3, atol=2e-3)


def plain_log_density(recipe, site, point):
    """The definition in docs/field-model.md, with the twin's rates and SciPy's distributions."""
    records, studies, seen = recipe.records, recipe.studies, recipe.data
    x = log_density(point, site)[2]
    p = {
        n: v if n == "growth_phase" else np.exp(v) for n, v in zip(SCALARS, x.scalars, strict=True)
    }
    for curve, logs in zip(curves_of(records.own_traps).values(), x.curves, strict=True):
        p |= zip(curve.variables, np.exp(logs), strict=True)
    hazards, survival = (
        twin.hazards(p),
        np.exp(-p["base_mortality"] - p["size_mortality"] / twin.X**2),
    )
    kernels = [twin.growth(p, *twin.TIMES[j : j + 2]) for j in range(15)]

    def log_dirichlet_multinomial(sizes, expected):
        shares = (1 - rates.STRAYS) * expected / expected.sum() + rates.STRAYS / 22
        alpha = p["size_precision"] * shares
        return stats.dirichlet_multinomial.logpmf(sizes, alpha, sizes.sum()) if sizes.any() else 0

    total, n = 0, p["first_adults"] * special.softmax(x.first_sizes[:22])
    yearly = np.exp([x.recruits, np.r_[x.crowding, 0], np.r_[x.shocks, 0]])
    for year, (recruits, crowding, shock) in enumerate(yearly.T):
        if records.years[year] == studies.adults.year:
            total += stats.norm.logpdf(np.log(n.sum()), *studies.adults.log_normal)
        for j in range(15):
            n = n + (j == 7) * recruits * twin.recruit_shares(p)
            each = np.exp(x.log_catchability[year, j]) * records.effort[year, j][:, None] * hazards
            hazard = each.sum(axis=0)
            for trap in np.flatnonzero(records.effort[year, j]):
                expected = n * -np.expm1(-hazard) * each[trap] / hazard
                crabs = records.all_crabs[year, j, trap]
                excess = p["trap_clumping"] + p["patchiness"] * expected.sum()
                total += stats.nbinom.logpmf(crabs, expected.sum() / excess, 1 / (1 + excess))
                total += log_dirichlet_multinomial(records.catch[year, j, trap], expected)
            n = n * np.exp(-hazard)
            if removed := records.removed[year, j].sum():
                sizes = seen.removed_sizes[year, j, :22]
                n = n * np.exp(-removed * sizes / (sizes @ n))
            n = kernels[j] @ n * (survival if j < 14 else 1)
        n = n * np.exp(-twin.winter_hazard("levelling", crowding, 0, n.sum()) - shock)

    # The point, with the shear that its crabs have had.
    weights, shear = site.priors.weights, site.shear
    point = point + np.logaddexp(0, shear.hazard + shear.hazard_gradient @ point) * shear.direction
    assert shear.hazard_gradient @ shear.direction == 0  # or the shear would need a Jacobian
    rows = site.priors.mean + weights @ point[: weights.shape[1]]
    wander = rows[-x.log_catchability.size :].reshape(x.log_catchability.shape)
    swings = [(x.log_catchability - wander)[: seen.years][records.effort.any(axis=2)]]
    for season, study in enumerate(studies.markings, seen.years):
        first, second = study.periods
        swing = x.log_catchability[season, second]
        if study is studies.own_mark_recapture:
            assert swing == x.log_catchability[1, second]
        else:
            swings.append([swing - wander[season, second]])
        at_large = survival * (kernels[first] @ study.marked[0])
        expected = at_large * -np.expm1(-np.exp(swing) * study.effort[1] @ hazards[:3])
        total += stats.poisson.logpmf(study.recaptured[1].sum(), expected.sum())
        total += log_dirichlet_multinomial(study.recaptured[1], expected)

    normals, sd = weights.shape[1], p["catchability_sd"]
    centred = np.concatenate(swings) + sd**2 / 2
    jacobian = np.log(centred / point[normals + seen.years :])
    total += np.sum(stats.norm.logpdf(centred, 0, sd) + jacobian)
    shift, spread = p["recruitment_scale"] * studies.recruitment_prior.T
    total += stats.norm.logpdf(x.recruits, np.log(p["recruitment_location"]) + shift, spread).sum()
    # Each winter's normal stands for a shock that is softened, and has the prior in its place.
    hard, median = (
        rows[-x.log_catchability.size - 11 : -x.log_catchability.size - 6],
        np.log(p["winter_shock_median"]),
    )
    np.testing.assert_allclose(np.exp(x.shocks), 0.15 * np.log1p(np.sqrt(np.exp(hard) / 0.15)) ** 2)
    stretch = -np.expm1(-(root := np.sqrt(np.exp(x.shocks) / 0.15))) / root
    total += np.sum(
        stats.norm.logpdf(x.shocks, median) - stats.norm.logpdf(hard, median) + np.log(stretch)
    )
    return total + stats.norm.logpdf(point[:normals]).sum()


def test_the_density_matches_its_plain_definition(everything):
    recipe, site, point = everything
    points = point + np.random.default_rng(1).normal(0, 0.4, (3, len(point)))
    offsets = [log_density(z, site)[0] - plain_log_density(recipe, site, z) for z in points]
    assert np.ptp(offsets) < 0.02  # they differ by a constant


def test_catchability_wanders_as_the_prediction_of_a_season_assumes(everything):
    _, site, _ = everything
    seasons = site.priors.weights[-site.data.swing.size :].reshape(*site.data.swing.shape, -1)
    drift = FIELD.drift_sd**2 * DRIFT_SHAPES @ DRIFT_SHAPES.T
    np.testing.assert_allclose(seasons[5] @ seasons[5].T, drift, atol=1e-12)
    np.testing.assert_allclose(seasons[3] @ seasons[3].T, drift + 2 * FIELD.step_sd**2)
    assert (seasons[7] == seasons[1]).all()  # the site's own study, of 2022
    noise = FIELD.catch_noise({"drift_sd": FIELD.drift_sd, "step_sd": FIELD.step_sd})
    logs = np.log(noise.draw_season(40_000, np.random.default_rng(0))[:, 0])
    np.testing.assert_allclose(np.cov(logs.T), drift + FIELD.step_sd**2, atol=0.02)


def test_growth_that_is_held_gives_the_same_density(survey):
    counts = replace(
        survey[0], sets=survey[0].sets.eval("unmeasured = crabs"), hauls=survey[0].hauls[:0]
    )
    site = (recipe := FieldRecipe(counts, Studies(), "levelling")).model(
        recipe.priors(SHORT, print)
    )
    assert site.growth.means.size
    point = (
        np.random.default_rng(0).normal(size=len(site.shear.direction)) + 5 * site.shear.direction
    )
    held, free = (log_density(point, s) for s in (site, site._replace(growth=NOT_HELD)))
    assert (held[0], *held[1]) == pytest.approx((free[0], *free[1]))


def test_crabs_removed_by_hand_leave_the_population(everything):
    recipe, site, point = everything
    removed = 0 * recipe.data.removed
    without = log_density(point, site._replace(data=site.data._replace(removed=removed)))[3].present
    assert recipe.data.removed[0, 3]
    removed[0, 3] = 10
    fewer = log_density(point, site._replace(data=site.data._replace(removed=removed)))[3].present
    assert (without - fewer)[0, 4].sum() == pytest.approx(10, rel=0.1)


def runs_of(energy, points, sampling):
    modes, step = (
        chains.comparable_modes(energy, points),
        partial(nuts.step.py_func, lambda z, _: energy(z), None),
    )
    return sampler.runs(
        step,
        chains.overdispersed_starts(energy, modes, sampling),
        modes[0],
        sampling,
        lambda *_: None,
    )


@pytest.mark.parametrize(("share", "modes_sampled"), [(0.8, 2), (0.001, 1)])
def test_chains_start_at_a_lower_mode_that_holds_much_of_the_mass(share, modes_sampled):
    centres, sds = np.array([[-20.0, 0, 0], [20, 0, 0]]), np.array([[0.3], [1.2]])

    def energy(z):
        logs = np.log([1 - share, share]) + stats.norm.logpdf(z, centres, sds).sum(axis=1)
        return -special.logsumexp(logs), special.softmax(logs) @ ((z - centres) / sds**2)

    assert energy(centres[0])[0] < energy(centres[1])[0]
    run, _ = next(runs_of(energy, centres[[0, 0, 1]], Sampling.of(warmup=10, draws=10, thin=1)))
    assert len(np.unique(np.sign(run.positions[..., 0]))) == modes_sampled
    assert np.sign(run.positions[0, 0, 0]) == (1 if share > 0.5 else -1)


@pytest.mark.parametrize(("size", "is_cut_off"), [(0.001, True), (0.3, False)])
def test_a_step_says_whether_the_depth_limit_cut_it_off(size, is_cut_off):
    normal, random = lambda z, _: (z @ z / 2, z.copy()), np.random.default_rng(0)
    assert (
        nuts.step.py_func(normal, None, np.ones(9), np.eye(9), size, random).cut_off == is_cut_off
    )


def test_the_sampler_finds_a_skewed_correlated_density_and_runs_on():
    shapes, mixing = np.array([0.8, 3, 20, 1.5]), np.tril(np.ones((4, 4))) * [1, 30, 0.1, 2]

    def energy(z):  # logarithms of gamma variables, mixed
        logs = mixing @ z
        return np.sum(np.exp(logs) - shapes * logs), (np.exp(logs) - shapes) @ mixing

    sampling, peak = (
        Sampling(warmup=200, draws=600, thin=1, most_thin=2),
        np.linalg.solve(mixing, np.log(shapes)),
    )
    (first, once), (longer, twice) = runs_of(energy, [peak], sampling)
    assert (once, twice) == (1, 2)
    assert first.positions.shape == longer.positions.shape == (4, 600, 4)
    for shape, draws in zip(
        shapes, np.exp(np.concatenate(longer.positions) @ mixing.T).T, strict=True
    ):
        assert stats.kstest(draws, stats.gamma(shape).cdf).statistic < 0.04


@pytest.mark.slow
def test_a_default_fit_converges_and_covers_the_truth(crabcast, tmp_path):
    log, truth = sites.simulate("small", 1)
    log.to_csv(traps := tmp_path / "cove.csv", index=False)
    status, out, _ = crabcast(
        "fit", "--traps", traps, "--out", tmp_path / "fit.nc", "--format", "json"
    )
    assert (status, json.loads(out)["model"], json.loads(out)["converged"]) == (0, "field", True)
    posterior = load_posterior(tmp_path / "fit.nc")
    assert all(total.matches for total in totals(posterior))
    assert all(0.005 < q < 0.995 for _, q in sites.truth_quantiles(truth, posterior, 1))


def test_a_fit_runs_on_only_to_its_limit_and_only_if_no_length_is_set(survey):
    brief = Sampling(chains=2, warmup=20, draws=10, thin=1, most_thin=4)
    posterior = fitted(survey[0], sampling=brief)
    assert posterior.tree["sample_stats"].attrs["steps_per_draw"] == 4
    assert (len(posterior), convergence(posterior).converged) == (20, False)
    assert Sampling.of(draws=10).most_thin == 0 < Sampling.of(seed=3).most_thin


@pytest.mark.slow
def test_an_estimate_or_a_study_settles_the_size(survey):
    records, truth = survey
    adults = truth["spring_abundance"][1].sum()
    here = simulate_mark_recapture(truth, 20 * MARKED, 2, 600, np.random.default_rng(0))
    unsettled, estimated, marked = (
        fitted(records, studies)
        for studies in (
            Studies(),
            Studies(adults=AdultsEstimate(2022, adults / 1.3, adults * 1.3)),
            Studies(own_mark_recapture=replace(here, year=2022)),
        )
    )
    assert "cannot tell many crabs" in unsettled.notes[0]
    for posterior in estimated, marked:
        assert not any("cannot tell" in note for note in posterior.notes)
        low, high = np.quantile(posterior["spring_abundance"][:, 1].sum(axis=1), [0.005, 0.995])
        assert low < adults < high
    assert [total.matches for total in totals(marked) if total.of == "here"] == [True]


@pytest.mark.slow
def test_a_study_from_elsewhere_does_not_set_the_scale(survey):
    effort, marked = np.array([[0, 0, 0], [400.0, 0, 0]]), np.array([20 * MARKED, 0 * MARKED])
    medians = [
        {
            name: np.log(np.median(values))
            for name, values in fitted(survey[0], Studies(None, study)).draws.items()
            if name.endswith("max_hazard")
        }
        for study in (
            MarkRecapture(np.array([2, 3]), effort, marked, k * marked[::-1] // 100)
            for k in (2, 20)
        )
    ]
    assert medians[1]["study_max_hazard"] - medians[0]["study_max_hazard"] > 1.5
    assert medians[1]["fukui_max_hazard"] == pytest.approx(medians[0]["fukui_max_hazard"], abs=0.7)


@pytest.mark.slow
def test_counts_alone_are_fitted_with_borrowed_sizes(crabcast, tmp_path):
    log, _ = sites.simulate("small", 3)
    counts = log.groupby(["date", "trap_id", "trap_type"], as_index=False)["count"].sum()
    counts.to_csv(traps := tmp_path / "counts.csv", index=False)
    status, out, _ = crabcast("fit", "--traps", traps, "--out", tmp_path / "fit.nc")
    posterior, said = load_posterior(tmp_path / "fit.nc"), " ".join(out.split())
    assert (status, convergence(posterior).converged) == (0, True)
    assert "sizes are borrowed" in said
    assert np.ptp(posterior["growth_rate"]) == np.ptp(posterior["fukui_midpoint"]) == 0
    # This site is small and heavily trapped. Counts cannot show that, so the fit must own up.
    assert "cannot tell many crabs" in said
    assert all(total.matches for total in totals(posterior))
    assert (
        crabcast(
            "report",
            "--posterior",
            tmp_path / "fit.nc",
            "--shrimp",
            56,
            "--draws",
            200,
            "--evidence",
            "--out",
            tmp_path / "r.xlsx",
        )[0]
        == 0
    )


def test_one_set_with_one_crab_can_be_fitted():
    records = read_records(
        Source("one.csv", b"date,trap_type,count\n2024-11-03,minnow,1\n")
    ).records
    posterior = fitted(records, sampling=Sampling.of(chains=2, warmup=40, draws=20))
    assert Forecaster(posterior).run(Scenario(minnow=10, draws=20)).start_year == 2025


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--adults 2021", "not a year and a range"),
        ("--adults 2021=900-900", "at least 10% above"),
        ("--adults 2019=900-2,000", "records run from 2021 to 2022"),
        ("--model field --winter-form additive-linear", "must be one of levelling"),
    ],
)
def test_what_the_field_model_cannot_take_is_refused(crabcast, tmp_path, flags, cause):
    example = ROOT / "assets" / "simulated-example.csv"
    status, _, error = crabcast(
        "fit", "--traps", example, "--out", tmp_path / "x.nc", *flags.split()
    )
    assert (status, cause in error) == (2, True)


def test_the_study_template_reads_and_impossible_studies_do_not():
    template = (ROOT / "assets" / "study-template.csv").read_bytes()
    study = read_own_mark_recapture("study.csv", template)
    assert (study.year, study.marked.sum(), study.recaptured.sum()) == (2024, 60, 9)
    for old, new, cause in [
        (b"2024,6", b"2025,6", "line 7: year"),
        (b"0,4,F", b"0,61,F", "more recaptures"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_own_mark_recapture("study.csv", template.replace(old, new))


@pytest.mark.parametrize(
    "files", [["hillier.csv"], ["dungeness_effort.csv", "dungeness_catch.csv"]]
)
@pytest.mark.slow
def test_real_sites_converge_with_default_settings(published, files):
    sources = [Source.at(published / "real_sites" / name) for name in files]
    posterior = fitted(
        read_records(*sources, answers={"notch-width": "yes"}).records, sampling=Sampling()
    )
    assert convergence(posterior).converged
    assert all(total.matches for total in totals(posterior))
