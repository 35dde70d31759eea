"""Each kind of fault seen in programmes' files: a small example, and others of its kind."""

import io
import json
import zipfile
from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter
import xlwt
from odf import opendocument, table, text

from engine import InputError
from engine.records.catch_rates import catch_rates
from engine.records.reader import rates_at_every_site
from engine.records.settings import Questions, answers_file, read_answers
from engine.support.files import Source
from tests.engine.records.test_reader import FIELD, left_out, read, totals


def said(reading):
    return " ".join([*reading.warnings, *reading.notes, *reading.remarks["reason"]])


def asked(*files, **answers):
    with pytest.raises(Questions) as questions:
        read(*files, **answers)
    return [setting.key for setting in questions.value.settings if setting.value is None]


@pytest.mark.parametrize(
    ("name", "expected", "words"),
    [
        ("other_species.csv", (4, 4, 2, 0), "Metacarcinus magister"),
        ("cm_in_a_name.csv", (2, 2, 3, 0), ""),
        ("pull_date.csv", (5, 14, 17, 17), ""),
        ("pooled_sets.csv", (29, 29, 14, 14), ""),
        ("width_type.csv", (4, 4, 5, 0), "Columns not used: WidthType"),
        ("yes_no_effort.csv", (5, 12, 3, 0), "Any EGC?"),
        ("blank_widths.csv", (2, 2, 6, 3), "it is an unmeasured crab"),
        ("mistyped_effort.csv", (5, 5, 5, 0), "trap number or name, “77-Y”, matches no set"),
        ("blank_traps.csv", (80, 80, 181, 181), "number of traps is blank"),
        ("year_typo.csv", (4, 4, 7, 7), "its year contradicts"),
        ("date_range.csv", (3, 3, 3, 0), "its date is a range"),
        ("monthly.csv", (96, 96, 16, 16), "first of that month's two half-months"),
        ("subsampled.csv", (5, 5, 762, 762), "rounded"),
        ("tagged.csv", (4, 4, 5, 0), "takes every crab as removed"),
        ("merged_cells.xlsx", (8, 16, 24, 0), ""),
    ],
)
def test_files_that_read_with_no_answers(name, expected, words):
    reading = read(
        FIELD / name, FIELD / name.replace("effort", "catch") if "effort" in name else None
    )
    assert totals(reading) == expected
    assert words in said(reading)
    assert list(left_out(reading)) == {"blank_traps.csv": [3], "year_typo.csv": [4]}.get(name, [])
    assert len(reading.records.years) == (2 if name == "monthly.csv" else 1)


@pytest.mark.parametrize(
    ("name", "answers", "expected"),
    [
        ("two_sites.csv", {"site": "far inlet"}, (2, 2, 3, 0)),
        ("trap_status.csv", {"status:lost": "no", "status:door open": "no"}, (3, 3, 21, 21)),
        ("darwin_core.csv", {"trap-type:": "fukui"}, (5, 5, 11, 11)),
    ],
)
def test_files_that_need_an_answer(name, answers, expected):
    assert asked(FIELD / name) == list(answers)
    assert totals(read(FIELD / name, **answers)) == expected


@pytest.mark.parametrize("role", ["trap_id", "set_id", "traps", "trap_days"])
def test_no_answer_gives_a_list_of_crabs_effort(role):
    with pytest.raises(InputError, match=r"no effort.*as the catch file"):
        read(FIELD / "crabs_only.csv", **{f"column:{role}": "CW_mm", "trap-type:": "fukui"})


def lines(header, *rows):
    return "\n".join([header, *rows])


ONE = "2024-05-14,fukui"


