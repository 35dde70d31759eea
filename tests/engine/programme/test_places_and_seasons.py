"""Sites keep their names and places, and catch rates use the whole year in either hemisphere."""

import io
import json

import numpy as np
import pandas as pd
import pytest

import engine
from dashboard.presentation import wording
from dashboard.presentation.content import sites
from engine import InputError
from engine.programme import fitting, storage
from engine.programme.budget.past_effort import effort_history
from engine.programme.reading.reader import read_programme
from engine.records.seasons import NO_SOUTHERN_FIT
from engine.records.settings import Questions
from engine.support.files import Source
from tests.engine.records.schema.test_ambiguities import ALL
from tests.engine.records.test_field_files import ONE, TWO, asked, lines
from tests.engine.records.test_reader import FIELD, read, totals

CODED, CODES = (pd.read_csv(FIELD / f"coded_{name}.csv") for name in ("log", "sites"))
UTM = pd.read_csv(FIELD / "utm_positions.csv")
NAMES = ["Heron Creek", "Long Slough", "Tern Spit"]


def programme_of(log, table=None, **answers):
    def source(rows):
        is_bytes = isinstance(rows, bytes)
        return Source("ours.csv", rows if is_bytes else rows.to_csv(index=False).encode())

    return read_programme(source(log), None, None if table is None else source(table), answers)


def open_questions(*files, **answers):
    with pytest.raises(Questions) as questions:
        programme_of(*files, **answers)
    return {setting.key: setting.guess for setting in questions.value.open}


@pytest.mark.parametrize("heading", ["SiteNumber", "Code", "Nummer"])
def test_a_log_of_codes_takes_the_tables_names(heading, tmp_path):
    records = programme_of(CODED, CODES.rename(columns={"SiteNumber": heading}))
    assert records.survey.names == NAMES
    assert records.survey.cells[["sets", "crabs"]].sum().tolist() == [108, 34]
    assert records.survey.degrees[1].tolist() == [48.58, -122.47]
    storage.save_programme(fitting.fit(records, None, name="Ours"), tmp_path / "ours.nc")
    programme = engine.load_programme(tmp_path / "ours.nc")
    assert programme.survey.find("97") == 1  # as commands written for the codes still ask
    assert any(name in sites.headline(programme, 2024) for name in NAMES)


def test_an_answer_about_a_position_may_give_the_sites_code():
    table = CODES.assign(LongitudeDD=CODES["LongitudeDD"] * [1, -1, 1])
    assert open_questions(CODED, table) == {"position:Tern Spit": None}
    records = programme_of(CODED, table, **{"position:74": "west"})
    assert (records.survey.degrees[2, 1], records.reading.unused_answers) == (-122.49, {})


def test_of_several_sheets_the_one_that_matches_is_taken():
    with pd.ExcelWriter(book := io.BytesIO()) as writer:
        CODES.assign(SiteNumber=[1, 2, 5]).to_excel(writer, sheet_name="Old sites", index=False)
        CODED.to_excel(writer, sheet_name="Visits", index=False)
        CODES.to_excel(writer, sheet_name="Sheet3", index=False)
    assert programme_of(CODED, book.getvalue()).survey.names == NAMES


def test_names_that_differ_only_in_how_they_are_typed_are_one_site():
    reading = read(FIELD / "site_spellings.csv", **ALL)
    assert reading.sites["site"].tolist() == ["Long Slough", "Miller's Cove", "Tern Spit"]
    assert totals(reading)[::2] == (108, 31)
    same = ["Sand Spit - N", "sandspit–n", "“Sand Spit” N"]
    rows = (f"{ONE},{name},1" for name in [*same, "1-12", "11-2", "112"])
    assert len(read(lines("date,gear,site,EGC", *rows), **ALL).sites) == 4


@pytest.mark.parametrize(
    ("log", "answers"),
    [
        (UTM, {}),
        (UTM.rename(columns={"long": "Easting", "lat": "Northing"}).assign(utm_zone=10), {}),
        (UTM.drop(columns="utm_zone").rename(columns={"long": "X (UTM 10N)", "lat": "Y"}), {}),
        (UTM.drop(columns="utm_zone").assign(long="10U " + UTM["long"].astype(str)), {}),
        (UTM.rename(columns={"long": "lat", "lat": "long"}), {}),
        (UTM.drop(columns="utm_zone"), {"utm-zone": "10north"}),
        (UTM.drop(columns="utm_zone"), {"utm-zone": "10U"}),
    ],
)
def test_utm_positions_in_a_log_or_a_table(log, answers):
    counts = ["Date", "Trap type", "Traps", "Green crabs"]
    for files in (log,), (log[["Site", *counts]], log.drop(columns=counts)):
        survey = programme_of(*files, **answers).survey
        assert survey.degrees[survey.find("Reed Cove")] == pytest.approx(
            [48.979, -122.764], abs=1e-3
        )
        assert np.isfinite(survey.degrees).all()


