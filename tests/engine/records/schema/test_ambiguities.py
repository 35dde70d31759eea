"""How the reader decides: what it takes as sure, what it tests, and what it then asks or says."""

import io
import json
import re
import sys
from datetime import date

import openpyxl
import pandas as pd
import pytest
import xlwt
from odf import opendocument, table, text

from engine import InputError
from engine.fit.notes import on_gaps
from engine.records.settings import Questions
from tests.engine.records.test_field_files import ONE, TWO, asked, lines, said
from tests.engine.records.test_reader import FIELD, left_out, read, totals

ALL = {"site": "all together"}


def pair(name):
    return FIELD / name, FIELD / name.replace("effort", "catch") if "_effort" in name else None


@pytest.mark.parametrize(
    ("name", "questions", "answers", "expected"),
    [
        ("purpose_column.csv", [], {}, (6, 6, 58, 58)),
        ("numbered_effort.csv", [], {}, (6, 6, 5, 0)),
        (
            "total_of_all_species.csv",
            ["column:count"],
            {"column:count": "n_shore"},
            (24, 24, 12, 12),
        ),
        ("species_in_dutch.csv", ["species"], {"species": "strandkrab"}, (18, 18, 7, 7)),
        ("stations.csv", ["site"], {"site": "Heron Creek"}, (12, 12, 5, 5)),
        ("stations.csv", ["site"], {"site": "HC"}, (12, 12, 5, 5)),
        ("site_id_effort.csv", ["site"], ALL, (6, 6, 18, 18)),
        ("site_id_effort.csv", ["site"], {"site": "2"}, (3, 3, 14, 14)),
        ("site_label_effort.csv", ["site"], ALL, (4, 4, 2, 0)),
        ("stuck_traps.csv", ["blank-count"], {"blank-count": "leave-out"}, (4, 8, 12, 12)),
        ("checked_twice.csv", ["rechecks"], {"rechecks": "yes"}, (6, 12, 11, 11)),
        (
            "sample_points.csv",
            ["column:set_id"],
            {"column:set_id": "sample_code"},
            (18, 18, 11, 11),
        ),
        ("time_set.csv", [], {}, (5, 5, 10, 10)),
        ("length_mm.csv", ["column:width"], {"column:width": "length_mm"}, (4, 4, 4, 0)),
        ("error_cells.xlsx", [], {}, (4, 4, 20, 20)),
        ("clock_soak.xlsx", [], {}, (4, 4, 8, 8)),
        ("season_totals.csv", [], {}, (300, 300, 258, 258)),
        ("column_per_type.csv", [], {}, (34, 34, 18, 18)),
    ],
)
def test_field_files(name, questions, answers, expected):
    if questions:
        assert asked(*pair(name)) == questions
    reading = read(*pair(name), **answers)
    assert totals(reading) == expected
    assert reading.catch_rates["trap_sets"].sum() == expected[0]


def test_a_question_shows_the_totals_both_ways():
    rows = (f"{ONE},1,{number},50" for number in (3, 9, 9, 14))
    both = r"Is “Crab #” the number of crabs \(35 crabs\), or a serial number \(4 crabs\)\?"
    with pytest.raises(Questions, match=both):
        read(lines("date,gear,trap,Crab #,CW", *rows))


def test_totals_that_agree_by_chance_do_not_settle_a_doubt():
    rows = (f"{ONE},{trap},green crab,{n}" for trap, n in enumerate([0, 3, 0, 1]))
    with pytest.raises(Questions, match=r"\(2 empty traps\).*\(0 empty traps\)"):
        read(lines("date,gear,trap,species,Aantal", *rows))


def test_a_favoured_reading_goes_on_and_gives_the_other_totals_first():
    (warning,) = read(FIELD / "purpose_column.csv").warnings
    assert re.search(r"species \(3 crabs\).*\(58 crabs\).*species=Purpose", warning)


