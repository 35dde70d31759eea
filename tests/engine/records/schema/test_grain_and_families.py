"""A table's shape: its families and its grain, and the guesses that may be pasted."""

import json
import shlex

import pytest

from engine.records.settings import Questions
from tests.conftest import quick_then_slow
from tests.engine.records.schema.test_ambiguities import ALL, pair
from tests.engine.records.test_field_files import ONE, TWO, asked, lines, said
from tests.engine.records.test_reader import FIELD, left_out, read, totals
from tests.helpers import made_up_shapes
from tests.helpers.made_up_logs import outcome

THREE = "2024-06-11,fukui"


def guesses(*files, **answers):
    with pytest.raises(Questions) as questions:
        read(*files, **answers)
    return {setting.key: setting.guess for setting in questions.value.open}


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("numbered_widths.csv", (12, 12, 64, 6)),
        ("visit_total.csv", (12, 28, 30, 30)),
        ("strings_effort.csv", (24, 72, 34, 34)),
        ("effort_per_class.csv", (30, 30, 86, 86)),
        ("no_green_crab.csv", (6, 6, 0, 0)),
        ("number_as_count.csv", (23, 23, 21, 21)),
        ("fished_date.csv", (6, 15, 18, 18)),
        ("blank_count_effort.csv", (6, 6, 21, 21)),
    ],
)
def test_field_files_that_need_no_question(name, expected):
    reading = read(*pair(name))
    assert totals(reading) == expected
    assert (
        reading.reconciliation.groupby("file", sort=False)["trap_days"].sum().iloc[0] == expected[1]
    )


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("lost_traps.csv", (43, 43, 24)),
        ("not_set_flag.csv", (7, 7, 20)),
        ("weighed_not_counted.csv", (6, 6, 62)),
    ],
)
def test_field_files_whose_one_guess_can_be_pasted(name, expected, crabcast):
    status, _, error = crabcast("check", "--traps", FIELD / name)
    assert (status, error.count("Answer with")) == (2, 1)
    inlined_early = shlex.split(error.splitlines()[-1])
    found = json.loads(
        crabcast("check", "--traps", FIELD / name, *inlined_early, "--format=json")[1]
    )
    assert tuple(found.values())[:3] == expected


def test_each_of_two_gears_keeps_its_traps_and_catch():
    path, likes = FIELD / "paired_gear.csv", ["like-fukui", "like-minnow"]
    assert guesses(path) == {"trap-type:folding": None, "trap-type:barrel": None}
    reading = read(path, **dict(zip(guesses(path), likes, strict=True)))
    by_gear = reading.catch_rates[["trap", "trap_sets", "crabs"]].to_numpy().tolist()
    assert by_gear == [["folding", 24, 18], ["barrel", 23, 31]]


def test_place_names_under_an_unknown_heading_bring_one_question():
    assert guesses(FIELD / "foreign_site.csv") == {"site": None}
    reading = read(FIELD / "foreign_site.csv", **ALL)
    assert (totals(reading)[::2], len(reading.sites)) == ((8, 22), 3)
    assert totals(read(FIELD / "foreign_site.csv", site="Zandgat"))[::2] == (2, 2)
    assert totals(read(FIELD / "foreign_site.csv", **{"column:site": "none"}))[::2] == (8, 22)


@pytest.mark.parametrize(
    ("header", "rows", "expected"),
    [
        ("Total,Male1,Male2,Female1", ["3,51,62,48", "1,70,,"], (4, 0)),
        ("Count,M1,M2,F1,F2", ["9,51,62,48,50", "2,70,,,", "1,,,lost,", "1,,,44,"], (13, 7)),
        ("EGC,1,2,3", ["5,51,62,48", "1,70,0,0", "0,0,0,0"], (6, 2)),
        ("Catch,Size 1,Size 2", ["4,51,62", "2,70,33"], (6, 2)),
        ("EGC,Krab1,Krab2,Krab3", ["2,51,62,", "1,70,,", "4,40,41,42"], (7, 1)),
    ],
)
def test_a_family_of_widths_is_known_by_its_cells(header, rows, expected):
    log = lines(f"date,gear,trap,{header}", *(f"{ONE},{i},{row}" for i, row in enumerate(rows)))
    assert totals(read(log))[2:] == expected


def test_answers_about_one_of_a_family_of_widths():
    path = FIELD / "numbered_widths.csv"
    assert totals(read(path, **{"column:width": "Male2"}))[2:] == (64, 6)
    assert totals(read(path, **{"column:width": "none"}))[2:] == (64, 64)
    assert totals(read(path, **{"column-also:Female1": "none"}))[3] > 6


