"""Many scenarios against several posteriors, on local threads or a Dask cluster.

Each finished batch is added to a journal at once, so an interrupted sweep loses one batch at most.
"""

import hashlib
import json
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from functools import lru_cache
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

import pandas as pd

from engine.compiling.running import CORES
from engine.forecast.forecaster import Forecaster
from engine.forecast.result import MEASURES
from engine.forecast.scenario import PLAN_FIELDS, Scenario
from engine.forecast.summaries import outcome
from engine.posterior.draws import Posterior
from engine.support.cluster import on_cluster, version
from engine.support.errors import InputError

MAX_FORECASTS = 200_000
_BATCH = 16
_FIGURES = [
    "mean",
    "median",
    "low",
    "high",
    "percent_change",
    "percent_change_low",
    "percent_change_high",
]

Batch = tuple[Posterior, list[Scenario]]
Results = dict[str, list[list[float]]]  # by key: the figures of each measure


def grid(
    values: Mapping[str, Sequence[Any]],
    posteriors: int = 1,
    efforts: Sequence[tuple[str, Any]] = (),
) -> list[Scenario]:
    """Every combination of some fields' `values`, and of `efforts` named by their trap types.

    Effort varies fastest, so neighbours share their set-up.
    """
    by_trap = [[e for e in efforts if e[0] == trap] for trap in dict(efforts)]
    if (count := posteriors * prod(map(len, [*values.values(), *by_trap]))) > MAX_FORECASTS:
        raise InputError(f"That is {count:,} forecasts; a sweep may have {MAX_FORECASTS:,}.")
    values = {**values, "traps": [dict(named) for named in product(*by_trap)]}
    names = sorted(values, key=lambda name: name in PLAN_FIELDS)
    combinations = product(*(values[name] for name in names))
    return list(dict.fromkeys(Scenario(**dict(zip(names, c, strict=True))) for c in combinations))


def sweep(
    posteriors: Sequence[Posterior],
    scenarios: Sequence[Scenario],
    journal: Path,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> pd.DataFrame:
    """A row for each posterior, scenario and measure. What the journal holds is not run again."""
    for posterior, scenario in product(posteriors, scenarios):  # before any work is done
        try:
            scenario.for_fit(posterior)
        except InputError as error:
            raise InputError(f"{posterior.name}: {error}") from None
    done: Results = {}
    for line in journal.read_bytes().splitlines() if journal.exists() else []:
        with suppress(ValueError, TypeError):  # cut short by the interruption
            done |= json.loads(line)
    batches: list[Batch] = []
    for posterior in posteriors:
        missing = [s for s in scenarios if _key(posterior, s) not in done]
        batches += [(posterior, missing[at : at + _BATCH]) for at in range(0, len(missing), _BATCH)]
    total = len(posteriors) * len(scenarios)
    finished = total - sum(len(batch) for _, batch in batches)
    progress(finished, total)
    running = (
        on_cluster(scheduler, _run, batches, posteriors) if scheduler else _on_threads(batches)
    )
    with journal.open("a") as log, closing(running):
        for results in running:
            print(f"\n{json.dumps(results)}", end="", file=log, flush=True)
            done |= results
            finished += len(results)
            progress(finished, total)

    own = dict.fromkeys(trap for scenario in scenarios for trap in scenario.traps)
    described = [
        {name: _cell(value) for name, value in vars(s).items() if name != "traps"}
        | {f"{trap} trap-days": _cell(s.traps.get(trap, 0.0)) for trap in own}
        for s in scenarios
    ]
    rows = []
    for posterior in posteriors:
        for scenario, fields in zip(scenarios, described, strict=True):
            as_run = fields | {"standard_trap": scenario.for_fit(posterior).standard_trap}
            about = [posterior.name, posterior.fingerprint, *as_run.values()]
            by_measure = zip(MEASURES, done[_key(posterior, scenario)], strict=True)
            rows += [[*about, measure, *figures] for measure, figures in by_measure]
    return pd.DataFrame(
        rows, columns=["posterior", "fingerprint", *described[0], "measure", *_FIGURES]
    )


def _cell(value: Any) -> Any:
    return " ".join(str(x).removesuffix(".0") for x in value) if isinstance(value, tuple) else value


def _key(posterior: Posterior, scenario: Scenario) -> str:
    about = version(), posterior.fingerprint, posterior.model, posterior.winter_form, scenario
    return hashlib.sha256(repr(about).encode()).hexdigest()[:20]


@lru_cache(4)
def _forecaster(posterior: Posterior) -> Forecaster:
    return Forecaster(posterior, threads=1)  # the batches are the parallel work


def _run(posterior: Posterior, scenarios: list[Scenario]) -> Results:
    results = {}
    for scenario in scenarios:
        forecast = _forecaster(posterior).run(scenario)
        outcomes = (outcome(forecast, measure) for measure in MEASURES)
        results[_key(posterior, scenario)] = [
            [o.mean, *o.level, *o.percent_change] for o in outcomes
        ]
    return results


def _on_threads(batches: list[Batch]) -> Generator[Results, None, None]:
    pool = ThreadPoolExecutor(CORES)
    try:
        yield from pool.map(lambda batch: _run(*batch), batches)
    finally:
        pool.shutdown(cancel_futures=True)
