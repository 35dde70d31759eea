import io
import json
import zipfile
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dashboard.presentation.resources import FOLDER
from engine import InputError
from engine.records.reader import read_records
from engine.records.settings import Questions
from engine.support import text_tables
from engine.support.files import Source
from tests.conftest import ROOT

FIELD = ROOT / "tests" / "field_files"


def read(traps, catch=None, **answers):
    def source(text):
        if isinstance(text, Path):
            return Source.at(text)
        return Source("log.csv", text if isinstance(text, bytes) else text.encode())

    return read_records(source(traps), catch and source(catch), answers)


def totals(reading):
    return tuple(reading.totals.values())


def left_out(reading):
    rows = reading.remarks.query("left_out")
    return dict(zip(rows["line"], rows["reason"], strict=True))


def test_drayton_harbor(published):
    reading = read(published / "green_crab" / "trap_log.csv")
    assert totals(reading) == (10_204, 11_573, 677, 0)
    assert reading.records.catch[0, 3].sum(axis=1).tolist() == [
        12,
        22,
        0,
    ]  # the appendix's first row


def test_effort_and_catch_apart():
    reading = read(FIELD / "r_effort.csv", FIELD / "r_catch.csv")
    assert totals(reading) == (4, 4, 4, 1)
    assert any("One day is assumed" in note for note in reading.notes)
    assert reading.remarks[["file", "line", "crabs"]].to_numpy().tolist() == [
        ["r_effort.csv", 6, 0],
        ["r_catch.csv", 6, 1],
    ]
    assert reading.remarks["reason"].str.contains("outside the season").all()


def test_counts_only():
    reading = read(FIELD / "counts_only.csv")
    assert totals(reading) == (4, 6, 9, 9)
    assert "STAR" in left_out(reading)[6]
    assert "366 days" in left_out(reading)[7]
    assert not (reading.records.obstacle or reading.records.has_sizes)
    mapped = {"trap-type:star": "Fukui"}
    with pytest.raises(Questions, match=r"--site .Creek\|East flat"):
        read(FIELD / "counts_only.csv", **mapped)
    assert totals(read(FIELD / "counts_only.csv", site="creek", **mapped)) == (1, 1, 1, 1)
    assert totals(read(FIELD / "counts_only.csv", site="all together", **mapped)) == (5, 7, 10, 10)


def test_a_gis_export():
    reading = read(FIELD / "gis_export.csv")
    assert totals(reading) == (3, 5, 3, 0)
    assert "hand capture" in left_out(reading)[7]


def test_a_survey_asks_and_the_flags_answer(crabcast):
    status, _, asked = crabcast("check", "--traps", FIELD / "survey.csv")
    assert status == 2
    assert all(flag in asked for flag in ("--species", '--trap-type "51=', "--notch-width"))
    flags = ["--species", "GC", "--trap-type", "51=fukui", "--notch-width"]
    for answer, unmeasured in ("yes", 1), ("no", 3):
        found = json.loads(
            crabcast("check", "--traps", FIELD / "survey.csv", *flags, answer, "--format", "json")[
                1
            ]
        )
        assert [found[k] for k in ("trap_sets", "trap_days", "crabs", "unmeasured")] == [
            3,
            3,
            3,
            unmeasured,
        ]


