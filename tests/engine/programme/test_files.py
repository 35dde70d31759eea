"""Tables of sites, doubtful positions, the programme's own file, and its reports."""

import io
import json
from dataclasses import replace
from random import Random

import docx
import h5py
import numpy as np
import openpyxl
import pandas as pd
import pypdf
import pytest
from matplotlib.path import Path
from PIL import Image

import engine
from dashboard.presentation.charts.site_map import ground_of
from dashboard.presentation.content import programme_skill, sites
from dashboard.presentation.report import programme as reports
from dashboard.web import programmes, uploads
from dashboard.web.fits.store import FitStore
from dashboard.web.state import State
from engine import InputError
from engine.decision.plans import PlanSet
from engine.programme import fitting, geography, storage
from engine.programme.reading.reader import read_programme
from engine.records.settings import Questions
from engine.support.files import Source
from tests.conftest import OWN_TRAP
from tests.dashboard.web.test_fit_store import until
from tests.helpers.simulated_programmes import SHORES, as_csv, counts, read
from tests.test_fuzz import CELLS, VALUES
from tests.test_stored_formats import STORED

NAMES = [f"Site {n:04}" for n in range(6)]
LOG = counts(sites=6, years=3, seed=5, visited=1)[0].drop(columns=["latitude", "longitude"])
TABLE = pd.DataFrame({"name": NAMES, "latitude": SHORES[:6, 0], "longitude": SHORES[:6, 1]})


def with_cell(column, value, row=2):
    return TABLE.assign(
        **{
            column: TABLE.get(column, pd.Series([""] * 6))
            .astype(object)
            .mask(TABLE.index == row, value)
        }
    )


def placed(table):
    return LOG.merge(table.rename(columns={"name": "site"}))


def sexagesimal(form):
    def written(degrees, sides):
        whole, rest = divmod(abs(degrees) * 60, 60)
        return form.format(
            d=int(whole),
            m=rest,
            whole=int(rest),
            s=rest % 1 * 60,
            side=sides[degrees < 0],
            sign="-" * (degrees < 0),
        )

    return TABLE.assign(
        latitude=[written(d, "NS") for d in TABLE["latitude"]],
        longitude=[written(d, "EW") for d in TABLE["longitude"]],
    )


@pytest.mark.parametrize(
    "table",
    [
        TABLE,
        sexagesimal("{d}° {m:.3f}' {side}"),
        sexagesimal("{d}° {whole}′ {s:.1f}″ {side}"),
        sexagesimal("{side}{d} {m:.3f}"),
        sexagesimal("{sign}{d} {whole} {s:.1f}"),
        sexagesimal("{d}°{m:.3f}'{side}").map(str.lower),
        TABLE.assign(longitude=TABLE["longitude"] + 360),
    ],
)
def test_positions_as_people_write_them_in_a_table_or_a_log(table):
    for records in read(LOG, table), read(placed(table.assign(name=NAMES))):
        assert records.survey.degrees == pytest.approx(SHORES[:6], abs=1e-4)
        assert records.survey.names == NAMES


def test_a_table_as_a_spreadsheet_saves_it():
    table = TABLE.assign(
        area=[1200.5, 3, None, 4, 5, 6], basin=["Straße", "straße ", "", "S", "S", "S"], notes="x"
    )
    table.columns = ["Site Name", "Lat (°N)", "Long", "Area (ha)", "Region", "Notes"]
    table.to_excel(book := io.BytesIO(), index=False, startrow=2)
    text = "Our sites\n\n" + table.to_csv(index=False, sep=";", decimal=",").replace(
        "1200,5", "1.200,5"
    )
    text += "Total;291,9;-736,2;1218,5;;\n"
    for content in book.getvalue(), text.encode("cp1252"), text.encode("utf-16"):
        records = read_programme(as_csv(LOG), None, Source("sites", content))
        found = records.survey.sites
        assert records.survey.degrees == pytest.approx(SHORES[:6])
        assert found["area"].fillna(0).tolist() == [1200.5, 3, 0, 4, 5, 6]
        assert found["region"].tolist() == ["Straße", "Straße", "", "S", "S", "S"]
        assert "columns not used: Notes" in records.reading.notes[-1]


