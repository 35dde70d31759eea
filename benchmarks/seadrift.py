"""Can the form of a rebound give a boom like Seadrift Lagoon's? An illustration, and no fit.

There, five years took out over 90% of the crabs. The next summer had two to three times the first
population, over 97% of them small, and the year after far fewer (Grosholz et al. 2021).
"""

from dataclasses import replace

import numpy as np

from engine import Forecaster, Scenario, load_posterior

EFFORTS = (560, 1400, 2800, 5600, 11200, 22400)  # shrimp trap-days
REBOUNDS = (1, 2, 3, 4, 5, 6, 8, 10, 30)


def in_year(forecaster, scenario, year):
    # A trace of local recruits makes a forecast keep its half-months, and changes nothing else.
    return forecaster.run(replace(scenario, years=year, burn_in=year - 1, local_recruits=1e-9))


def summer(forecast):
    """All crabs, and the small ones, in the half-month when there are most."""
    total, small = (forecast.by_period(measure) for measure in ("total", "small"))
    peak = total.mean(axis=0).argmax()
    return total[:, peak], small[:, peak]


def main():
    for name in "drayton-harbor", "drayton-harbor-field":
        forecaster = Forecaster(load_posterior(name))
        for days in EFFORTS:
            fifth = in_year(forecaster, plan := Scenario(shrimp=days), 5)
            left = np.median(fifth.long_run("large") / fifth.no_trapping.long_run("large").clip(1))
            if left < 0.1:
                break
        print(f"{name}: {days:,} shrimp trap-days leave {left:.0%} of the large crabs")
        first, _ = summer(in_year(forecaster, Scenario(), 1))
        for rebound in REBOUNDS:
            sixth, seventh = (
                in_year(forecaster, replace(plan, rebound=rebound), y) for y in (6, 7)
            )
            crabs, small = summer(sixth)
            print(
                f"  rebound {rebound:2}: the sixth summer has {np.median(crabs / first):.1f} times "
                f"the first's crabs, {np.median(small / crabs):.0%} small; the next spring "
                f"{np.median(sixth.long_run('total') / first):.2f} times, and the next summer "
                f"{np.median(summer(seventh)[0] / first):.1f}"
            )


if __name__ == "__main__":
    main()