@pytest.mark.parametrize(
    ("log", "expected"),
    [
        (lines("DATE,TRAPTYPE,NUMTRAPS,SOAKHOURS,TOTALEGC", f"{ONE},6,48,5"), (6, 12, 5, 5)),
        (lines("date,gear,n.sets,EGC males,EGC females", f"{ONE},6,2,3"), (6, 6, 5, 5)),
        (lines("date,gear,# traps,Males,Females,Total", f"{ONE},6,2,3,6"), (6, 6, 6, 6)),
        (
            lines(
                "date,gear,traps set,Dungeness count,EGC,EGC per trap",
                f"{ONE},6,90,3,0.5",
            ),
            (6, 6, 3, 3),
        ),
        (
            lines("date,gear,trap,Green crab,,Dungeness,", ",,,M,F,M,F", f"{ONE},1,2,3,40,50"),
            (1, 1, 5, 5),
        ),
        (lines("date,gear,trap,CW1,CW2", f"{ONE},1,50,50", f"{ONE},2,60,"), (2, 2, 3, 0)),
        (lines("date,gear,trap,count", f"{ONE},1,2", f"{ONE},Total,2"), (1, 1, 2, 2)),
        (
            lines(
                "date,gear,trap,opening width,width,plus count", f"{ONE},1,40,50,9", f"{ONE},2,40,,"
            ),
            (2, 2, 10, 9),
        ),
        (lines("date,gear,trap,width,kind", f"{ONE},1,50,live", f"{ONE},1,50,molt"), (1, 1, 1, 0)),
        (lines("date,gear,string,pots per string,count", f"{ONE},A,5,2"), (5, 5, 2, 2)),
        (lines("date,gear,count", "2024-05-14,Fukui x 6,2"), (6, 6, 2, 2)),
        (lines("date,gear,samplingEffort,count", f"{ONE},48 hours,2"), (1, 2, 2, 2)),
        (lines("month,gear,trap nights,count", "May-23,fukui,40,2"), (40, 40, 2, 2)),
        (lines("date,gear,trap hours,catch", f"{ONE},240,3"), (10, 10, 3, 3)),
        (lines("date,gear,trap,soak (min),catch", f"{ONE},1,2880,3"), (1, 2, 3, 3)),
        (
            lines("date,gear,trap,soak,catch", f"{ONE},1,12 h,3", f"{ONE},2,2 days,1"),
            (2, 2.5, 4, 4),
        ),
        (lines("date,gear,trap,date entered,catch", f"{ONE},1,2024-05-20,3"), (1, 1, 3, 3)),
        (lines("date in,gear,trap,date out,catch", f"{ONE},1,2024-05-16,3"), (1, 2, 3, 3)),
        (
            lines(
                "date,gear,trap,crab #,carapace colour,CW",
                f"{ONE},1,1,red,50",
                f"{ONE},1,2,green,60",
            ),
            (1, 1, 2, 0),
        ),
        (
            lines("date,gear,trap,total,sizes", f'{ONE},1,5,"45, 52, 61"', f"{ONE},2,0,"),
            (2, 2, 5, 2),
        ),
        (lines("date,gear,trap,sex,width", f"{ONE},1,F,", f"{ONE},2,,"), (2, 2, 1, 1)),
        (lines("date,gear,trap,nights,width", f"{ONE},1,3,50", f"{ONE},1,,60"), (1, 3, 2, 0)),
        (
            lines(
                "date,gear,trap,what,width",
                f"{ONE},1,green crab,50",
                f"{ONE},1,green shore crab,30",
            ),
            (1, 1, 1, 0),
        ),
        (
            lines(
                "date,gear,trap,species,count",
                f"{ONE},1,EGC,2",
                f"{ONE},1,EGC molt,1",
                f"{ONE},2,non-EGC,7",
            ),
            (2, 2, 2, 2),
        ),
        (
            lines("date,gear,site,location,trap,width", f"{ONE},Cove,N,1,50", f"{ONE},Cove,S,1,60"),
            (2, 2, 2, 0),
        ),
        (
            lines(
                "date,gear,trap,bait,weather,depth,count",
                f"{ONE},1,shrimp,sun,2,3",
                "2024-05-15,fukui,1,fish,rain,3,1",
            ),
            (2, 2, 4, 4),
        ),
        (
            lines(
                "eventDate,samplingProtocol,eventID,scientificName,occurrenceStatus",
                "2024-05-14/2024-05-16,Fukui trap,a,Carcinus maenas,present",
                "2024-05-14/2024-05-16,Fukui trap,b,Carcinus maenas,absent",
            ),
            (2, 4, 1, 1),
        ),
        (
            lines("Green crab catch,Site,Year", "Trap data,,", "date,gear,count", f"{ONE},3"),
            (1, 1, 3, 3),
        ),
    ],
)
def test_other_files_of_those_kinds(log, expected):
    assert totals(read(log)) == expected


