"""A small file of each released format, as that release wrote it. They must keep opening."""

from pathlib import Path

import pytest

from dashboard.presentation.content.verdict import verdict
from engine import Forecaster, Scenario, load_posterior
from engine.posterior.diagnostics import convergence

STORED = Path(__file__).parent / "stored"


def test_posterior_format_1():
    posterior = load_posterior(STORED / "posterior-1.nc")
    assert posterior.fingerprint == "e5a4ef2e89b0"
    forecast = Forecaster(posterior).run(Scenario(fukui=560, draws=200))
    assert forecast.long_run("total").mean() == pytest.approx(208.37, rel=1e-3)
    assert convergence(posterior).divergences is not None
    assert "has not been tested" in verdict(posterior)[0].text
