"""A known log, written in many layouts, reads back the same; and its books balance."""

import numpy as np
import pandas as pd
import pytest

from tests.test_records import read

HEADINGS = {
    "date": ["Date", "Set date", "DATE_DEPLOYED", "eventDate", "date.set", "Trap Set Date"],
    "pulled": ["Date pulled", "retrievalDate", "Date trap was removed", "HAUL_DATE", "Date out"],
    "soak": ["Soak (days)", "nights", "soak_days", "No. of nights"],
    "hours": ["HoursSoak", "soak_hr", "Hours fished", "Soak time (h)"],
    "type": ["Trap type", "Gear", "trap.type", "samplingProtocol", "TRAPTYPE", "Type of trap"],
    "id": ["Trap #", "TrapID", "trap_number", "Pot no.", "Trap"],
    "traps": ["Number of traps", "trap.sets", "n_traps", "# traps", "Traps set"],
    "width": ["CW", "Width (mm)", "Cmaenas_width_mm", "carapace width", "Size", "WidthSpine"],
    "count": ["Green crabs", "total.cama", "individualCount", "Count of EGC", "Catch", "# EGC"],
    "species": ["Species", "scientificName", "common name", "taxon"],
}
NOISE = {
    "Latitude": 48.99,
    "Crew": "AB",
    "WidthType": "S",
    "Any EGC?": "Yes",
    "Notes": "calm",
    "Date entered": "2024-12-20",
    "Water temp": 14,
}
LAYOUTS = ["per crab", "with species", "counts", "pooled", "counts beside widths", "two files"]


def known_log(random):
    """Sets, of which some are out of season or of other gear, each with its crabs' widths."""
    days = pd.Timestamp("2023-03-20") + pd.to_timedelta(random.choice(600, 8, replace=False), "D")
    sets = pd.DataFrame(
        [
            (day, kind, soak, number)
            for day, soak in zip(
                [pd.Timestamp("2023-04-25"), *days], random.integers(1, 4, 9), strict=True
            )
            for number, kind in enumerate(
                ["Fukui", *random.choice(["Fukui", "Minnow", "Shrimp", "Star"], 4)], 1
            )
        ],
        columns=["date", "type", "soak", "id"],
    ).drop_duplicates(["date", "id"])
    counts = [2, 0, *random.poisson(1.2, len(sets) - 2)]
    return sets.assign(count=counts, width=[random.integers(25, 100, n).tolist() for n in counts])


def written(sets, layout, random):
    """The log and any catch file, each as a table."""
    crabs = sets.explode("width")
    if layout == "two files":
        return sets.drop(columns=["count", "width"]), crabs.dropna()[
            ["date", "type", "id", "width"]
        ]
    if layout == "with species":
        green = crabs.assign(species=np.where(crabs["width"].isna(), "", "Carcinus maenas"))
        others = sets.sample(9, random_state=random).assign(
            species="Metacarcinus magister", width=99
        )
        return (pd.concat([green, others]).drop(columns="count"),)
    if layout == "pooled":
        return (
            sets.groupby(["date", "type", "soak"], as_index=False).agg(
                traps=("id", "size"), count=("count", "sum")
            ),
        )
    return (
        {"per crab": crabs.drop(columns="count"), "counts": sets.drop(columns="width")}.get(
            layout, crabs
        ),
    )


def saved(rows, spelling, random):
    """As text, with any headings, order, soak, separator and other columns."""
    rows = rows.sample(frac=1, random_state=random)
    if "soak" in rows and (form := random.choice(["soak", "hours", "pulled"])) != "soak":
        soak = rows.pop("soak")
        rows[form] = 24 * soak if form == "hours" else rows["date"] + pd.to_timedelta(soak, "D")
    rows = rows.rename(columns={name: random.choice(names) for name, names in HEADINGS.items()})
    rows = rows.assign(**{name: NOISE[name] for name in random.choice(list(NOISE), 3)})
    title = random.choice(["", "Green crab catch, by site and year\n\n"])
    return title + rows[random.permutation(rows.columns)].to_csv(
        index=False, sep=random.choice([",", ";", "\t"]), date_format=str(spelling)
    )


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("seed", range(8))
def test_a_known_log_reads_back_and_its_books_balance(layout, seed):
    random = np.random.default_rng([seed, len(layout)])
    sets = known_log(random)
    tables, spelling = (
        written(sets, layout, random),
        random.choice(["%Y-%m-%d", "%m/%d/%Y", "%d %b %Y"]),
    )
    reading = read(*(saved(rows, spelling, random) for rows in tables))

    period = 2 * (sets["date"].dt.month - 4) + (sets["date"].dt.day > 15)
    used = sets.assign(period=period)[period.between(0, 14) & (sets["type"] != "Star")]
    effort, crabs = np.zeros((2, *reading.records.effort.shape))
    cells = used["date"].dt.year - 2023, used["period"], used["type"].str[0].map("FMS".index)
    np.add.at(effort, cells, used["soak"])
    np.add.at(crabs, cells, used["count"])
    assert np.array_equal(reading.records.effort, effort)
    assert np.array_equal(reading.records.all_crabs, crabs)
    assert reading.totals["trap_sets"] == len(used)
    assert reading.totals["unmeasured"] == (crabs.sum() if layout in ("counts", "pooled") else 0)

    books, columns = reading.books, ["rows", "trap_days", "crabs"]
    last = tables[-1]
    as_written = last["count"].sum() if "count" in last else last["width"].count()
    assert books[columns].sum().tolist() == [sum(map(len, tables)), sets["soak"].sum(), as_written]
    assert books[books["rows"] > 0]["crabs"].sum() == sets["count"].sum()
    assert books[books["reason"] == ""][columns[1:]].sum().tolist() == [effort.sum(), crabs.sum()]
    assert books[books["reason"] != ""]["rows"].sum() == reading.remarks["left_out"].sum()