TWO = "2024-05-15,fukui"


@pytest.mark.parametrize(
    ("log", "answers", "expected"),
    [
        (
            lines("date,gear,trap,visit,count", f"{ONE},1,2024-05-17,3"),
            {"column:pull_date": "visit"},
            (1, 3, 3, 3),
        ),
        (
            lines("date,gear,nasses,count", f"{ONE},6,3", f"{TWO},12,0"),
            {"column:traps": "nasses"},
            (18, 18, 3, 3),
        ),
        (
            lines("date,gear,trap,immersion,count", f"{ONE},1,3,3"),
            {"column:soak": "immersion"},
            (1, 3, 3, 3),
        ),
        (
            lines("date,gear,trap,lieu,count", f"{ONE},1,nord,3", f"{TWO},1,sud,1"),
            {"site": "all together"},
            (2, 2, 4, 4),
        ),
        (
            lines("date,gear,trap,EGC seen,EGC kept", f"{ONE},1,3,2"),
            {"column:count": "EGC kept"},
            (1, 1, 2, 2),
        ),
        (
            lines("date,gear,trap,traps,count", f"{ONE},1,2,3", f"{ONE},2,2,0"),
            {"effort-is-per": "visit"},
            (2, 2, 3, 3),
        ),
        (
            lines("date,gear,trap,CW,female CW", f"{ONE},1,50,60", f"{ONE},2,,"),
            {"column-also:female CW": "width"},
            (2, 2, 2, 0),
        ),
        (
            lines("date,gear,trap,count,subsample", f"{ONE},1,50,1/4"),
            {"column-also:subsample": "fraction"},
            (1, 1, 200, 200),
        ),
        (
            lines("date,gear,trap,count", f"{ONE},1,0.33", f"{ONE},2,1"),
            {"round-counts": "no"},
            (1, 1, 1, 1),
        ),
        (lines("date,gear,trap,count", f"{ONE},1,112.333"), {"mark": "decimals"}, (1, 1, 112, 112)),
        (
            lines("date,gear,trap,nights,count", f"{ONE},1,3,1", f"{ONE},2,,1"),
            {"blank-soak": "usual"},
            (2, 6, 2, 2),
        ),
        (
            lines("date,gear,traps,traps lost,count", f"{ONE},6,1,3"),
            {"column-also:traps lost": "lost"},
            (5, 5, 3, 3),
        ),
        (
            lines("date,gear,trap,EGC <40mm,EGC >40mm", f"{ONE},6,1,3"),
            {"column-also:EGC >40mm": "count"},
            (1, 1, 4, 4),
        ),
        (
            lines("date,gear,trap,fishing?,count", f"{ONE},1,Y,3", f"{ONE},2,N,0"),
            {"status:N": "no"},
            (1, 1, 3, 3),
        ),
        (
            lines("date,gear,sampleSizeValue,sampleSizeUnit,count", f"{ONE},6,traps,3"),
            {"column:traps": "sampleSizeValue"},
            (6, 6, 3, 3),
        ),
        (lines("date,gear,trap,count", "14 May,fukui,1,3"), {"year": "2022"}, (1, 1, 3, 3)),
        (
            lines("date,gear,trap,count", f"{ONE},1,3", f"{TWO},1,1", "2014-05-16,fukui,1,9"),
            {"keep-year:2014": "no"},
            (2, 2, 4, 4),
        ),
        (
            lines("date,gear,trap,width", f"{ONE},1,50", ",,,60", ",,2,"),
            {"blanks-repeat": "yes"},
            (2, 2, 2, 0),
        ),
        (
            lines("date,gear,trap,width", f"{ONE},1,", f"{ONE},1,60", f"{ONE},2,"),
            {"blank-is-crab": "no"},
            (2, 2, 1, 0),
        ),
        (
            lines("date,gear,trap,species", f"{ONE},1,green crab", f"{ONE},1,gren crab"),
            {"green-crab:gren crab": "yes"},
            (1, 1, 2, 2),
        ),
        (
            lines("date,gear,trap,count", *[f"{ONE},1,2"] * 4),
            {"repeats-are-sets": "yes"},
            (4, 4, 8, 8),
        ),
    ],
)
def test_it_asks_where_the_totals_are_in_doubt(log, answers, expected, crabcast, tmp_path):
    assert sorted(asked(log)) == sorted(answers)
    (path := tmp_path / "log.csv").write_text(log)
    flags = [f"--{key.replace(':', '=')}={answer}" for key, answer in answers.items()]
    found = json.loads(crabcast("check", "--traps", path, *flags, "--format", "json")[1])
    assert tuple(found.values())[:4] == expected