def test_small_shifts_are_noted_until_they_add_up():
    def log(*faults):
        states = [*faults, *["ok"] * (100 - len(faults))]
        return lines(
            "date,gear,trap,trap status,count", *(f"{ONE},{i},{s},0" for i, s in enumerate(states))
        )

    reading = read(log("lost"))
    assert totals(reading)[0] == 99
    assert any("(100 trap sets" in note and "under 2%" in note for note in reading.notes)
    assert len(asked(log("lost", "torn", "open"))) == 2


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Count", [str(n) for n in [*range(40, 52), *range(28, 40)]]),
        ("Crab name", [f"EGC-{n}" for n in range(24)]),
        ("V-notch", ["0", "1", "0"] * 8),
        ("Notch", ["0", "1", "2"] * 8),
        ("Lengtegraad", [f"4.7{n:02}3" for n in range(24)]),
        ("Soak", [f"-70.6{n:02}3" for n in range(24)]),
        ("Hours", [f"23.9{n:02}31" for n in range(24)]),
        ("Traps", [f"9:{n:02}" for n in range(24)]),
        ("Soak", [f"9:{n:02} AM" for n in range(24)]),
        ("Hour set", [str(6 + n // 2) for n in range(24)]),
    ],
)
def test_cells_rule_a_role_out_whatever_the_heading(heading, cells):
    rows = (f"{ONE},{trap},50,{cell}" for trap, cell in enumerate(cells))
    assert totals(read(lines(f"date,gear,trap,CW,{heading}", *rows))) == (24, 24, 24, 0)


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("crabs,bycatch,total catch", ["2,5,7", "0,1,1", "3,0,3"]),
        ("total,catch", ["2,2", "2,0", "5,3"]),
        ("M,F,total", ["1,1,2", "0,0,0", "1,2,3"]),
    ],
)
def test_a_sum_of_other_columns_is_a_total(header, rows):
    log = lines(f"date,gear,trap,{header}", *(f"{ONE},{i},{row}" for i, row in enumerate(rows)))
    assert totals(read(log))[2] == 5


def test_a_days_effort_on_each_traps_row_is_not_multiplied():
    log = lines("date,gear,trap,Trap_Effort,EGC", *(f"{ONE},{trap},9,1" for trap in range(9)))
    assert asked(log) == ["effort-is-per"]


@pytest.mark.parametrize("label", ["All", "ALL TRAPS", ""])
def test_a_row_that_sums_others_is_a_total(label):
    rows = (f"{day},{trap},{n}" for day in (ONE, TWO) for trap, n in [(1, 2), (2, 3), (label, 5)])
    assert totals(read(lines("date,gear,trap,count", *rows))) == (4, 4, 10, 10)


@pytest.mark.parametrize(
    ("headings", "cells", "key"),
    [
        ("trap,count,days_since_last_haul", ["1,2,9", "2,0,9"], "column:soak"),
        ("trap,count,Check interval", ["1,2,3", "2,0,3"], "column:soak"),
        ("count,vented trap count", ["2,3", "0,6"], "column:traps"),
        ("count,Bay no", ["2,1", "0,3"], "site"),
        ("trap,Male,Female,Juvenile,Gravid", ["1,2,1,4,1", "2,0,0,0,0"], "column-also:Juvenile"),
        ("trap,EGC,Dead green crabs", ["1,2,0", "2,0,3"], "column-also:Dead green crabs"),
        ("trap,EGC,Lost?", ["1,2,N", "2,0,Y"], "status:Y"),
    ],
)
def test_an_unused_column_that_could_matter_draws_one_question(headings, cells, key):
    assert asked(lines(f"date,gear,{headings}", *(f"{ONE},{row}" for row in cells))) == [key]


def test_what_no_answer_could_mend_is_said_first():
    far = lines("date,gear,lat,lon,count", f"{ONE},46.51,-124.0,1", f"{ONE},48.92,-122.7,0")
    assert "km apart" in read(far).warnings[0]
    effort, catch = lines("date,gear,trap", f"{ONE},1"), lines("date,trap,CW", "2024-05-14,6,50")
    assert "its effort is too low" in read(effort, catch).warnings[0]


def test_an_answer_finds_its_column():
    log = lines(
        "date,gear,trap,Dier,Plek,count",
        f"{ONE},1,A7,oost,4",
        f"{ONE},1,B2,oost,9",
        f"{TWO},1,A7,west,1",
    )
    assert totals(read(log, species="A7", site="oost")) == (1, 1, 4, 4)


def test_sites_within_one_bay_are_not_pooled():
    log = lines("date,gear,Waterbody,Site name,count", f"{ONE},Bay,Dock,4", f"{ONE},Bay,Marsh,9")
    assert asked(log) == ["site"]
    assert totals(read(log, site="Bay"))[2] == 13