@pytest.mark.parametrize(
    ("table", "key", "answer"),
    [
        (TABLE.assign(longitude=-TABLE["longitude"]), "positions", "west"),
        (TABLE.assign(latitude=SHORES[:6, 1], longitude=SHORES[:6, 0]), "positions", "swapped"),
        (
            TABLE.assign(latitude=-SHORES[:6, 1], longitude=SHORES[:6, 0]),
            "positions",
            "swapped-west",
        ),
        (TABLE.assign(longitude=TABLE["longitude"] * [1, -1, -1, -1, -1, -1]), "positions", "west"),
        (with_cell("longitude", 122.5), "position:Site 0002", "west"),
        (with_cell("latitude", -48.58), "position:Site 0002", "north"),
        (
            with_cell("latitude", -122.5).assign(
                longitude=with_cell("longitude", 48.58)["longitude"]
            ),
            "position:Site 0002",
            "swapped",
        ),
        (with_cell("latitude", 38.58), "position:Site 0002", "none"),
        (with_cell("longitude", -120.5), "position:Site 0002", "none"),
    ],
)
def test_a_doubtful_position_gets_a_question_and_no_guess(table, key, answer):
    for files in (LOG, table), (placed(table),):
        with pytest.raises(Questions) as asked:
            read(*files)
        assert [(s.key, s.guess) for s in asked.value.open] == [(key, None)]
        assert answer in asked.value.open[0].labels
        expected = np.where((TABLE.index == 2)[:, None] & (answer == "none"), np.nan, SHORES[:6])
        assert read(*files, **{key: answer}).survey.degrees == pytest.approx(expected, nan_ok=True)


def test_swapped_positions_that_are_possible_and_two_coasts_that_are_right():
    maine = np.array([[43.8, -70.0], [43.85, -69.9], [43.7, -70.2]])
    both = TABLE.assign(
        latitude=[*SHORES[:3, 0], *maine[:, 0]], longitude=[*SHORES[:3, 1], *maine[:, 1]]
    )
    assert not read(LOG, both).reading.warnings
    with pytest.raises(Questions, match=r'--positions "swapped\|'):
        read(LOG, TABLE.assign(latitude=[*maine[:, 1]] * 2, longitude=[*maine[:, 0]] * 2))


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (with_cell("priority", -1), "line 4: the priority of “Site 0002” is “-1”"),
        (with_cell("area", 0), "the area of “Site 0002” is “0”. It must be a number above 0"),
        (with_cell("adults", "many"), "line 4: 'many' is not a year and a range"),
        (with_cell("name", "Site 0001"), "“Site 0001” is listed twice"),
        (with_cell("name", ""), "line 4: the site has no name"),
        (with_cell("name", "Atlantis"), "not in the records: “Atlantis”. It lacks “Site 0002”"),
        (TABLE.drop(columns="longitude"), "both a latitude and a longitude"),
        (TABLE.drop(columns="name"), "no column of sites' names"),
    ],
)
def test_a_bad_table_is_refused_by_name(table, cause):
    with pytest.raises(InputError, match=cause):
        read(LOG, table)


def test_a_site_that_is_only_in_the_table_is_named_and_estimated():
    table = pd.concat([TABLE, TABLE[:1].assign(name="Planned")])
    programme = fitting.fit(read(LOG, table), None, name="Test")
    rates = programme.to_frame(2025).set_index("site")
    assert "“Planned”. They are added, as not yet trapped" in programme.notes[0]
    assert rates["status"]["Planned"] == "not trapped"
    assert rates["low"]["Planned"] < rates["median"]["Site 0000"] < rates["high"]["Planned"]
    assert read(LOG, table, **{"unknown-sites": "leave-out"}).survey.names == NAMES