@pytest.mark.parametrize(
    ("written", "first", "days"),
    [
        ("June 15-17, 2023", "2023-06-15", 2),
        ("15–17 June 2023", "2023-06-15", 2),
        ("June 30 - July 3, 2023", "2023-06-30", 3),
        ("6/15-17/2023", "2023-06-15", 2),
        ("6/15/2023 to 6/18/2023", "2023-06-15", 3),
        ("June 15-17", "2023-06-15", 2),
        ("Thu Jun 15 10:30:00 PDT 2023", "2023-06-15", 1),
        ("Thursday, June 15th, 2023", "2023-06-15", 1),
        ("15-Jun-23", "2023-06-15", 1),
        ("15JUN2023", "2023-06-15", 1),
        ("2023-06-15T10:30:00.000-07:00", "2023-06-15", 1),
        ("2023-06", "2023-06-15", 1),
        ("6/15", "2023-06-15", 1),
    ],
)
def test_dates(written, first, days):
    sets = read(lines("date,year,gear,count", f'"{written}",2023,fukui,1')).sets
    assert (sets["date"].tolist(), sets["soak_days"].tolist()) == ([pd.Timestamp(first)], [days])


def test_dates_are_checked_against_the_year_and_the_soak():
    reading = read(
        lines(
            "set date,gear,pull date,nights,year,count",
            f"{ONE},2024-05-15,1,2024,1",
            f"{ONE},2025-05-15,1,2024,1",
            f"{ONE},2024-05-19,1,2024,1",
            "2023-05-14,fukui,,1,2024,1",
            f"{ONE},2024-05-15,1,2024,1",
        )
    )
    assert totals(reading) == (4, 4, 4, 4)
    assert reading.remarks["line"].tolist() == [3, 4, 5]
    assert "year column gives, 2024" in left_out(reading)[5]


def test_catch_of_a_lost_trap_is_not_placed_elsewhere_and_misses_name_their_field():
    effort = lines("date,gear,trap,trap status", f"{ONE},1,ok", f"{ONE},2,damaged")
    catch = lines(
        "date,gear,trap,width",
        f"{ONE},2,50",
        "2024-06-20,fukui,1,50",
        "2024-05-14,shrimp,1,50",
        f"{ONE},1,50",
    )
    reading = read(effort, catch, **{"status:damaged": "no"})
    reasons = reading.remarks.query("crabs > 0")["reason"].tolist()
    assert (totals(reading), reading.records.removed.sum()) == ((1, 1, 1, 0), 1)
    assert [
        "“damaged”" in reasons[0],
        "date differs" in reasons[1],
        "type differs" in reasons[2],
    ] == [True] * 3


def test_a_log_with_no_empty_traps_is_queried():
    log = lines("date,gear,trap,width", *(f"{ONE},{trap},50" for trap in range(30)))
    assert "No trap is empty" in said(read(log))


