"""The engine against vectorised NumPy, and its cost against draws and years."""

import time
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.numpy_baseline import NumpyForecaster
from engine import Forecaster, Scenario, load_posterior


def timed(*tasks, rounds=15, repeats=5):
    """Each task's median seconds. Tasks take turns, so that they meet the same machine."""
    times = np.zeros((rounds, len(tasks), repeats))
    for index in np.ndindex(times.shape):
        start = time.perf_counter()
        tasks[index[1]]()
        times[index] = time.perf_counter() - start
    return np.median(times, axis=(0, 2))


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