def test_the_books_start_from_the_count_as_written(crabcast):
    words = "check", "--traps", FIELD / "species_in_dutch.csv", "--species", "strandkrab"
    printed = crabcast(*words, "--verbose")[1]
    assert re.search(r"Not counted: it is of another species +17\nIn the file +6 +18 +24", printed)
    assert "17 of the 24 in its catch are not used" in " ".join(printed.split("\n\n")[:3])
    assert read(FIELD / "subsampled.csv").reconciliation["crabs"].sum() == pytest.approx(761.9167)


@pytest.mark.parametrize(
    ("flag", "why"),
    [
        ("--species=GC", "no column names that species"),
        ("--site=Cove", "no column names a site"),
        ("--trap-type=Fukiu=fukui", "no trap type is written so"),
        ("--status=lost=no", "no trap's status"),
        ("--soak-unit=hours", "no column is read as the soak"),
        ("--width-unit=cm", "no widths"),
        ("--year=2021", "does not choose among years"),
        ("--months=Jun-Sep", "only a year"),
        ("--sheet=log", "not a workbook"),
        ("--catch-column=date=date", "no catch file"),
    ],
)
def test_a_flag_with_no_effect_is_an_error(flag, why, crabcast):
    status, _, error = crabcast("check", "--traps", FIELD / "pooled_sets.csv", flag)
    assert (status, "has no effect" in error, why in error) == (2, True, True)


def test_flags_that_agree_with_the_file_and_saved_answers_may_go_unused(crabcast):
    flags = "--notch-width=no", "--year=2022", "--date-order=day-first", "--status=ok=yes"
    assert crabcast("check", "--traps", FIELD / "pooled_sets.csv", *flags)[0] == 0
    saved = FIELD.parent / "stored" / "answers-1.json"
    status, printed, _ = crabcast("check", "--traps", FIELD / "pooled_sets.csv", "--answers", saved)
    assert (status, '--species "GC" has no effect' in printed) == (0, True)


@pytest.mark.parametrize(
    ("ours", "theirs", "is_joined"),
    [
        ("North Marsh (NM-2)", "North Marsh", True),
        ("North Marsh", "NM2 - North Marsh", True),
        ("North Marsh (NM-2)", "NM-2", True),
        ("Drayton Harbor", "drayton harbour", True),
        ("St. Anne's", "St Annes", True),
        ("Northeast Marsh", "Northwest Marsh", False),
        ("Drayton Harbor 1", "Drayton Harbor 2", False),
        ("North Marsh (1)", "North Marsh (2)", False),
    ],
)
def test_near_names_are_joined_and_a_miss_is_shown(ours, theirs, is_joined):
    effort = lines("date,gear,site,trap", f"{ONE},{ours},1")
    reading = read(effort, lines("date,gear,site,trap,CW", f"{ONE},{theirs},1,50"))
    assert totals(reading)[2] == is_joined
    shown = f"“{theirs}” as “{ours}”" if is_joined else f"(“{ours}”, “1”, “fukui”, “2024-05-14”)"
    assert shown in reading.warnings[0]
    assert is_joined or re.search(f"{re.escape(theirs)}.*differs in the site", reading.warnings[0])


def test_two_files_are_joined_by_the_columns_that_match():
    effort = lines("date,gear,Site,Location,trap", f"{ONE},Bay,Dock,1", f"{ONE},Bay,Marsh,1")
    catch = lines("date,gear,Plek,trap,CW", f"{ONE},Marsh,1,50", f"{ONE},Marsh,1,60")
    assert [totals(read(effort, catch, site=site))[2] for site in ("Dock", "Marsh")] == [0, 2]
    # With no site in the catch, its crabs could be either's.
    unsited = read(effort, catch.replace("Marsh", ""), site="Dock")
    assert totals(unsited)[2] == 0
    assert "several trap sets" in said(unsited)


def test_catch_of_a_set_out_of_season_is_not_given_to_the_set_before():
    effort = lines("date,gear,trap,nights", "2024-11-13,fukui,1,3", "2024-11-16,fukui,1,3")
    catch = lines("date,trap,CW", "2024-11-13,1,50", "2024-11-13,1,55", "2024-11-16,1,60")
    assert totals(read(effort, catch)) == (1, 3, 2, 0)


