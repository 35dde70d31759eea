import numpy as np
import pandas as pd
import pytest
import xarray as xr
from arviz_stats.base import array_stats

from engine import Forecaster, InputError, Scenario, load_posterior
from engine.posterior.nimble import _COLUMNS
from tests.conftest import ROOT


def test_the_shipped_fit_is_within_12_percent_of_the_paper(posterior):
    adults = np.median(posterior["spring_abundance"].sum(axis=2), axis=0)[:4]
    assert adults == pytest.approx([335, 250, 154, 165], rel=0.12)
    assert np.median(posterior["recruits"], axis=0) == pytest.approx([528, 42, 1105, 54], rel=0.12)


@pytest.mark.parametrize("path", sorted((ROOT / "posteriors").glob("*.nc")), ids=lambda p: p.stem)
def test_shipped_fits_converged_and_say_where_they_came_from(path):
    posterior = load_posterior(path.stem)
    draws = posterior.tree["posterior"]
    assert draws.sizes["chain"] == 4
    assert len(posterior) >= 2000
    assert path.stat().st_size < 5e6
    assert "Keller" in posterior.credit
    assert posterior.tree.attrs["command"].startswith(("crabcast fit", "crabcast validate"))
    assert "/" not in posterior.tree.attrs["command"].replace("10.5281/zenodo", "")
    for name, variable in draws.data_vars.items():
        cells = np.moveaxis(variable.to_numpy().reshape(4, draws.sizes["draw"], -1), 2, 0)
        for chains in cells[cells.std(axis=(1, 2)) > 0].astype(float):
            assert not array_stats.rhat(chains) > 1.01, name
            assert array_stats.ess(chains) >= 400, name


def test_a_saved_posterior_opens_whole(posterior, tmp_path):
    posterior.save(tmp_path / "copy.nc")
    assert load_posterior(tmp_path / "copy.nc").tree.identical(posterior.tree)
    assert [path.name for path in tmp_path.iterdir()] == ["copy.nc"]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda t: t["posterior"].__delitem__("growth_sd"), "lacks growth_sd"),
        (
            lambda t: t["posterior/recruits"].values.put(5, np.nan),
            "recruits is NaN or blank in draw 2",
        ),
        (lambda t: t["posterior/fukui_max_hazard"].values.put(0, -1), "fukui_max_hazard is -1"),
        (lambda t: t["posterior/size_mortality"].values.put(0, np.inf), "size_mortality is inf"),
        (lambda t: t.attrs.update(model="revised"), "lacks winter_shock_sd"),
        (lambda t: t.attrs.update(winter_form="mild"), "winter_form must be one of"),
        (lambda t: t.attrs.update(crabcast_format=99), "format version 99"),
        (lambda t: t.attrs.clear(), "not a Crabcast posterior"),
    ],
)
def test_a_damaged_posterior_is_named(posterior, tmp_path, damage, message):
    tree = xr.DataTree.from_dict(
        {"posterior": posterior.tree["posterior"].to_dataset().copy(deep=True)}
    )
    tree.attrs.update(posterior.tree.attrs)
    damage(tree)
    tree.to_netcdf(tmp_path / "bad.nc", engine="h5netcdf")
    with pytest.raises(InputError, match=f"bad.nc: .*{message}"):
        load_posterior(tmp_path / "bad.nc")


@pytest.mark.parametrize("name", ["a.nc", "a.csv", "a.rds", "a.pkl"])
@pytest.mark.parametrize(
    "content", [b"", b"date,crabs\n2020-01-01,3\n", b"\x89HDF\r\n\x1a\n\0\0cut short"]
)
def test_a_wrong_file_is_named(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=name):
        load_posterior(tmp_path / name)


def test_an_unknown_name_lists_the_shipped_ones():
    with pytest.raises(InputError, match=r"drayton-harbour.*drayton-harbor"):
        load_posterior("drayton-harbour")


@pytest.fixture
def nimble(posterior):
    """Some of our draws under the authors' column names."""
    columns = {"chain": np.repeat([1, 2], 10)}
    for name, (column, *_) in _COLUMNS.items():
        if name in posterior:
            values = (
                posterior[name][:20, 1:4] if name == "spring_abundance" else posterior[name][:20]
            )
            for index in np.ndindex(values.shape[1:]):
                columns[f"{column}{[i + 1 for i in index] or ''}"] = values[(slice(None), *index)]
    return pd.DataFrame(columns)


@pytest.mark.parametrize(
    "how",
    [
        {},
        {"sep": ";", "decimal": ",", "encoding": "utf-8-sig"},
        {"sep": "\t", "encoding": "utf-16"},
    ],
)
def test_nimble_csv_reads_however_it_was_saved(posterior, nimble, tmp_path, how):
    nimble.to_csv(tmp_path / "draws.csv", **how)
    read = load_posterior(tmp_path / "draws.csv")
    assert (read.model, read.tree["posterior"].sizes["chain"]) == ("original", 2)
    np.testing.assert_allclose(
        read["spring_abundance"], posterior["spring_abundance"][:20, :4], atol=1e-3
    )
    np.testing.assert_allclose(read["recruits"], posterior["recruits"][:20])
    assert Forecaster(read).run(Scenario(draws=50)).start_year == 2023


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda t: t.drop(columns="h_F_max"), "lacks the column h_F_max"),
        (lambda t: t.drop(columns="N_overwinter[2, 7]"), r"lacks the column N_overwinter\[2, 7\]"),
        (lambda t: t.assign(gk=t["gk"].mask(t.index == 3)), "gk is NaN or blank in draw 4"),
        (lambda t: t.assign(sigma_G=-2), "sigma_G is -2"),
        (lambda t: t.assign(xinf="big"), "line 2: xinf is 'big'"),
        (lambda t: t[:0], "no draws"),
    ],
)
def test_damaged_nimble_csv_is_named(nimble, tmp_path, damage, message):
    damage(nimble).to_csv(tmp_path / "draws.csv", index=False)
    with pytest.raises(InputError, match=message):
        load_posterior(tmp_path / "draws.csv")


def test_the_authors_rds_holds_their_csv_draws_and_no_burn_in(published):
    rds, csv = (
        load_posterior(published / "green_crab_reference" / n)
        for n in ("nimble_samples.rds", "nimble_draws.csv")
    )
    assert (rds.model, len(rds), len(csv)) == ("revised", 4 * 801, 1000)
    nearest = abs(csv["first_adults"][:, None] - rds["first_adults"]).min(axis=1)
    assert nearest.max() < 1e-3