def test_the_template_and_the_example_read_cleanly():
    assert totals(read(FOLDER / "template.csv")) == (3, 4, 15, 12)
    example = read(FOLDER / "simulated-example.csv")
    assert example.remarks.empty
    assert example.totals["trap_sets"] == 2 * 14 * 60


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "Date,Gear,Number of traps,Nights,Total "
            'crabs\n2024-05-01,Fukui,20,2,"1,200"\n2024-05-01,Fukui,5,1,3',
            (25, 45, 1203, 1203),
        ),
        ("Date,Trap type,Trap-nights,Catch\n2024-05-01,shrimp,120,7", (120, 120, 7, 7)),
        (
            "date,trap id,trap type,count,CW "
            "(cm)\n2024-05-01,1,fukui,5,6.1\n2024-05-01,1,fukui,5,4.4\n2024-05-01,2,fukui,0,",
            (2, 2, 5, 3),
        ),
        (
            "date,trap id,trap "
            "type,count,width\n2024-05-01,1,fukui,5,61\n2024-05-01,1,fukui,2,44\n2024-05-01,1,fukui,4,",
            (1, 1, 11, 4),
        ),
        (
            "date,trap id,Trap,width,unmeasured\n2024-05-01,1,fukui,61 "
            "mm,9\n2024-05-01,01,fukui,610,",
            (1, 1, 11, 10),
        ),
        (
            "set date,pull date,trap id,type,width\n2024-05-01 6:00 PM,2024-05-02 06:00,1,fukui,50",
            (1, 0.5, 1, 0),
        ),
        ("date,trap id,type,soak,width\n45413,1,fukui,36:00,50", (1, 1.5, 1, 0)),
        (
            "date,trap id,type,species,width\n2024-05-01,1,fukui,Green "
            "Crab,50\n2024-05-01,2,fukui,Dungeness,120",
            (2, 2, 1, 0),
        ),
    ],
)
def test_kinds_of_log(text, expected):
    assert totals(read(text)) == expected


def test_catch_is_matched_by_pull_date_or_pooled_and_strays_are_reported():
    effort = "date,trap id,type,soak days\n2024-05-15,1,fukui,2\n2024-05-15,2,fukui,2\n"
    by_pull = read(effort, "date,trap id,width\n2024-05-17,1,50\n2024-05-27,9,50\n")
    assert (totals(by_pull), by_pull.records.catch[0, 2].sum()) == ((2, 4, 1, 0), 1)
    assert "no usable trap set" in left_out(by_pull)[3]
    pooled = read(effort, "date,width\n2024-05-15,50\n2024-05-15,NA\n")
    assert (totals(pooled), pooled.records.sets["soak_days"].tolist()) == ((2, 4, 2, 1), [4])


def test_ambiguous_dates_are_asked_about_under_any_heading():
    log = "Quand,trap id,type,width\n05/06/2024,1,fukui,50\n"
    with pytest.raises(Questions, match="--date-order"):
        read(log)
    with pytest.raises(Questions, match="--date-order"):
        read(log, **{"column:date": "Quand"})
    for order, period in ("day-first", 4), ("month-first", 2):
        assert (
            read(log, **{"column:date": "Quand", "date-order": order}).records.effort[0, period, 0]
            == 1
        )


def test_line_numbers_count_titles_blank_rows_and_broken_cells():
    log = (
        "My log\n\ndate,trap "
        'id,type,width,notes\n2024-05-01,1,fukui,50,"two\nlines"\n\nsoon,2,fukui,,\n'
    )
    assert left_out(read(log)) == {7: "“soon” is not a believable date"}


trap_sets = st.lists(
    st.tuples(
        st.integers(0, 200),
        st.sampled_from(["Fukui", "Minnow", "Shrimp"]),
        st.sampled_from([0.5, 1, 2]),
        st.lists(st.integers(40, 200).map(lambda n: n / 2), max_size=3),
    ),
    min_size=1,
    max_size=8,
)