def test_catch_dated_within_a_soak_is_its_traps():
    effort = lines("date,gear,trap,nights", f"{ONE},1,4")
    assert totals(read(effort, lines("date,trap,CW", "2024-05-16,1,50"))) == (1, 4, 1, 0)


HEADER = ["date", "gear", "trap", "soak", "count"]


def faulty_xlsx(file, error):
    sheet = (book := openpyxl.Workbook()).active
    for row in (
        HEADER,
        [date(2024, 5, 14), "fukui", 1, 1.5, 3],
        [date(2024, 5, 14), "fukui", 2, 1, error],
    ):
        sheet.append(row)
        sheet.cell(sheet.max_row, 4).number_format = "h:mm"
    book.save(file)


def faulty_xls(file, error):
    sheet = (book := xlwt.Workbook()).add_sheet("log")
    for at, row in enumerate(
        [HEADER, ["2024-05-14", "fukui", 1, 1.5, 3], ["2024-05-14", "fukui", 2, 1]]
    ):
        for column, cell in enumerate(row):
            sheet.write(
                at, column, cell, xlwt.easyxf(num_format_str="h:mm" if column == 3 else "0")
            )
    sheet.row(2).set_cell_error(4, {"#REF!": 23, "#N/A": 42}[error])
    book.save(file)


def faulty_ods(file, error):
    sheet = table.Table(name="log")
    for row in (
        HEADER,
        ["2024-05-14", "fukui", 1, "36:00", 3],
        ["2024-05-14", "fukui", 2, "24:00", error],
    ):
        sheet.addElement(line := table.TableRow())
        for value in row:
            line.addElement(cell := table.TableCell(valuetype="string"))
            if value == error:  # as LibreOffice saves one
                cell.setAttribute("stringvalue", "")
                calc = "urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0"
                cell.setAttrNS(calc, "value-type", "error")
            cell.addElement(text.P(text=str(value)))
    (book := opendocument.OpenDocumentSpreadsheet()).spreadsheet.addElement(sheet)
    book.save(file)


@pytest.mark.parametrize("error", ["#REF!", "#N/A"])
@pytest.mark.parametrize("write", [faulty_xlsx, faulty_xls, faulty_ods])
def test_a_workbook_reads_as_its_csv(write, error):
    write(file := io.BytesIO(), error)
    book, plain = (
        read(file.getvalue()),
        read(lines(",".join(HEADER), f"{ONE},1,36:00,3", f"{ONE},2,24:00,{error}")),
    )
    assert totals(book) == totals(plain) == (1, 1.5, 3, 3)
    assert (
        left_out(book) == left_out(plain) == {3: f"the number of crabs, “{error}”, is not a number"}
    )


@pytest.mark.parametrize(
    ("log", "expected"),
    [
        (
            lines("date,Fukui,,Shrimp,", ",traps,crabs,traps,crabs", "2024-05-14,6,2,3,40"),
            (9, 9, 42, 42),
        ),
        (
            lines(
                "date,nights,# Fukui traps,Fukui EGC,# Star traps,Star EGC,Total EGC",
                "2024-05-14,2,6,2,3,40,42",
                "2024-05-20,1,,,3,1,1",
            ),
            (6, 12, 2, 2),
        ),
        (lines("date,Fukui 1,Fukui 2,Minnow 1", "2024-05-14,0,2,5"), (3, 3, 7, 7)),
        (lines("date,gear,Trap 1,Trap 2,Trap 3,Total", f"{ONE},0,2,5,7"), (3, 3, 7, 7)),
        (
            lines("date,# Fukui,EGC in Fukui,# Minnow,EGC in Minnow", "2024-05-14,3,2,4,5"),
            (7, 7, 7, 7),
        ),
        (
            lines("date,gear,trap,soak,unit,count", f"{ONE},1,2,days,1", f"{ONE},2,12,h,0"),
            (2, 2.5, 1, 1),
        ),
    ],
)
def test_other_forms(log, expected):
    assert totals(read(log)) == expected