def test_a_family_of_size_classes_is_asked_about_once():
    log = lines(
        "date,gear,trap,EGC 0-20mm,EGC 20-40mm,EGC 40-60mm,EGC 60+mm",
        f"{ONE},1,1,2,0,4",
        f"{ONE},2,0,9,3,1",
    )
    assert (found := guesses(log)) == {"column-also:EGC 20-40mm": "count"}
    assert totals(read(log, **found))[2] == 20


def test_a_visits_effort_counts_once_where_only_some_traps_are_listed():
    rows = [f"{ONE},{trap},12,2" for trap in (1, 4, 9)] + [f"{TWO},{t},15,1" for t in (2, 3)]
    log = lines("date,gear,trap,traps set,EGC", *rows)
    assert guesses(log) == {"effort-is-per": None}
    assert totals(read(log, **{"effort-is-per": "visit"}))[:3] == (27, 27, 8)
    # The answers of earlier releases keep their meaning.
    assert totals(read(log, **{"column:traps": "none"}))[0] == 5
    assert totals(read(log, **{"column:traps": "traps set"}))[0] == 66


def test_strings_with_the_same_number_of_traps_are_each_effort():
    rows = (f"{day},{line},6,{line}" for day in (ONE, TWO) for line in (0, 2, 5))
    assert totals(read(lines("date,gear,Buoy,traps,EGC", *rows)))[0] == 36


def test_effort_that_agrees_within_visits_beyond_chance_brings_a_question():
    days = [f"2024-06-{day:02},fukui" for day in range(1, 7)]
    rows = (f"{day},{4 + at},{crabs}" for at, day in enumerate(days) for crabs in (at, 7))
    assert guesses(lines("date,gear,traps,EGC", *rows)) == {"effort-is-per": None}


def test_a_visits_catch_beside_each_trap_is_not_multiplied():
    visits = zip([ONE, TWO, THREE], [14, 5, 9], strict=True)
    rows = [f"{day},{trap},{crabs}" for day, crabs in visits for trap in range(4)]
    log = lines("date,gear,trap,EGC", *rows)
    assert asked(log) == ["count-is-per"]
    assert totals(read(log, **{"count-is-per": "visit"}))[:3] == (12, 12, 28)
    both = lines("date,gear,trap,Total EGC,EGC", *(f"{ONE},{t},6,{t}" for t in range(4)))
    assert totals(read(both))[2] == 6


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Number", [17, 17, 42, 42]),  # fixed by the site
        ("Total", [2310, 4875, 4875, 2310]),
        ("Total", ["120.50", "333.25", "18.00", "77.75"]),
        ("Total value", [120, 33, 18, 7]),
        ("Catch ($)", [120, 33, 18, 7]),
    ],
)
def test_codes_and_money_are_no_count(heading, cells):
    visits = zip([ONE, TWO, ONE, TWO], "AABB", cells, [2, 0, 5, 1], strict=True)
    log = lines(
        f"date,gear,site,{heading},Aantal,traps", *(",".join(map(str, [*v, 3])) for v in visits)
    )
    with pytest.raises(Questions) as questions:
        read(log, **ALL)
    assert [(list(s.labels), s.guess) for s in questions.value.open] == [(["Aantal", "none"], None)]


def test_a_catch_file_that_lists_only_traps_with_crabs_does_not_settle_the_effort():
    effort = lines("date,gear,string", f"{ONE},A", f"{ONE},B", f"{TWO},A")
    catch = lines(
        "date,string,trap,CW", *(f"2024-05-14,{t},50" for t in ["A,1", "A,3", "A,4", "B,2"])
    )
    assert guesses(effort, catch) == {"traps-in-a-row": None}
    assert totals(read(effort, catch, **{"traps-in-a-row": "most"}))[:3] == (9, 9, 4)
    assert totals(read(effort, catch, **{"traps-in-a-row": "one"}))[:3] == (3, 3, 4)


def test_a_strings_traps_take_their_types_from_the_catch():
    effort = lines("date,string,nights", "2024-05-14,A,2", "2024-05-14,B,2")
    traps = ["1,fukui,3", "2,minnow,0", "3,minnow,1"]
    catch = lines(
        "date,string,trap,gear,EGC", *(f"2024-05-14,{s},{t}" for s in "AB" for t in traps)
    )
    by_type = read(effort, catch).catch_rates[["trap", "trap_sets", "trap_days", "crabs"]]
    assert by_type.to_numpy().tolist() == [["fukui", 2, 4, 6], ["minnow", 4, 8, 2]]


def test_rows_of_one_trap_with_one_pull_are_one_set_whatever_their_hours():
    rows = (f"{ONE},1,2024-05-15,{hours},{kind},2" for hours, kind in [(22, "CAMA"), (23, "HEOR")])
    assert totals(read(lines("date,gear,trap,pulled,hours,species,count", *rows)))[::2] == (1, 2)


