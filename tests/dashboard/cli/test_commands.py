import json
import socket

import pytest

from engine import Scenario


def test_forecast_prints_the_engines_figures(crabcast, forecaster):
    flags = (
        "--shrimp 560 --fukui 28 --periods 0-3,9 --years 12 --burn-in 2 --draws 200 --seed 3 "
        "--start first --recruitment observed"
    )
    status, out, _ = crabcast("forecast", *flags.split(), "--format", "json")
    printed = json.loads(out)
    scenario = Scenario(
        shrimp=560,
        fukui=28,
        periods=[0, 1, 2, 3, 9],
        years=12,
        burn_in=2,
        draws=200,
        seed=3,
        start="first",
        recruitment="observed",
    )
    forecast = forecaster.run(scenario)
    assert status == 0
    assert printed["size_mm"] == forecast.size_mm.tolist()
    assert printed["mean"] == forecast.size_distribution.mean(axis=0).tolist()
    assert printed["total"]["mean"] == forecast.long_run("total").mean()
    assert printed["annual_catch"]["mean"] == forecast.long_run("annual_catch").mean()
    assert printed["annual_catch"]["percent_change"]["median"] is None


def test_forecast_speaks_plainly_by_default(crabcast):
    text = " ".join(crabcast("forecast", "--shrimp", 2800)[1].split())
    assert text.startswith("With 2,800 shrimp trap-days a year, Drayton Harbor settles at about")
    assert "increases small crabs" in text
    assert "cannot clear an open population" in text


def test_summary(crabcast):
    printed = json.loads(crabcast("summary", "--format", "json")[1])
    assert list(printed["adults"]) == list(printed["recruits"]) == ["2020", "2021", "2022", "2023"]
    assert printed["adults"]["2020"] == pytest.approx(335, rel=0.12)
    assert printed["max_rhat"] <= 1.01
    assert printed["min_ess_bulk"] >= 400
    assert "This fit converged" in crabcast("summary")[1]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("forecast --shrimp -5", "shrimp"),
        ("forecast --shrimp 2,800", "2,800"),
        ("forecast --fukui nan", "fukui"),
        ("forecast --years 3", "burn_in"),
        ("forecast --periods 9-20", "9-20"),
        ("summary --posterior nowhere.nc", "nowhere.nc"),
        ("serve --port 99999", "--port"),
        ("fit --traps nowhere.csv --published-growth --out x.nc", "nowhere.csv"),
        ("fit --traps log.csv --published-growth --out nowhere/x.nc", "no folder nowhere"),
    ],
)
def test_bad_input_exits_2_and_names_the_cause(crabcast, words, cause):
    status, out, err = crabcast(*words.split())
    assert (status, out) == (2, "")
    assert cause in err


def test_serve_says_when_its_port_is_taken(crabcast):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        status, _, err = crabcast("serve", "--port", taken.getsockname()[1])
    assert status == 2
    assert "Choose another with --port" in err