def test_utm_with_no_zone_is_asked_about_only_for_a_map():
    log = UTM.drop(columns="utm_zone")
    assert open_questions(log) == {"utm-zone": None}
    assert np.isnan(programme_of(log, **{"utm-zone": "none"}).survey.degrees).all()
    assert totals(read(log.to_csv(index=False), **ALL))[0] == 36
    with pytest.raises(InputError, match="--utm-zone takes"):
        programme_of(log, **{"utm-zone": "99"})


@pytest.mark.parametrize(
    ("zone", "north", "latitude"),
    [("55G", 5250000, -42.9), ("55S", 5250000, -42.9), ("10S", 4200000, 37.9)],
)
def test_a_zones_letter_gives_the_hemisphere(zone, north, latitude):
    log = lines("date,gear,zone,easting,northing,EGC", f"{ONE},{zone},527000,{north},1")
    assert read(log).sites["latitude"][0] == pytest.approx(latitude, abs=0.1)


def test_a_position_that_cannot_be_read_names_its_site():
    table = CODES.astype(str).replace({"48.52": "48° 75' N"})
    for files in (CODED, table), (CODED.merge(table.assign(SiteID=CODES["SiteNumber"])),):
        records = programme_of(*files)
        assert "at “Tern Spit” (“48° 75' N”" in " ".join(records.reading.warnings)
        assert np.isnan(records.survey.degrees).any(axis=1).tolist() == [False, False, True]


def test_an_inland_survey_is_not_offered_a_move_to_another_coast():
    belgium = CODES.assign(LatitudeDD=[50.8, 50.82, 50.85], LongitudeDD=[4.6, 4.62, 4.65])
    assert open_questions(CODED, belgium) == {"positions": None}
    assert programme_of(CODED, belgium, positions="as-written").survey.degrees[0, 1] == 4.6


def test_the_logs_questions_and_the_tables_come_together():
    table = CODES.assign(LongitudeDD=-CODES["LongitudeDD"])
    assert list(open_questions(CODED.drop(columns="Trap type"), table)) == [
        "trap-type:",
        "positions",
    ]


@pytest.mark.parametrize(
    ("encoding", "name"),
    [("cp1251", "Тихая бухта"), ("cp932", "東京湾"), ("gb18030", "胶州湾"), ("cp949", "가막만")],
)
def test_text_that_may_not_be_western_brings_a_question(encoding, name):
    log = lines("date,gear,site,EGC", f"{ONE},{name},1").encode(encoding)
    with pytest.raises(Questions, match=f"{encoding} is .*“{name}”") as questions:
        read(log)
    assert [(s.key, s.guess) for s in questions.value.open] == [("encoding", None)]
    assert read(log, encoding=encoding).site == name


@pytest.mark.parametrize(
    "name", ["Baie d’Écalgrain", "Åsgårdstrand Øst", "Conceição", "Väinämöinen"]
)
def test_western_text_brings_none(name):
    assert read(lines("date,gear,site,EGC", f"{ONE},{name},1").encode("cp1252")).site == name


WINTER = lines("date,gear,traps,EGC", "2024-01-10,fukui,5,2", f"{ONE},6,3", "2024-12-02,fukui,4,9")


def test_catch_rates_use_the_winter_and_a_fit_does_not():
    reading = read(WINTER)
    assert totals(reading) == (6, 6, 3, 3)
    assert reading.catch_rates[["year", "trap_sets", "crabs"]].to_numpy().tolist() == [
        [2024, 15, 14]
    ]
    assert reading.records.removed.sum() == 11
    effort = lines("date,gear,trap", "2024-01-10,fukui,1", f"{ONE},1")
    rates = read(effort, lines("date,trap,CW", "2024-01-10,1,50")).catch_rates
    assert rates[["trap_sets", "crabs"]].to_numpy().tolist() == [[2, 1]]


def test_records_of_winter_alone_have_catch_rates_and_no_fit(crabcast, tmp_path):
    (path := tmp_path / "log.csv").write_text(WINTER.replace("05-14", "02-14"))
    status, printed, _ = crabcast("check", "--traps", path, "--verbose")
    assert (status, "nothing to fit" in " ".join(printed.split())) == (0, True)
    assert read(path).catch_rates["crabs"].sum() == 14
    assert crabcast("fit", "--traps", path, "--out", tmp_path / "fit.nc")[0] == 2


