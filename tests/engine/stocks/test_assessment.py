import json

import numpy as np
import pandas as pd
import pytest

pytest.importorskip("numpyro", reason="the fit extra is not installed")

from engine.stocks import harvest, king
from engine.stocks.files import History, Logistic, load_stock, to_file
from engine.stocks.observations import SERIES, Observations
from tests.helpers.published_stocks import king_stock


def simulate(truth, random):
    """Noisy observations of the years 1991 to 2020."""
    _, year = king.project(truth)
    years, catches = (
        np.arange(1991, 2021),
        [year.retained, year.retained + year.discarded, year.groundfish],
    )
    catch = pd.concat(
        pd.DataFrame(
            {
                "year": years,
                "series": s,
                "observed": c[-30:] @ truth.weight_kg * random.lognormal(0, cv, 30),
                "in_tonnes": True,
                "cv": cv,
            }
        )
        for s, (c, cv) in enumerate(zip(catches, (0.03, 0.1, 0.3), strict=True))
    )
    index = 5e-4 * year.vulnerable[-30:].sum(axis=1) * random.lognormal(0, 0.05, 30)
    shares = np.concatenate([c[-30:] / c[-30:].sum(axis=1, keepdims=True) for c in catches[:2]])
    tags = []
    for at_large in 1, 2, 3:
        seen = np.linalg.matrix_power(king.transition(truth), at_large) * king.selectivity(
            truth.history.earlier_selectivity, truth.size_mm
        )
        counts = random.multinomial(150, seen / seen.sum(axis=1, keepdims=True))[:12]
        tags += [(*cell, at_large, counts[tuple(cell)]) for cell in np.argwhere(counts)]
    return Observations(
        catch,
        pd.DataFrame({"year": years, "index": 0, "observed": index, "cv": 0.04}),
        pd.DataFrame(
            {"year": np.tile(years, 2), "series": np.repeat([0, 1], 30), "sample_size": 2000}
        ),
        random.multinomial(2000, shares) / 2000,
        pd.DataFrame(tags, columns=["released", "recaptured", "years", "count"]),
    )


def as_flags(data, size_mm, folder):
    """The observations as the four tables that the command takes."""
    tags, named = data.tags, dict(enumerate(SERIES))
    shares = pd.DataFrame(data.shares, columns=[f"cl_{size:g}" for size in size_mm])
    tables = {
        "catch": data.catch.replace({"series": named}).assign(unit="t", multiplier=1),
        "cpue": data.cpue,
        "size-comps": data.compositions.replace({"series": named})
        .rename(columns={"sample_size": "stage1_sample_size"})
        .join(shares),
        "tagging": tags.assign(
            release_class=tags["released"] + 1,
            recapture_class=tags["recaptured"] + 1,
            years_at_liberty=tags["years"],
        ),
    }
    for flag, table in tables.items():
        table.to_csv(folder / f"{flag}.csv", index=False)
    return [word for flag in tables for word in (f"--{flag}", folder / f"{flag}.csv")]


@pytest.mark.slow
def test_it_recovers_known_parameters_from_a_wrong_start(crabcast, tmp_path):
    random, east = np.random.default_rng(0), load_stock("king-east")
    history = History(
        first_year=1970,
        first_recruits_thousand=2500,
        earlier_selectivity=Logistic(size_50_mm=122, scale_mm=15),
        selectivity_changes_in=2005,
        recruits_thousand=[2500] * 21 + random.lognormal(np.log(2500), 0.3, 30).tolist(),
        pot_f=[0] * 21 + random.uniform(0.2, 0.9, 30).tolist(),
        groundfish_f=[0] * 21 + [0.001] * 30,
        fishery_time=[east.fishery_time] * 51,
    )
    truth = east.model_copy(update={"history": history})
    curves = dict.fromkeys(
        ["selectivity", "retention", "skipping_molt"], Logistic(size_50_mm=128, scale_mm=6)
    )
    wrong = curves | {
        "increment_intercept_mm": 12.0,
        "increment_slope": 0.0,
        "increment_sd_mm": 5.0,
        "mean_recruits_thousand": 4000.0,
    }
    (start := tmp_path / "start.json").write_bytes(to_file(east.model_copy(update=wrong)))
    flags = as_flags(simulate(truth, random), truth.size_mm, tmp_path)
    assert crabcast("assess", start, *flags, "--out", tmp_path / "found.json")[0] == 0
    found = load_stock(tmp_path / "found.json")
    for curve in curves:
        assert getattr(found, curve).size_50_mm == pytest.approx(
            getattr(truth, curve).size_50_mm, abs=1
        )
    assert found.increment_sd_mm == pytest.approx(truth.increment_sd_mm, rel=0.05)
    np.testing.assert_allclose(king.transition(found), king.transition(truth), atol=0.02)
    error = abs(np.divide(*(king.project(s)[1].mature_biomass[-30:] for s in (found, truth))) - 1)
    assert error.mean() < 0.03
    assert error.max() < 0.1  # the last year is the least certain
    assert pytest.approx(0.589, rel=0.05) == harvest.reference_points(found).F35


@pytest.mark.slow
def test_the_eastern_data_give_nearly_the_reported_biomass(crabcast, published, tmp_path):
    files = {
        "catch": "eag_catch",
        "cpue": "eag_cpue",
        "size-comps": "eag_size_comps",
        "tagging": "tagging",
    }
    flags = [
        word
        for flag, name in files.items()
        for word in (f"--{flag}", published / "stocks" / f"king_{name}.csv")
    ]
    found = json.loads(
        crabcast(
            "assess", "king-west", *flags, "--out", tmp_path / "east.json", "--format", "json"
        )[1]
    )
    ratio = np.divide(
        list(found["mature_biomass_t"].values()),
        king_stock(published, "EAG")[1]["reported"]["mmb_t"],
    )[25:]
    assert abs(ratio - 1).mean() < 0.03
    assert abs(ratio - 1).max() < 0.07
    assert (
        json.loads(crabcast("stock", tmp_path / "east.json", "--format", "json")[1])["F35"]
        == found["F35"]
    )
