"""Made-up programmes whose truth is known.

`python -m tests.helpers.simulated_programmes` writes the example in assets/.
"""

from pathlib import Path
from string import ascii_uppercase

import numpy as np
import pandas as pd
from scipy import special

from engine import load_posterior
from engine.model.grid import PERIODS
from engine.model.traps import TRAPS
from engine.model.versions import FIELD
from engine.programme import geography
from engine.programme.reading.reader import read_programme
from engine.support.files import Source
from tests.helpers.simulation import simulate_trap_log

FIRST_YEAR = 2020
# Points on the shores of the Salish Sea. No real site's records lie behind any of them.
SHORES = np.array(
    [
        *([48.86, -122.77], [48.74, -122.57], [48.58, -122.5], [48.47, -122.66]),
        *([48.52, -123.01], [48.66, -122.9], [48.33, -122.49], [48.21, -122.7]),
        *([48.09, -122.78], [48.07, -123.03], [48.15, -123.2], [48.13, -123.43]),
    ]
)


def as_csv(table, name="log.csv"):
    return Source(name, table.to_csv(index=False).encode())


def read(log, sites=None, **answers):
    return read_programme(
        as_csv(log), None, (sites is not None and as_csv(sites, "sites.csv")) or None, answers
    )


def scattered(count, random):
    """Positions along a coast, about as crowded whatever their number."""
    along = np.sort(random.random(count)) * min(count / 35, 12)
    return np.column_stack([46.3 + along, -124.05 - along / 2 + random.normal(0, 0.05, count)])


def regional(degrees, reach_km, shape, random):
    """Standard normals [..., site] that are alike nearby."""
    alike = np.exp(-geography.distances(degrees, degrees) / reach_km) + 1e-9 * np.eye(len(degrees))
    return random.standard_normal((*shape, len(degrees))) @ np.linalg.cholesky(alike).T


def counts(sites, years, seed, months=(5, 7, 9), traps=("fukui", "minnow"), visited=0.85):
    """A log of catch counts, and the true Fukui rates per 100 trap-days [year, site]."""
    random = np.random.default_rng(seed)
    degrees = scattered(sites, random)
    swings = regional(degrees, 30, [years], random)
    for year in range(1, years):
        swings[year] = 0.6 * swings[year - 1] + 0.8 * swings[year]
    own = random.normal(0, 0.5, sites) + random.normal(0, 0.3, (years, sites))
    truth = 30 * np.exp(1.5 * regional(degrees, 50, [], random) + swings + own)
    gear = np.exp(
        random.normal(0, 0.3, (sites, len(traps))) * np.arange(len(traps)) - np.arange(len(traps))
    )
    season = np.exp(0.5 * np.sin(np.array(months) - 6.5))
    rows = []
    for year, site in np.argwhere(random.random((years, sites)) < visited):
        for month, multiple in zip(months, season / np.exp(np.log(season).mean()), strict=True):
            for trap, ratio in zip(traps, gear[site], strict=True):
                crabs = random.poisson(
                    random.gamma(3, 6 * truth[year, site] * multiple * ratio / 300)
                )
                date = f"{2025 - years + 1 + year}-{month:02}-10"
                rows.append((f"Site {site:04}", date, trap, 6, crabs, *degrees[site].round(5)))
    columns = ["site", "date", "trap_type", "traps", "crabs", "latitude", "longitude"]
    return pd.DataFrame(rows, columns=columns), truth


def populations(seed, degrees=SHORES, years=6):
    """A log with a row for each crab, a table of sites, and each site's true parameters.

    Each site is the field model with whole crabs, with its own draw of Drayton Harbor's biology.
    """
    random, count = np.random.default_rng(seed), len(degrees)
    shipped, run_in = load_posterior("drayton-harbor-field"), 4
    areas = random.lognormal(np.log(60), 0.7, count)
    hazards = random.lognormal(np.log(2e-3), 0.7) * 60 / areas * random.lognormal(0, 0.7, count)
    recruits = 8 * areas * np.exp(regional(degrees, 40, [], random) + random.normal(0, 0.5, count))
    recruits[np.argsort(recruits / areas)[: count // 6]] /= 300  # where crabs have hardly arrived
    good = special.ndtr(regional(degrees, 80, [run_in + years], random))
    logs, truths = [], []
    for site in range(count):
        p = shipped.take(random.integers(len(shipped), size=1))
        del p["catchability"]
        stronger = hazards[site] / p["shrimp_max_hazard"]
        larger = recruits[site] / np.exp(p["recruitment_location"])
        p |= {f"{trap}_max_hazard": p[f"{trap}_max_hazard"] * stronger for trap in TRAPS}
        p["recruitment_location"] += np.log(larger)
        p["winter_mortality_median"] /= larger
        future = FIELD.draw_conditions(p, len(good), seed, uniform=good[:, [site]])._asdict()
        truth = {name: values[0] for name, values in p.items()}
        truth |= {name: v[:, 0] for name, v in future.items() if name != "base_mortality"}
        truth["first_spring"] = np.zeros(truth["spring_abundance"].shape[1])
        traps_set = np.zeros((len(good), PERIODS, len(TRAPS)), int)
        trapped = run_in + np.flatnonzero(random.random(years) < 0.88)
        traps_set[np.ix_(trapped, range(2, 13, 2))] = [8, 0, random.choice([2, 4, 6])]
        log, truth["spring_abundance"] = simulate_trap_log(
            truth, traps_set, FIRST_YEAR - run_in, random, FIELD
        )
        logs.append(log.assign(site=name_of(site)))
        truths.append(truth)
    log = pd.concat(logs)[["site", "date", "trap_id", "trap_type", "carapace_width_mm"]]
    table = {
        "name": [*map(name_of, range(count))],
        "latitude": degrees[:, 0],
        "longitude": degrees[:, 1],
    }
    return log, pd.DataFrame(table | {"area": areas.round()}), truths


def name_of(site):
    return f"Site {ascii_uppercase[site % 26]}{site // 26 or ''}"


def main():
    log, table, _ = populations(seed=15)  # which shows every kind of mark on the map
    log["site"], table["name"] = (
        n.str.replace("Site", "Simulated") for n in (log["site"], table["name"])
    )
    table = table.assign(priority=1 + (table.index == 2), cap=30)
    for name, written in {"programme": log, "sites": table}.items():
        path = Path(__file__).parents[2] / "assets" / f"simulated-{name}.csv"
        written.to_csv(path, index=False, float_format="%g")


if __name__ == "__main__":
    main()