def test_crabs_taken_by_other_means_are_removals_of_their_own_site():
    log = lines(
        "date,gear,site,trap,width,count",
        f"{ONE},Cove,1,50,1",
        "2024-07-20,hand,Cove,,32,1",
        "2024-07-20,crayfish,Cove,1,,4",
        "2024-12-01,fukui,Cove,1,,2",
        "2025-02-01,fukui,Cove,1,,3",
        "2024-07-20,hand,Creek,,,50",
        "2024-07-20,fukui,Creek,1,,50",
    )
    removed = read(log, site="Cove").records.removed
    assert {(*at,): removed[*at] for at in np.argwhere(removed).tolist()} == {
        (0, 7, 6): 1,
        (0, 7, 22): 4,
        (0, 14, 22): 5,
    }


ROWS = [
    ["date", "gear", "trap", "count", "width"],
    [date(2024, 5, 14), "fukui", 1, 3, 50],
    [None] * 4 + [60],
]


def merged_xlsx(file):
    sheet = (book := openpyxl.Workbook()).active
    for row in ROWS:
        sheet.append(row)
    for letter in "ABCD":
        sheet.merge_cells(f"{letter}2:{letter}3")
    book.save(file)


def merged_xls(file):
    sheet = (book := xlwt.Workbook()).add_sheet("log")
    for (row, column), cell in np.ndenumerate(np.array(ROWS)):
        if cell is not None:
            style = xlwt.easyxf(num_format_str="M/D/YY" if isinstance(cell, date) else "General")
            sheet.write_merge(row, row + (row == 1 and column < 4), column, column, cell, style)
    book.save(file)


def merged_ods(file):
    sheet = table.Table(name="log")
    for number, row in enumerate(ROWS):
        sheet.addElement(line := table.TableRow())
        for column, value in enumerate(row):
            cell = table.CoveredTableCell()
            if value is not None:
                cell = table.TableCell(
                    valuetype="string", numberrowsspanned=1 + (number == 1 and column < 4)
                )
                cell.addElement(text.P(text=str(value)))
            line.addElement(cell)
    (book := opendocument.OpenDocumentSpreadsheet()).spreadsheet.addElement(sheet)
    book.save(file)


@pytest.mark.parametrize("write", [merged_xlsx, merged_xls, merged_ods])
def test_merged_cells_in_each_kind_of_workbook(write):
    write(file := io.BytesIO())
    assert totals(read(file.getvalue())) == (1, 1, 3, 1)


def test_formulas_with_no_saved_value_are_refused_where_they_matter():
    with pytest.raises(
        InputError, match=r"line 14.*no saved value. Open the file in a spreadsheet"
    ):
        read(FIELD / "unsaved_formulas.xlsx")

    def book(heading):
        with xlsxwriter.Workbook(file := io.BytesIO()) as workbook:  # which saves each as 0
            sheet = workbook.add_worksheet()
            sheet.write_row(0, 0, ["date", "gear", "count", heading])
            sheet.write_row(1, 0, ["2024-05-14", "fukui", 3, "=1+1"])
        return file.getvalue()

    assert totals(read(book("CPUE"))) == (1, 1, 3, 3)
    with pytest.raises(InputError, match="no saved value"):
        read(book("nights"))


def test_sheets_with_the_same_headings_can_be_read_together():
    with pd.ExcelWriter(file := io.BytesIO()) as book:
        for year in "2022", "2023":
            pd.DataFrame({"date": [f"{year}-05-14"], "gear": "fukui", "count": 2}).to_excel(
                book, sheet_name=year, index=False
            )
    reading = read(file.getvalue(), sheet="all together")
    assert (totals(reading), reading.remarks.empty) == ((2, 2, 4, 4), True)


def test_files_join_by_a_key_under_two_headings():
    effort = lines("GlobalID,date,gear", f"a-b,{ONE}", f"c-d,{ONE}")
    assert totals(read(effort, lines("GlobalID,CW,ParentGlobalID", "x,50,c-d", "y,60,c-d"))) == (
        2,
        2,
        2,
        0,
    )