def test_a_seasons_totals_are_spread_over_its_months():
    reading = read(FIELD / "season_totals.csv", months="jun-9")
    assert "from Jun to Sep" in said(reading)
    assert reading.records.effort[0, :, 0].tolist() == [0] * 4 + [15] * 8 + [0] * 3
    assert sorted(set(reading.records.all_crabs[0, 4:12, 0])) == [1, 2]
    assert reading.records.all_crabs.sum(axis=1).tolist() == [[14, 0, 41], [33, 0, 170]]
    assert "only each year's totals" in on_gaps(reading.records, has_borrowed=True)[0]
    with pytest.raises(InputError, match="from Apr to Nov"):
        read(FIELD / "season_totals.csv", months="Jan-Mar")


def test_one_reading_holds_every_site_with_its_name_and_position():
    log = lines(
        "date,gear,Site code,Location,lat,long,count",
        f"{ONE},HC,Heron Creek,48.1,-123.5,4",
        f"{TWO},HC,Heron Crek,48.3,-123.5,1",
        *[f"{TWO},HC,Heron Creek,48.2,-123.5,0"] * 20,
        f"{ONE},MB,Mill Basin,47° 30' N,122 45 36 W,9",
        "2024-07-20,hand,MB,Mill Basin,,,2",
    )
    reading = read(log, **ALL)
    assert reading.sites[["site", "latitude", "longitude", "crabs"]].to_numpy().tolist() == [
        ["Heron Creek", 48.2, -123.5, 5],
        ["Mill Basin", 47.5, -122.76, 9],
    ]
    together, alone = reading.records_at("Mill Basin"), read(log, site="MB")
    assert alone.site == "Mill Basin"
    assert (together.all_crabs == alone.records.all_crabs).all()
    assert together.removed.sum() == alone.records.removed.sum() == 2


def test_all_questions_come_together_and_one_round_is_enough(crabcast, tmp_path):
    rows = "05/06/2024,pot,1,3,Cove,3", "05/07/2024,pot,1,2,Joe's $5 Creek,1"
    (path := tmp_path / "log.csv").write_text(lines("Quand,gear,trap,Immersion,site,count", *rows))
    status, _, error = crabcast("check", "--traps", path)
    assert (status, error.count("Answer with")) == (2, 4)
    answers = "--date-order month-first --trap-type pot=fukui --column soak=Immersion --site"
    printed = crabcast("check", "--traps", path, *answers.split(), "all together", "--format=json")
    assert json.loads(printed[1])["crabs"] == 4


def test_a_person_at_a_terminal_answers_there(crabcast, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "stdin", typed := io.StringIO("what?\nFukui\na\na\n"))
    monkeypatch.setattr(typed, "isatty", lambda: True)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    saved = tmp_path / "answers.json"
    status, printed, asking = crabcast(
        "check", "--traps", FIELD / "survey.csv", "--save-answers", saved
    )
    assert (status, "3 crabs (1 unmeasured)" in printed) == (0, True)
    assert '--trap-type "51=fukui" --notch-width "yes" --species "GC"' in asking
    assert len(json.loads(saved.read_text())["answers"]) == 3
    assert crabcast("check", "--traps", FIELD / "survey.csv")[0] == 2  # with nothing more typed


@pytest.mark.parametrize(
    ("name", "answers", "expected"),
    [
        ("real_sites/dungeness_effort.csv", {}, (3538, 8526, 148)),
        ("real_sites/hillier.csv", {"notch-width": "yes"}, (96, 97, 2214)),
        ("real_sites/tsoo_yess.csv", {}, (6137, 6163, 26195)),
        ("programmes/pacific_coast.csv", ALL, (35951, 35951, 118127)),  # less its other gear
        ("programmes/washington_monthly.csv", ALL | {"trap-type:": "fukui"}, (12929, 12929, 710)),
    ],
)
def test_real_records_as_they_are_and_saved_again(published, name, answers, expected):
    def saved_again(path):
        rows = pd.read_csv(path)
        for column in rows.filter(like="date"):
            rows[column] = pd.to_datetime(rows[column], format="mixed", errors="coerce")
        return rows.to_csv(index=False, sep=";", decimal=",", date_format="%d.%m.%Y").encode(
            "utf-16"
        )

    files = [published / n for n in dict.fromkeys([name, name.replace("effort", "catch")])]
    assert totals(read(*files, **answers))[:3] == expected
    assert totals(read(*map(saved_again, files), **answers))[:3] == expected