def test_a_site_trapped_only_in_winter_brings_no_new_question():
    log = lines("date,gear,site,EGC", f"{ONE},Cove,3", "2024-01-10,fukui,Dock,9", f"{TWO},Cove,1")
    reading = read(log)
    assert (reading.site, reading.records.removed.sum()) == ("Cove", 0)
    assert reading.catch_rates["site"].tolist() == ["Cove", "Dock"]
    assert asked(log.replace("01-10", "06-10")) == ["site"]


def all_year(latitude):
    """Four sites, of which the last is trapped only in January."""
    random = np.random.default_rng(0)
    rows = [
        (
            f"Site {name}",
            f"{year}-{month:02}-10",
            "fukui",
            10,
            random.poisson(2 + at),
            latitude + at / 50,
        )
        for at, name in enumerate("ABCD")
        for year in (2022, 2023, 2024)
        for month in ((1, 5, 8, 12) if name != "D" else (1,))
        if (year, month) < (2024, 5)
    ]
    log = pd.DataFrame(rows, columns=["site", "date", "gear", "traps", "crabs", "latitude"])
    return log.assign(longitude=-122.5 if latitude > 0 else 147.5)


def test_a_programmes_rates_use_the_winter_and_its_budget_the_last_summer(tmp_path):
    log = all_year(48.5)
    storage.save_programme(
        fitting.fit(programme_of(log), fitting.SiteJob(), name="Ours"), tmp_path / "ours.nc"
    )
    programme = engine.load_programme(tmp_path / "ours.nc")
    table = programme.to_frame()
    assert (table["crabs"].sum(), table["trap_days"].sum()) == (log["crabs"].sum(), 10 * len(log))
    assert effort_history(programme).last_season.sum(axis=(1, 2)).tolist() == [20, 20, 20, 0]
    assert programme.posterior("Site D").site == "Site D"


def test_southern_seasons_run_from_july_to_june(crabcast):
    found = json.loads(crabcast("check", "--traps", FIELD / "southern.csv", "--format=json")[1])
    rates = [(row["year"], row["trap_sets"], row["crabs"]) for row in found["catch_rates"]]
    assert rates == [(2022, 140, 141), (2023, 140, 111)]
    assert found["notes"][0] == NO_SOUTHERN_FIT
    printed = crabcast("check", "--traps", FIELD / "southern.csv")[1]
    assert ("2022–23" in printed, "crabcast fit" in printed) == (True, False)
    unplaced = pd.read_csv(FIELD / "southern.csv").drop(columns=["Latitude", "Longitude"])
    assert len(read(unplaced.to_csv(index=False), hemisphere="south").catch_rates) == 2


@pytest.mark.slow
def test_a_southern_programme_is_mapped_by_its_own_seasons():
    log = all_year(-42.9)
    table = log.groupby("site", as_index=False)[["latitude", "longitude"]].first()
    programme = fitting.fit(programme_of(log.iloc[:, :5], table), fitting.SiteJob(), name="Ours")
    assert list(programme.survey.years) == [2021, 2022, 2023]
    assert programme.survey.crabs.sum() == log["crabs"].sum()
    assert (
        programme.cautions[0]
        == wording.cautions(programme.posterior("Site A"))[0]
        == NO_SOUTHERN_FIT
    )


@pytest.mark.slow
def test_a_southern_fit_and_all_made_from_it_lead_with_that(crabcast, tmp_path):
    out, short = tmp_path / "fit.nc", ["--chains=2", "--warmup=30", "--draws=20"]
    for words in (
        ["fit", "--traps", FIELD / "southern.csv", "--out", out, *short],
        ["summary", "--posterior", out],
        ["forecast", "--posterior", out, "--fukui", 100],
        ["outlook", "--posterior", out, "--fukui", 100],
    ):
        status, printed, _ = crabcast(*words)
        assert (status, " ".join(printed.split()).startswith(NO_SOUTHERN_FIT)) == (0, True), words


@pytest.mark.slow
def test_the_crab_teams_own_files_reach_a_named_map(published):
    log, table = (
        Source.at(published / "programmes" / f"crab_team_{n}.csv") for n in ("raw", "sites")
    )
    with pytest.raises(Questions) as questions:
        read_programme(log, None, table)
    assert [setting.key for setting in questions.value.open] == ["status:EffortOnly"]
    survey = read_programme(log, None, table, {"status:EffortOnly": "no"}).survey
    assert (len(survey.names), survey.names[0]) == (60, "Alice Bay")
    assert np.isfinite(survey.degrees).all()