def test_a_slip_in_a_sites_name_does_not_pass_in_silence():
    log = LOG.replace({"Site 0000": "Mill Creek"})
    slip = log.assign(
        site=log["site"].mask((log["site"] == "Mill Creek") & (log["date"] > "2025"), "Mill Crk")
    )
    assert "“Mill Creek” and “Mill Crk”" in read(slip).reading.warnings[-1]
    effort, catch = (
        log.drop(columns="crabs"),
        log.drop(columns="traps").replace({"Mill Creek": "Mill Ck"}),
    )
    with pytest.raises(Questions, match="no trap sets: “Mill Ck”"):
        read_programme(as_csv(effort), as_csv(catch, "catch.csv"))


def test_too_much_or_too_little_is_refused_at_once():
    with pytest.raises(InputError, match="2,001 sites, and a programme can have 2,000"):
        read(LOG.iloc[[0] * 2001].assign(site=[f"Cove {n}" for n in range(2001)]))
    with pytest.raises(InputError, match=r"8,400 totals .* can have 8,000"):
        read(counts(sites=600, years=7, seed=0, months=[7], visited=1)[0])
    with pytest.raises(InputError, match="two sites or more"):
        read(LOG.assign(site="One"))


@pytest.mark.parametrize("name", ["pacific_coast", "washington_monthly"])
def test_real_programmes_are_read_with_no_question(published, name):
    records = read_programme(
        Source.at(published / "programmes" / f"{name}.csv"), for_rates_only=True
    )
    assert np.isfinite(records.survey.degrees).all()
    assert records.survey.cells["crabs"].sum() == {"p": 118_127, "w": 710}[name[0]]


def test_the_commands_fit_and_report_and_refuse(crabcast, tmp_path):
    LOG.to_csv(log := tmp_path / "log.csv", index=False)
    gis, one = tmp_path / "map.geojson", tmp_path / "one.nc"
    with_cell("longitude", 122.5).to_csv(table := tmp_path / "sites.csv", index=False)
    fit = "programme", "fit", "--traps", log, "--sites", table, "--rates-only", "--out"
    status, _, said = crabcast(*fit, out := tmp_path / "ours.nc")
    assert (status, '--position "Site 0002=west|' in said, out.exists()) == (2, True, False)
    status, printed, _ = crabcast(*fit, out, "--position", "Site 0002=west", "--format", "json")
    listed = json.loads(printed)["sites"]
    assert [site["site"] for site in listed] == NAMES
    table = engine.load_programme(out).to_frame(2025)
    assert [site["catch_rate"] for site in listed] == table[["median", "low", "high"]].to_dict(
        "records"
    )

    assert crabcast("programme", "report", out, "--out", gis)[0] == 0
    points = [
        feature["geometry"]["coordinates"] for feature in json.loads(gis.read_bytes())["features"]
    ]
    assert points == SHORES[:6, ::-1].tolist()
    assert crabcast("programme", "report", out, "--site", "site 0001", "--out", one)[0] == 0
    assert "borrows Drayton Harbor's growth" in engine.load_posterior(one).notes[0]
    for words, cause in [
        (["programme", "allocate", out, "--budget", 100], "only catch rates"),
        (["programme", "report", one, "--out", gis], "is not a programme"),
        (["programme", "report", log, "--out", gis], "not a NetCDF-4 file"),
        (["programme", "report", out, "--out", gis, "--year", 1999], "from 2023 to 2026"),
        (["forecast", "--posterior", out], "a programme of many sites"),
        ([*fit, log], "would overwrite log.csv"),
    ]:
        status, _, said = crabcast(*words)
        assert (status, cause in said) == (2, True), said


