"""The engine against vectorised NumPy, and its cost against draws and years."""

import time
from dataclasses import replace
from functools import partial

import numba
import numpy as np

from benchmarks.numpy_baseline import NumpyForecaster
from engine import Forecaster, Scenario, load_posterior
from engine.compiling.lanes import WIDTH, as_lanes
from engine.compiling.running import run_in_parts
from engine.model.grid import CLASSES, PERIODS


def timed(*tasks, rounds=15, repeats=5):
    """Each task's median seconds. Tasks take turns, so that they meet the same machine."""
    times = np.zeros((rounds, len(tasks), repeats))
    for index in np.ndindex(times.shape):
        start = time.perf_counter()
        tasks[index[1]]()
        times[index] = time.perf_counter() - start
    return np.median(times, axis=(0, 2))


@numba.njit(nogil=True)
def multiply_add(out, steps):
    """Twelve independent vector multiply-adds a step, all in registers."""
    lanes = as_lanes(out)
    a, b, c = lanes[0], lanes[1], lanes[2]
    for _ in range(steps):
        a, b, c = a * 0.999 + 1, b * 0.999 + 1, c * 0.999 + 1
    lanes[0] = a + b + c


def arithmetic_peak(threads, steps=2_000_000):
    """Single-precision FLOP/s that these cores can reach."""

    def work(*_):
        multiply_add(np.ones((3, WIDTH), np.float32), steps)

    return 2 * 3 * WIDTH * steps * threads / timed(partial(run_in_parts, work, threads, threads))[0]


def main():
    posterior, plan = load_posterior(), Scenario(shrimp=560, fukui=280, minnow=280)
    engine, baseline = Forecaster(posterior), NumpyForecaster(posterior, plan)
    forecast, (measures, flows, _) = engine.run(plan), baseline.run(plan)
    ours = [forecast.long_run(m).mean() for m in ("total", "annual_catch", "season_biomass")]
    np.testing.assert_allclose(
        ours, [measures[5:, :, 0].mean(), *flows[5:].mean(axis=(0, 1))], rtol=0.08
    )

    numpy, threaded, single = timed(
        *(partial(f.run, plan) for f in (baseline, engine, Forecaster(posterior, threads=1)))
    )
    print(f"NumPy baseline     {numpy * 1e3:6.1f} ms")
    print(f"engine, 1 thread   {single * 1e3:6.1f} ms  {numpy / single:.1f} times faster")
    print(
        f"engine, {engine.threads} threads  {threaded * 1e3:6.1f} ms  {numpy / threaded:.1f} "
        "times faster (target 8, aim 20)"
    )
    # Multiply-adds in the season alone: growth, then capture, catch, biomass and rate. Winter's
    # exponentials and binomials are left out, so this understates the work.
    rates = engine.inputs(plan)[0]
    flops = (
        2 * plan.draws * plan.years * (rates.kernels.shape[1] + 4 * PERIODS * CLASSES) / threaded
    )
    print(
        f"{flops / 1e9:.0f} GFLOP/s: {flops / arithmetic_peak(engine.threads):.0%} of the "
        "measured peak"
    )
    ours, rule = (
        Forecaster(load_posterior("drayton-harbor-field")),
        replace(plan, surge=3, trigger=15),
    )
    runs = {"field": (ours, plan), "a rule": (engine, rule), "a rule under field": (ours, rule)}
    fixed, *others = timed(*(partial(f.run, s) for f, s in [(engine, plan), *runs.values()]))
    for name, seconds in zip(runs, others, strict=True):
        print(f"{name}: {seconds / fixed:.2f} times a fixed plan under the paper's fit (at most 2)")
    for fit in engine, ours:
        assumed = replace(plan, rebound=3), replace(plan, local_recruits=0.5)
        usual, *others = timed(*(partial(fit.run, each) for each in (plan, *assumed)))
        print(
            f"with a rebound, and with local recruits, under {fit.posterior.name}: "
            + " and ".join(f"{seconds / usual:.2f}" for seconds in others)
            + " times as long (at most 1.5)"
        )
    for field, values in {"draws": (2000, 4000), "years": (50, 100)}.items():
        for value in values:
            base, scaled = timed(
                partial(engine.run, plan),
                partial(engine.run, replace(plan, **{field: value})),
                rounds=5,
            )
            print(
                f"{value // getattr(plan, field)} times the {field} cost {scaled / base:.1f} "
                "times as much"
            )


if __name__ == "__main__":
    main()
