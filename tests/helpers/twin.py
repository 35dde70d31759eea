"""The forecast written plainly, one draw at a time, with SciPy's own distributions.

It shares only the random numbers with the engine.
"""

from dataclasses import replace

import numpy as np
from scipy import stats

from engine.forecast.kernel.inputs import catch_uniforms, catchability_steps, winter_uniforms
from engine.model.conditions import stream

EDGES = np.arange(0, 111, 5.0)
X = EDGES[:-1] + 2.5
TIMES = [j * 14 / 365 for j in range(15)] + [1]


def growth(p, t0, t1):
    k, limit = p["growth_rate"], p["asymptotic_size"]

    def s(t):
        return (
            p["growth_seasonality"] * k / (2 * np.pi) * np.sin(2 * np.pi * (t - p["growth_phase"]))
        )

    mean = limit - (limit - X) * np.exp(-k * (t1 - t0) - s(t1) + s(t0))
    kernel = np.diff(stats.norm.cdf(EDGES[:, None], mean, p["growth_sd"]), axis=0)
    return kernel / kernel.sum(axis=0)


def hazards(p):
    def of(t):
        if f"{t}_width" in p:
            return np.exp(-((X - p[f"{t}_peak_size"]) ** 2) / (2 * p[f"{t}_width"] ** 2))
        return 1 / (1 + np.exp(-p[f"{t}_steepness"] * (X - p[f"{t}_midpoint"])))

    stems = ["fukui", "minnow", "shrimp", *(f"own{n}" for n in range(1, 9))]
    return np.array([p[f"{t}_max_hazard"] * of(t) for t in stems if f"{t}_max_hazard" in p])


def recruit_shares(p):
    mean, sd = p["recruit_size_mean"], p["recruit_size_sd"]
    shares = np.diff(stats.gamma.cdf(EDGES, (mean / sd) ** 2, scale=sd**2 / mean))
    return shares / shares.sum()


def winter_hazard(form, alpha, psi, total):
    return {
        "interaction-squared": alpha * total / X**2,
        "interaction-linear": alpha * total / X,
        "additive-squared": alpha / total + psi / X**2,
        "additive-linear": alpha / total + psi / X,
        "levelling": np.log(1 + alpha * total / X**2),
    }[form]


def share_caught(p, effort):
    """[period, size], averaged over any swings in catchability on a fine grid."""
    z, sd = np.linspace(-7, 7, 281), np.hypot(p.get("catchability_sd", 0), p.get("drift_sd", 0))
    swings = np.exp(sd * z - sd**2 / 2)
    return np.average(
        1 - np.exp(-np.multiply.outer(swings, effort @ hazards(p))), 0, stats.norm.pdf(z)
    )


def chosen(posterior, draws):
    return stream(0, "draws").permutation(len(posterior))[:draws]


def catch_seen(p, by_period, uniforms, step):
    """A season's catch, with each half-month's swing, clumping, and the luck of the count."""
    swing, drift, yearly, patchiness, clumping = (
        p.get(name, 0)
        for name in ("catchability_sd", "drift_sd", "step_sd", "patchiness", "trap_clumping")
    )
    sd = np.sqrt(swing**2 + drift**2 + np.log(1 + patchiness))
    mean = by_period @ np.exp(sd * stats.norm.ppf(uniforms[:15]) - sd**2 / 2)
    mean *= np.exp(yearly / np.sqrt(2) * step - yearly**2 / 4)
    if clumping and mean:
        mean = stats.gamma.ppf(uniforms[15], mean / clumping, scale=clumping)
    return stats.poisson.ppf(uniforms[16], mean)


def forecast(posterior, scenario, surges_first=False):
    """Spring crabs [draw, year, size], and yearly figures [draw, year] by name."""
    s = scenario
    draws = posterior.take(chosen(posterior, s.draws))
    future = posterior.version.draw_conditions(draws, s.years, s.seed, s.recruitment)
    rounding, surviving = (u.astype(float) for u in winter_uniforms(s.seed, s.years, s.draws))
    sightings = catch_uniforms(s.seed, s.years, s.draws).astype(float)
    steps, schedule = catchability_steps(s.seed, s.years, s.draws), s.schedule_for(posterior.traps)
    booms = stream(s.seed, "booms").random((s.years, s.draws)) < s.boom_chance
    mass = s.mass_coefficient * X**s.mass_exponent / 1000
    springs = np.zeros((s.draws, s.years, 22))
    adult, one_adult = mass * (X > 60), s.mass_coefficient * 60**s.mass_exponent / 1000
    untrapped = None
    if s.rebound > 1 or s.local_recruits:
        untrapped, _ = forecast(posterior, replace(s.with_effort(), rebound=1, local_recruits=0))
    catch, biomass, rate, surging = np.zeros((4, s.draws, s.years))
    for d in range(s.draws):
        p = {name: values[d] for name, values in draws.items()}
        kernels = [growth(p, TIMES[j], TIMES[j + 1]) for j in range(15)]
        efforts = [s.carried_out * schedule, s.carried_out * schedule * s.surge]
        shares = [share_caught(p, effort) for effort in efforts]
        standard = hazards(p)[posterior.traps.index(s.standard_trap)]
        n, surge = p["spring_abundance"][-1 if s.start == "latest" else 0], surges_first
        for y in range(s.years):
            recruits, beta, alpha, shock = (part[y, d] for part in future)
            recruits *= s.recruitment_multiplier * (1 + s.recruitment_trend / 100) ** y
            if booms[y, d]:
                recruits *= s.boom_multiplier
            if untrapped is not None and y:
                a = min((n @ adult + one_adult) / (untrapped[d, y - 1] @ adult + one_adult), 1)
                recruits *= (1 - s.local_recruits + s.local_recruits * a) * s.rebound ** (1 - a)
            caught, by_period = shares[int(surge)], np.zeros(15)
            for j in range(15):
                if j == 7:
                    n = n + recruits * recruit_shares(p)
                by_period[j] = n @ caught[j]
                n = n * (1 - caught[j])
                biomass[d, y] += n @ mass / 15
                rate[d, y] += 100 * n @ standard / 15
                n = kernels[j] @ n
                if j < 14:
                    n = n * np.exp(-(beta + p["size_mortality"] / X**2))
            crowding, psi = alpha * s.crowding_multiplier, p.get("winter_size_mortality", 0)
            hazard = winter_hazard(posterior.winter_form, crowding, psi, n.sum())
            survival = np.minimum(1, np.exp(-(hazard + shock)))
            n = springs[d, y] = stats.binom.ppf(
                surviving[y, d], np.floor(n + rounding[y, d]), survival
            )
            catch[d, y], surging[d, y] = by_period.sum(), surge
            if s.surge > 1:
                seen = catch_seen(p, by_period, sightings[y, d], steps[y, d, 0])
                surge = 100 * seen / efforts[int(surge)].sum() > s.trigger
    return springs, {
        "annual_catch": catch,
        "season_biomass": biomass,
        "catch_rate": rate,
        "surging": surging,
    }