def test_a_programme_is_the_same_after_saving_and_a_newer_format_is_refused(simulated, tmp_path):
    storage.save_programme(simulated, path := tmp_path / "copy.nc")
    copy = engine.load_programme(path)
    pd.testing.assert_frame_equal(copy.to_frame(), simulated.to_frame())
    pd.testing.assert_frame_equal(copy.skill.rows, simulated.skill.rows)
    assert (copy.fingerprint, copy.populations) == (simulated.fingerprint, simulated.populations)
    with h5py.File(path, "r+") as file:
        file.attrs["crabcast_programme"] = 3
    with pytest.raises(InputError, match="format version 3"):
        engine.load_programme(path)


def test_format_1_keeps_its_scores_and_gains_the_rival_but_no_50_percent_ranges(tmp_path):
    storage.resave(STORED / "programme-1-tested.nc", copy := tmp_path / "copy.nc")
    for path in STORED / "programme-1-tested.nc", copy:
        programme = engine.load_programme(path)
        assert programme.to_frame(2025)["chance_missed"].max() == pytest.approx(0.041301, rel=1e-4)
        assert programme.skill.score("ahead") == pytest.approx((0.84153, 1.0), rel=1e-4)
        assert programme.skill.rival_error_ratio == pytest.approx(1.0, rel=1e-4)
        assert np.isnan(programme.skill.coverage_50("ahead"))
        words, table = programme_skill.skill(programme.skill)
        assert "50%" not in words.text
        assert table.rows[-1][3].endswith("% / –")


def test_format_2():
    programme = engine.load_programme(STORED / "programme-2.nc")
    medians = programme.to_frame(2025)["median"].tolist()
    assert medians == pytest.approx([0.50387, 8.2239, 0.86348, 0.22722], rel=1e-4)
    assert programme.rates.hyperparameters["capacity"] == 40
    assert programme.skill.coverage_50("ahead") == pytest.approx(1 / 2)
    assert programme.skill.rival_error_ratio == pytest.approx(1.0, rel=1e-4)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.slow
def test_damage_gives_a_usable_programme_or_a_message(tmp_path):
    random, path, refused = Random(0), tmp_path / "damaged.nc", 0
    whole = fitting.fit(read(LOG, TABLE), None, name="Test")
    for _ in range(30):
        tree = storage.to_tree(whole).copy(deep=True)
        about = json.loads(tree.attrs["about"])
        if random.random() < 0.5:
            part = random.choice([about, about["values"]])
            part[random.choice(list(part))] = random.choice(VALUES)
        else:
            group = tree[random.choice(["sites", "cells", "rates"])]
            values = group[name := random.choice(list(group.data_vars))].astype(float)
            values.data.flat[random.randrange(values.size)] = random.choice(
                [-1, 0, 0.5, 99, 1e300, np.nan]
            )
            group[name] = values
        tree.attrs["about"] = json.dumps(about)
        tree.to_netcdf(path, engine="h5netcdf")
        try:
            programme = engine.load_programme(path)
        except InputError:
            refused += 1
            continue
        assert sites.headline(programme, 2025)
        assert sites.listing(programme, 2025, 10).sorted.rows
    assert 10 < refused < 30
    for _ in range(25):
        table = with_cell(
            random.choice([*TABLE, "area", "priority", "fixed", "region"]), random.choice(CELLS)
        )
        try:
            assert len(read(LOG, table).survey.names) == 6
        except InputError as error:
            assert "sites.csv" in str(error) or "position" in str(error)


def test_the_map_has_land_where_there_is_land(simulated):
    centre = geography.middle(simulated.survey.degrees)
    mount_baker, strait = geography.flattened(np.array([[48.78, -121.81], [48.27, -123.2]]), centre)
    land = [Path(points) for is_land, points in ground_of(simulated).outlines if is_land]
    assert [any(shape.contains_point(p) for shape in land) for p in (mount_baker, strait)] == [
        True,
        False,
    ]


