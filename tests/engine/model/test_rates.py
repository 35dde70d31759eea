import numba
import numpy as np
import pytest
from scipy import special, stats

from engine.compiling.lanes import as_lanes, to_blocks
from engine.compiling.vectors import decay
from engine.forecast.estimates import estimate
from engine.forecast.kernel.quantiles import UNIFORM_MARGIN, binomial_quantile
from engine.model import rates
from engine.model.versions import ORIGINAL
from tests.helpers import twin


@numba.njit
def apply_functions(blocks):
    for row in range(len(blocks)):
        n = as_lanes(blocks[row])
        n[0], n[1] = binomial_quantile(n[0], n[1], n[2], n[3]), decay(30 * n[1])


@pytest.mark.parametrize("most", [3, 30, 300, 200_000])
def test_vector_functions_match_scipy(most):
    random = np.random.default_rng(most)
    n = random.integers(0, most, 32_000)
    chance = random.beta(0.3, 0.3, n.size).astype("f4")  # crowds both ends
    uniform = random.uniform(UNIFORM_MARGIN, 1 - UNIFORM_MARGIN, n.size).astype("f4").astype(float)
    blocks = to_blocks(np.column_stack([n, chance, uniform, special.ndtri(uniform)]))
    apply_functions(blocks)
    error = blocks[:, 0].ravel() - stats.binom.ppf(uniform, n, chance.astype(float))
    assert abs(error).max() <= 1
    assert np.mean(error != 0) < 0.002
    np.testing.assert_allclose(
        blocks[:, 1].ravel(), np.exp(-(30 * chance).astype(float)), rtol=5e-7
    )


@pytest.mark.parametrize(("mean", "sd"), [(15, 6), (20, 1.5), (5, 5), (4, 9), (2, 15)])
def test_recruit_shares_match_the_gamma_distribution(mean, sd):
    p = {"recruit_size_mean": np.array(float(mean)), "recruit_size_sd": np.array(float(sd))}
    np.testing.assert_allclose(rates.recruit_shares(p), twin.recruit_shares(p), atol=1e-3)


def test_a_year_of_seasonal_growth_is_a_year_of_plain_growth(posterior):
    p = posterior.take(np.arange(5))
    times = np.array(twin.TIMES)
    left = rates.growth_left(p, times[:-1], times[1:]).prod(axis=1)
    np.testing.assert_allclose(left, np.exp(-p["growth_rate"]))


def test_future_years_follow_their_distributions(altered):
    p = altered(
        recruitment_location=100,
        recruitment_scale=400,
        winter_mortality_shape=3,
        winter_mortality_rate=2,
    ).take(np.arange(500))
    future = ORIGINAL.draw_conditions(p, 20, seed=0)
    assert (
        stats.kstest(future.recruits.ravel(), stats.truncnorm(-0.25, np.inf, 100, 400).cdf).pvalue
        > 0.01
    )
    assert (
        stats.kstest(future.winter_mortality.ravel(), stats.gamma(3, scale=0.5).cdf).pvalue > 0.01
    )
    observed = ORIGINAL.draw_conditions(p, 20, seed=0, recruitment="observed")
    assert (observed.recruits[..., None] == p["recruits"]).any(axis=-1).all()
    assert np.array_equal(observed.winter_mortality, future.winter_mortality)


def test_estimates_match_numpy_and_leave_out_nan():
    draws = np.random.default_rng(0).normal(5, 1, (101, 3))
    draws[:30, 1] = np.nan
    np.testing.assert_allclose(estimate(draws), np.nanquantile(draws, [0.5, 0.05, 0.95], axis=0))
    median, _, high = estimate(draws, "sd")
    np.testing.assert_allclose(high - median, np.nanstd(draws, axis=0))
    assert np.isnan(estimate(np.full(4, np.nan))).all()
