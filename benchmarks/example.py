"""Write the simulated log that the Your data tab offers: python -m benchmarks.example FILE."""

import sys
from pathlib import Path

import numpy as np

from engine import load_posterior
from engine.model.traps import TRAPS
from tests.helpers.simulation import simulate_trap_log


def main(path):
    """A small site, trapped for two years with 60 Fukui traps each half-month."""
    random = np.random.default_rng(1)
    truth = load_posterior().take(random.integers(2000))
    for trap in TRAPS:
        truth[f"{trap}_max_hazard"] *= 5
    truth |= {
        "first_adults": np.array(400.0),
        "first_size_log_mean": np.log(58),
        "first_size_log_sd": np.array(0.2),
        "recruits": np.array([500, 250]),
        "base_mortality": 0.002,
        "winter_mortality": 1400 / 375,
    }
    traps_set = np.array([[60, 0, 0]] * 2)[:, None] * (np.arange(15) < 14)[:, None]
    log, _ = simulate_trap_log(truth, traps_set, 2021, random)
    title = "SIMULATED records for trying Crabcast. No such site exists.\n"
    path.write_text(title + log.to_csv(index=False, float_format="%g"))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