@pytest.fixture(scope="module")
def oddly_named(simulated):
    names = [OWN_TRAP, "a/b" * 20, "A/B" * 20, "About", "'History'", *simulated.survey.names[5:]]
    return replace(
        simulated,
        survey=replace(simulated.survey, sites=simulated.survey.sites.assign(site=names)),
        skill=None,
    )


@pytest.mark.slow
@pytest.mark.parametrize("suffix", reports.FORMATS)
def test_every_export_opens_and_names_stay_text(oddly_named, suffix):
    fixed = {name: {"fixed": 20} for name in oddly_named.survey.names}
    shared = engine.allocate(oddly_named, 1000, sites=fixed, visit_cost=7)
    for allocation in None, shared:
        content = reports.write(suffix, oddly_named, allocation)
        file = io.BytesIO(content)
        if suffix == "png":
            assert Image.open(file).width == 2250
        elif suffix.endswith("pdf"):
            assert "simulated" in "".join(
                page.extract_text() for page in pypdf.PdfReader(file).pages
            )
        elif suffix == "docx":
            document = docx.Document(file)
            assert OWN_TRAP in {
                cell.text.split("\n")[0] for t in document.tables for cell in t.columns[0].cells
            }
            assert document.inline_shapes
        elif suffix in ("html", "svg"):
            assert b"<b>A" not in content
            assert suffix == "svg" or "&lt;b&gt;Año" in content.decode()
        elif suffix == "csv":
            assert pd.read_csv(file)["site"][0] == f"'{OWN_TRAP}"
        elif suffix == "geojson":
            assert json.loads(content)["features"][0]["properties"]["site"] == OWN_TRAP
        else:
            book = openpyxl.load_workbook(file)
            assert (book.worksheets[0]["A2"].value, book.worksheets[0]["A2"].data_type) == (
                OWN_TRAP,
                "s",
            )
    if suffix == "xlsx":
        calendars = [list(sheet.values) for sheet in book.worksheets[-12:]]
        assert [rows[1][0] for rows in calendars] == oddly_named.survey.names
        assert [sum(row[-1] for row in rows[1:]) for rows in calendars] == [27] * 12


def test_with_no_positions_the_table_and_small_charts_stand_alone():
    programme = fitting.fit(read(LOG), None, name="Test")
    assert [plot.title for plot in sites.chart(programme, 2025, 10).plots if not plot.map] != []
    assert b"Catch rates, site by site" in reports.write("html", programme)
    with pytest.raises(InputError, match="No site has a position"):
        reports.write("geojson", programme)


@pytest.mark.slow
def test_a_visitor_fits_tests_uploads_and_links_to_a_programme():
    files = {"traps": as_csv(LOG), "sites": as_csv(TABLE, "sites.csv")}
    assert uploads.records({"traps": files["traps"]}, {}).has_many_sites
    assert "6 of them have positions" in uploads.records(files, {}, as_programme=True).top[0].text
    short = {"chains": 2, "warmup": 20, "draws": 20}
    (store := FitStore("coordinator")).start("Ours", files, {}, short, programme="whole")
    until(lambda: store.fits()[0].state != "running")
    store.test(store.fits()[0])
    until(lambda: store.fits()[0].is_tested)
    store.keep(Source.at(store.fits()[0].path))
    listed = programmes.listed(store)
    assert list(listed) == ["Ours (fit 2)", "Ours (fit 1)", "Simulated programme"]
    assert len(programmes.opened("Ours (fit 2)", listed["Ours (fit 2)"]).skill.rows) > 0
    assert programmes.opened("Ours (fit 2)", listed["Ours (fit 2)"]).populations.fits
    assert list(programmes.listed(FitStore("another"))) == ["Simulated programme"]

    (state := State("coordinator")).restore(PlanSet("Site 0003 (Ours (fit 1))"))
    state.set_sites(state.own_fits()[1])
    assert state.forecaster.posterior.site == "Site 0003"
    with pytest.raises(InputError, match="not loaded here"):
        State("another").restore(state.plans)