def test_weights_and_a_column_for_each_type_are_not_read_as_counts():
    assert asked(lines("date,gear,trap,green crab (lbs)", f"{ONE},1,3")) == ["column:count"]
    with pytest.raises(InputError, match="column for each trap type"):
        read(lines("date,# Fukui,# Minnow,EGC", "2024-05-14,3,3,1"))


def test_one_far_cell_is_refused_before_it_takes_the_memory():
    (book := openpyxl.Workbook()).active["A1"] = "date"
    book.active["XFD1048576"] = 1
    book.save(file := io.BytesIO())
    assert zipfile.is_zipfile(file)
    with pytest.raises(InputError, match="too large"):
        read(file.getvalue())


def test_saved_answers_read_next_seasons_file(crabcast, tmp_path):
    saved, flags = (
        tmp_path / "answers.json",
        ["--species=GC", "--trap-type=51=fukui", "--notch-width=yes"],
    )
    assert (
        crabcast(
            "check", "--traps", FIELD / "survey.csv", *flags, "--year=2023", "--save-answers", saved
        )[0]
        == 0
    )
    assert saved.read_bytes() == (FIELD.parent / "stored" / "answers-1.json").read_bytes()
    (later := tmp_path / "later.csv").write_text(
        (FIELD / "survey.csv").read_text().replace("2023", "2024")
    )
    for more, unmeasured in ([], 1), (["--notch-width=no"], 3):
        found = json.loads(
            crabcast("check", "--traps", later, "--answers", saved, *more, "--format=json")[1]
        )
        assert (found["years"], found["crabs"], found["unmeasured"]) == ([2024], 3, unmeasured)
    for content in b"[]", b"{", answers_file({}).replace(b": 1", b": 2"), answers_file({"site": 3}):
        with pytest.raises(InputError, match=r"x\.json"):
            read_answers("x.json", content)


def test_catch_rates_are_by_site_and_download(crabcast, tmp_path):
    rates = rates_at_every_site(Source.at(FIELD / "two_sites.csv"))
    assert rates[["site", "per_100_sets"]].to_numpy().tolist() == [
        ["far inlet", 150],
        ["north arm", 100],
    ]
    assert rates.loc[1, ["low", "high"]].tolist() == pytest.approx(
        [12.1, 361.2], abs=0.1
    )  # Poisson's
    words = "check", "--traps", FIELD / "two_sites.csv", "--site", "all together"
    assert "Per 100 sets" in crabcast(*words, "--verbose", "--chart", tmp_path / "rates.csv")[1]
    assert pd.read_csv(tmp_path / "rates.csv")["Value"].tolist() == [150, 100]


def covered(crabs):
    """The share of sites whose interval holds 2 crabs a set, given [site, day, trap]."""
    site, day, _ = np.indices(crabs.shape).reshape(3, -1)
    when = pd.Timestamp("2024-05-01") + pd.to_timedelta(day, "D")
    rates = catch_rates(
        pd.DataFrame(
            {
                "site": site,
                "date": when,
                "trap": 0,
                "lifts": 1,
                "soak_days": 1,
                "crabs": crabs.ravel(),
            }
        )
    )
    return ((rates["low"] < 200) & (rates["high"] > 200)).mean()


def test_catch_rate_intervals_cover_clumped_catches():
    random, shape = np.random.default_rng(0), (200, 15, 10)
    crabs = random.poisson(2 * random.gamma(3, 1 / 3, (*shape[:2], 1)) * random.gamma(1, 1, shape))
    assert 0.9 <= covered(crabs) <= 0.99


@pytest.mark.parametrize("days", [3, 6])
def test_catch_rate_intervals_cover_with_few_days(days):
    random = np.random.default_rng(0)
    daily = random.lognormal(-(0.7**2) / 2, 0.7, (1000, days, 1))
    assert 0.93 <= covered(random.poisson(2 * daily, (1000, days, 10))) <= 0.99