@given(
    trap_sets,
    st.sampled_from(
        [
            "%Y-%m-%d",
            "%d/%m/%Y",
            "%m-%d-%y",
            "%d.%m.%Y",
            "%Y%m%d",
            "%d %b %Y",
            "%B %d, %Y",
            "%Y-%m-%dT%H:%M:%S",
            "excel",
        ]
    ),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("|", "."), (",", ",")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    st.sampled_from([str.upper, str.lower, " {} ".format]),
    st.sampled_from(["", "Bahía survey\n\n"]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
)
@pytest.mark.slow
def test_any_way_of_saving_reads_alike(sets, spelling, marks, encoding, case, title, newline):
    sets = [(24, "Fukui", 1, [50]), *sets]  # 25 April settles which of day and month comes first
    rows, catch, effort = [], np.zeros((1, 15, 3, 22)), np.zeros((1, 15, 3))
    for number, (offset, trap, soak, widths) in enumerate(sets):
        day = date(2023, 4, 1) + timedelta(offset)
        cell = 0, 2 * (day.month - 4) + (day.day > 15), "FMS".index(trap[0])
        effort[cell] += soak
        np.add.at(catch[cell], [int(w // 5) for w in widths], 1)
        when = day if spelling == "excel" else day.strftime(spelling)
        rows += [(when, f"é{number}", case(trap), float(soak), w) for w in widths or [np.nan]]
    table = pd.DataFrame(
        rows,
        columns=[case(h) for h in ("Date", "Trap ID", "Trap type", "Soak (days)", "Width (mm)")],
    )
    if spelling == "excel":
        table.to_excel(file := io.BytesIO(), index=False, startrow=len(title) // 5)
        content = file.getvalue()
    else:
        text = title + table.to_csv(
            sep=marks[0], decimal=marks[1], index=False, lineterminator="\n"
        )
        content = text.replace("\n", newline).encode(encoding)
    reading = read(content)
    assert reading.remarks.empty
    assert np.array_equal(reading.records.effort, effort)
    assert np.array_equal(reading.records.catch, catch)


@given(
    st.lists(
        st.lists(
            st.sampled_from(
                ["2024-05-01", "1", "-3", "1e999", "fukui", "", "NA", "52", "x", "0", "2.5", "="]
            ),
            min_size=7,
            max_size=7,
        ),
        max_size=8,
    )
)
@pytest.mark.slow
def test_every_line_is_used_or_reported_whatever_it_holds(rows):
    lines = [
        ",".join([f"T{i}", *row[:6]])
        for i, row in enumerate([["2024-05-01", "fukui", "1", "50", "1", "1"], *rows])
    ]
    try:
        reading = read(
            "\n".join(["trap id,date,trap type,soak days,width,count,traps", *lines]),
            **{"count-is-per": "width"},
        )
    except Questions:
        return
    assert len(reading.records.sets) + len(left_out(reading)) == len(lines)


def test_a_workbook_with_two_sheets():
    with pd.ExcelWriter(file := io.BytesIO()) as book:
        for sheet in "effort", "catch":
            pd.read_csv(FIELD / f"r_{sheet}.csv").to_excel(book, sheet_name=sheet, index=False)
    with pytest.raises(Questions, match=r"--sheet .effort\|catch"):
        read(file.getvalue())
    assert totals(
        read(file.getvalue(), file.getvalue(), **{"sheet": "effort", "catch-sheet": "catch"})
    ) == (4, 4, 4, 1)


def test_a_workbook_that_unpacks_to_gigabytes_is_refused():
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("xl/worksheets/sheet1.xml", "<a/>")
        archive.filelist[0].file_size = 3 * 10**9
    with pytest.raises(InputError, match="800 MB unpacked"):
        read(file.getvalue())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"date,count\n", "no rows below"),
        (b"\x89PNG\r\n\x1a\n\0\0IHDR", "not a text file"),
        (b"\xd0\xcf\x11\xe0", "Save it as .xlsx"),
        (b"PK\x03\x04junk", "damaged"),
        (b'date,type,count\n2024-05-01,"fukui,3\n', "never closed"),
        (b"date,type,soak days,count\n2024-05-01,fukui,99,3\n", "no rows that can be used. Line 2"),
        (b"date,type,count\n1990-05-01,fukui,3\n2024-05-01,fukui,3\n", r"1990 \(line 2\)"),
        (b"\n" * (text_tables.MAX_ROWS + 9), "2,000,000 rows"),
    ],
    ids=range(9),
)
def test_a_file_that_cannot_be_read_says_why(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_the_original_model_refuses_records_with_no_widths(crabcast, tmp_path):
    pytest.importorskip("numpyro", reason="the fit extra is not installed")
    status, _, error = crabcast(
        "fit", "--traps", FIELD / "counts_only.csv", "--model=original", "--out", tmp_path / "x.nc"
    )
    assert (status, "use --model field" in error) == (2, True)


def test_a_comma_that_may_separate_thousands_is_not_guessed_at():
    assert text_tables.parse_table("a;b\n1,250;1\n0,5;1", "x").numbers("a").tolist() == [1.25, 0.5]
    with pytest.raises(InputError, match="line 2: a is '1,250'"):
        text_tables.parse_table("a;b\n1,250;1\n360;1", "x").numbers("a")
