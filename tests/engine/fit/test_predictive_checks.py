"""The checks of a fit, checked: they pass a model that is right, and fail one that is wrong."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from dashboard.presentation import wording
from dashboard.presentation.content import verdict
from engine import Posterior, load_posterior
from engine.fit import inference_data
from engine.fit.field import checks
from engine.posterior import derived
from engine.posterior.diagnostics import convergence
from engine.posterior.skill import stored_skill


@pytest.mark.parametrize(
    ("name", "expected", "missed"),
    [
        # The published fits' known misfit: one hazard serves Drayton Harbor and another site.
        ("drayton-harbor", {"fukui": 298, "elsewhere": 204}, {"fukui": 180, "elsewhere": 314}),
        (
            "drayton-harbor-revised",
            {"fukui": 232, "elsewhere": 41},
            {"fukui": 180, "elsewhere": 88},
        ),
        (
            "drayton-harbor-field",
            {"fukui": 180, "minnow": 139, "shrimp": 358, "elsewhere": 314},
            {},
        ),
    ],
)
def test_expected_against_real_catch(name, expected, missed):
    totals = derived.totals(posterior := load_posterior(name))
    assert {t.of: t.predicted.mean() for t in totals if t.of in expected} == pytest.approx(
        expected, rel=0.1
    )
    assert {t.of: t.observed for t in totals if not t.matches} == missed
    assert ("does not match" in verdict.in_brief(posterior)) == bool(missed)
    assert stored_skill(posterior).seasons["observed"].tolist() == [246, 141]


def test_the_field_fit_covers_its_half_months():
    field = load_posterior("drayton-harbor-field")
    paths = "constant_data/effort", "observed_data/catch", "posterior_predictive/catch"
    effort, caught, predicted = (derived.stored(field, path) for path in paths)
    low, high = np.quantile(predicted, [0.025, 0.975], axis=0)
    assert ((low <= caught) & (caught <= high))[effort > 0].mean() >= 0.9
    assert convergence(field).divergences < 0.01 * len(field)


def test_waic_is_the_leave_one_out_score_of_a_normal_mean():
    random = np.random.default_rng(0)
    data = random.normal(3, 1, 40)
    means = random.normal(data.mean(), 1 / np.sqrt(40), 20_000)
    left_out = stats.norm.logpdf(data, (data.sum() - data) / 39, np.sqrt(1 + 1 / 39))
    found = inference_data.waic(stats.norm.logpdf(data, means[:, None]))
    assert found.sum() == pytest.approx(-2 * left_out.sum(), abs=0.1)


def field_p_values(seed, clumping=1.0, precision=30.0):
    """Of records made with this clumping and precision, by a fit that is sure of 1 and 30."""
    random, shares = np.random.default_rng(seed), stats.binom.pmf(range(22), 21, 0.5)
    mean = np.geomspace(0.5, 30, 60)
    crabs = random.negative_binomial(mean / clumping, 1 / (1 + clumping))
    sizes = random.multinomial(
        crabs, random.dirichlet(precision * (0.998 * shares + 0.002 / 22), 60)
    )
    seen = SimpleNamespace(years=1, cells=np.zeros((60, 2)), crabs=crabs, sizes=sizes)
    p = {"_expected": np.outer(mean, shares), "trap_clumping": 1.0, "size_precision": 30.0}
    return checks.replicate({n: np.array([v] * 100) for n, v in p.items()}, seen, random)[1]


def test_field_p_values_are_uniform_for_the_true_model_and_extreme_for_a_wrong_one():
    right = [field_p_values(seed) for seed in range(60)]
    for name in right[0]:
        assert stats.kstest([found[name] for found in right], "uniform").pvalue > 0.01
    assert (
        max(field_p_values(0, clumping=15)[f"p_{n}_of_totals"] for n in ("deviance", "zeros"))
        < 0.02
    )
    assert not 0.02 < field_p_values(0, precision=3)["p_deviance_of_sizes"] < 0.98


def test_divergences_count_against_convergence_and_are_told(posterior):
    assert "Divergences: 43, or 0.72% of the sampler's steps" in wording.convergence(
        convergence(posterior)
    )
    tree = posterior.tree.copy(deep=True)
    tree["sample_stats/diverging"].values[:, ::20] = True
    rough = Posterior(tree, "rough")
    assert convergence(rough).max_rhat == convergence(posterior).max_rhat
    assert "has not converged" in wording.cautions(rough)[0]


def test_the_verdict_names_each_check_that_fails(field):
    def with_stats(cut_off=0, **checks):
        groups = {
            name: field.posterior.tree[name].to_dataset() for name in ("checks", "sample_stats")
        }
        groups["sample_stats"]["cut_off"] = groups["sample_stats"]["cut_off"] + cut_off
        return field.posterior.with_groups(groups | {"checks": groups["checks"].assign(checks)})

    assert not any(word in verdict.in_brief(with_stats()) for word in ("fails", "cut off"))
    said = verdict.in_brief(with_stats(p_zeros_of_totals=1.0))
    assert "It fails a check: fewer half-months caught nothing than it expects." in said
    assert "The depth limit cut off 50% of the sampler's steps" in verdict.in_brief(with_stats(1))


def test_a_fit_whose_tails_are_visited_in_long_stays_has_not_converged(altered):
    def sticky(old):
        """Each half-chain has the same values, but its highest twentieth come in one run."""
        random, half = np.random.default_rng(0), old.sizes["draw"] // 2
        rows = np.sort(random.uniform(1, 2, (2 * old.sizes["chain"], half)))
        rows[:, : -half // 20] = random.permuted(rows[:, : -half // 20], axis=1)
        return old.copy(data=rows.reshape(old.shape))

    chains = convergence(posterior := altered(growth_sd=sticky))
    assert chains.min_ess_tail < 400 < chains.min_ess_bulk
    assert "not converged: too few draws fix the ends of its ranges." in verdict.in_brief(posterior)
