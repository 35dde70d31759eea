"""Where an effort slider stops, and the order of its trap types."""

from engine import Posterior
from engine.model.traps import TRAPS
from engine.posterior.evidence import offered_traps

# Whole traps in each of 14 half-months. Steps widen, so both 28 and 2,800 are easy to land on.
_TRAPS_SET = (0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 35, 40, 50, 60, 70, 80,
              100, 120, 150, 175, 200, 250, 300, 400, 500, 600, 800)  # fmt: skip
STOPS = [14 * traps for traps in _TRAPS_SET]


def nearest_stop(trap_days: float) -> int:
    """Its place among the stops."""
    return min(range(len(STOPS)), key=lambda place: abs(STOPS[place] - trap_days))


def slider_traps(posterior: Posterior) -> list[str]:
    """A site's own types come first, and then the paper's, from the one that catches best."""
    order = [*posterior.own_traps, TRAPS[-1], *TRAPS[:-1]]
    return sorted(offered_traps(posterior), key=order.index)