def test_an_unknown_mark_beside_only_zeros_brings_a_question_but_an_empty_mark_none():
    log = (FIELD / "not_set_flag.csv").read_text()
    assert guesses(log.replace("sampled", "bemonsterd")) == {"status:0": None}
    rows = (f"{ONE},{trap},{'Y' if trap % 2 else 'N'},{0 if trap % 2 else 3}" for trap in range(12))
    assert totals(read(lines("date,gear,trap,leeg,EGC", *rows)))[0] == 12


def test_rows_that_were_weighed_and_not_counted_are_reported():
    log = (FIELD / "weighed_not_counted.csv").read_text()
    assert list(left_out(read(log, weighed="leave-out"))) == [4, 6]
    assert guesses(log.replace("Green crab weight kg", "Gewicht")) == {"weighed": None}
    assert totals(read(log.replace("Green crab weight", "Bait")))[0] == 8


@pytest.mark.parametrize(
    ("species", "guess"),
    [(["HEOR", "HEOR", "MEGR"], None), (["Shore crab", "Edible crab"], None), (["GC", "RR"], "GC")],
)
def test_a_species_is_guessed_only_from_its_name(species, guess):
    log = lines(
        "date,gear,trap,species,count", *(f"{ONE},{i},{s},9" for i, s in enumerate(species))
    )
    assert guesses(log) == {"species": guess}
    assert totals(read(log, species="none"))[::2] == (len(species), 0)


def test_a_season_with_no_green_crab_reads_with_last_seasons_answers():
    log = lines("date,gear,trap,species,count", f"{ONE},1,HEOR,9")
    assert totals(read(log, species="CAMA"))[::2] == (1, 0)
    by_species = lines("date,gear,trap,Dungeness,HEOR", f"{ONE},1,3,9", f"{ONE},2,0,4")
    assert guesses(by_species) == {"column:count": None}
    assert totals(read(by_species, **{"column:count": "none"}))[::2] == (2, 0)


def test_with_no_guess_there_are_no_totals_and_nothing_to_paste(crabcast):
    status, _, error = crabcast("check", "--traps", FIELD / "stations.csv")
    assert (status, error.splitlines()[-1]) == (
        2,
        "The files do not settle this, so we offer no guess.",
    )


def test_a_question_that_an_answer_would_bring_is_asked_with_it():
    log = lines("date,gear,trap,Dier,count", f"{ONE},1,A7,4", f"{ONE},1,B2,9", f"{ONE},2,B2,1")
    with pytest.raises(Questions, match='With --column "species=Dier": Which species'):
        read(log, **{"column:site": "none"})


def test_what_an_answer_said_of_a_column_holds():
    log = lines("date,gear,Nasses,EGC", f"{ONE},3,4", f"{TWO},2,9", f"{THREE},4,0")
    (key,) = asked(log)
    assert "Nasses" in said(read(log, **{key: "none"}))  # it reads, and says what else it may be


@pytest.mark.parametrize("seed", quick_then_slow(range(12), range(12, 40)))
def test_each_shape_reads_right_in_one_round(seed):
    found = outcome(seed, made_up_shapes.case)
    assert (found.is_right, found.later) == (True, [])


def test_check_fits_one_screen_and_ends_with_the_next_command(crabcast, tmp_path):
    effort, catch = pair("blank_count_effort.csv")
    printed = crabcast("check", "--traps", effort, "--catch", catch)[1]
    assert len(printed.splitlines()) <= 24
    assert "2 rows" in printed
    assert "taken as one crab" in " ".join(printed.split())
    assert shlex.split(printed.splitlines()[-1])[1:6] == [
        "fit",
        "--traps",
        str(effort),
        "--catch",
        str(catch),
    ]
    in_full = crabcast("check", "--traps", effort, "--catch", catch, "--verbose")[1]
    assert ("Every row of" in in_full, "Every row of" in printed) == (True, False)
    assert "“Fukui”? Fukui" not in in_full


@pytest.mark.slow
def test_the_crab_teams_own_files_ask_only_about_compromised_traps(published):
    log = published / "programmes" / "crab_team_raw.csv"
    assert asked(log, **ALL) == ["status:EffortOnly"]
    every = {"status:EffortOnly": "yes", "status:Y": "yes"}
    assert totals(read(log, **ALL, **every))[::2] == (8301, 18)
    reading = read(log, **ALL, **{"status:EffortOnly": "no"})
    assert "2 of the 18 in its catch" in reading.warnings[0]  # bycatch is no loss
    sets, days, crabs, unmeasured = totals(reading)
    assert (sets, days, crabs, unmeasured) == (8165, pytest.approx(7480, rel=1e-3), 16, 0)
