"""Logs of known totals, in many layouts, with the kinds of decoy column that real files have."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.records.reader import read_records
from engine.records.settings import Questions, flag_for
from engine.support.files import Source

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
# Headings that the reader does not know, and the role that each has.
STRANGE = {
    "date": ("Quand", "date"),
    "pulled": ("Relève", "pull_date"),
    "soak": ("Immersion", "soak"),
    "hours": ("Dauer", "soak"),
    "id": ("Fuik", "trap_id"),
    "traps": ("Nasses", "traps"),
    "width": ("Largeur", "width"),
    "count": ("Aantal", "count"),
    "species": ("Dier", "species"),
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
MORE_LAYOUTS = ["counts by species", "columns by type"]


def known_log(random, days=8):
    """Sets, of which some are out of season or of other gear, each with its crabs' widths."""
    later = pd.to_timedelta(random.choice(600, days, replace=False), "D")
    dates = [pd.Timestamp("2023-04-25"), *(pd.Timestamp("2023-03-20") + later)]
    sets = pd.DataFrame(
        [
            (day, kind, soak, number)
            for day, soak in zip(dates, random.integers(1, 4, days + 1), strict=True)
            for number, kind in enumerate(
                ["Fukui", *random.choice(["Fukui", "Minnow", "Shrimp", "Star"], 4)], 1
            )
        ],
        columns=["date", "type", "soak", "id"],
    ).drop_duplicates(["date", "id"])
    counts = [2, 0, *random.poisson(1.2, len(sets) - 2)]
    return sets.assign(count=counts, width=[random.integers(25, 100, n).tolist() for n in counts])


def in_use(sets):
    period = 2 * (sets["date"].dt.month - 4) + (sets["date"].dt.day > 15)
    return sets.assign(period=period)[period.between(0, 14) & (sets["type"] != "Star")]


def written(sets, layout, random):
    """The log and any catch file, each as a table."""
    crabs, counts = sets.explode("width"), sets.drop(columns="width")
    others = sets.sample(9, random_state=random).assign(species="Metacarcinus magister", width=99)
    pooled = sets.groupby(["date", "type", "soak"], as_index=False).agg(
        traps=("id", "size"), count=("count", "sum")
    )
    if layout == "two files":
        return counts.drop(columns="count"), crabs.dropna()[["date", "type", "id", "width"]]
    if layout == "with species":
        green = crabs.assign(species=np.where(crabs["width"].isna(), "", "Carcinus maenas"))
        return (pd.concat([green, others]).drop(columns="count"),)
    if layout == "counts by species":
        both = [counts.assign(species="green crab"), others.assign(count=random.integers(1, 9, 9))]
        return (pd.concat(both).drop(columns="width"),)
    if layout == "columns by type":
        wide = pooled.rename(columns={"count": "crabs"}).pivot(
            index=["date", "soak"], columns="type"
        )
        wide.columns = [f"{kind} {what}" for what, kind in wide.columns]
        return (wide.reset_index(),)
    forms = {"per crab": crabs.drop(columns="count"), "counts": counts, "pooled": pooled}
    return (forms.get(layout, crabs),)


def with_a_soak(rows, random):
    if "soak" in rows and (form := random.choice(["soak", "hours", "pulled"])) != "soak":
        soak = rows.pop("soak")
        rows[form] = 24 * soak if form == "hours" else rows["date"] + pd.to_timedelta(soak, "D")
    return rows


def as_text(rows, spelling, random):
    """With any known headings, order of columns, title and separator."""
    rows = rows.rename(columns={name: random.choice(names) for name, names in HEADINGS.items()})
    title = random.choice(["", "Green crab catch, by site and year\n\n"])
    return title + rows[random.permutation(rows.columns)].to_csv(
        index=False, sep=random.choice([",", ";", "\t"]), date_format=str(spelling)
    )


def saved(rows, spelling, random):
    """As text, shuffled, with any soak and some plain other columns."""
    rows = with_a_soak(rows.sample(frac=1, random_state=random), random)
    noise = {name: NOISE[name] for name in random.choice(list(NOISE), 3)}
    return as_text(rows.assign(**noise), spelling, random)


def decoys(rows, random):
    """Each kind's columns, under headings that the reader may or may not know."""
    size, pick = len(rows), random.choice
    day = pd.factorize(rows["date"])[0]
    trap = rows.groupby([c for c in ("date", "type", "id") if c in rows], sort=False).ngroup()

    def by(group, values):
        return pick(values, max(group) + 1)[group]

    is_crab = rows["width"].notna() if "width" in rows else np.full(size, True)
    serial = pick([np.arange(size), random.permutation(size)]) + pick([1, 11, 500])
    serial = pd.Series(
        pick([serial, rows.groupby(trap).cumcount() + 1]) if "width" in rows else serial
    )
    numbering = ["Crab #", "Crab no.", "EGC #", "Number"] if "width" in rows else ["No.", "#", "Nr"]
    bycatch = {
        name: by(trap, random.poisson(pick([0.3, 2, 9]), 30))
        for name in pick(
            ["Dungeness", "n_rock", "HEOR", "Sculpin count", "Bycatch", "LEAR"], 2, False
        )
    }
    total = {"Total catch": sum(bycatch.values()) + rows["count"]} if "count" in rows else {}
    hour, minute = by(trap, np.arange(6, 18)), by(trap, np.arange(60))
    clock = pick(["{}:{:02}", "{}{:02}", "{:02}{:02}", "{}:{:02}:00"])
    north, east = pick([(48.32, -124.65), (52.96, 4.77), (41.5, -70.6), (21.3, 23.9)])
    places = pick(
        [("Latitude", "Longitude"), ("lat", "lng"), ("y", "x"), ("Breedtegraad", "Lengtegraad")]
    )
    purposes = ["ROUTINE", "EGC ONLY", "BAIT TRIAL", "EGC removal"]
    remarks = ["", "", "", "windy", "2 EGC molts nearby", "rebaited", "green crab seen on shore"]
    return {
        "serial numbers": {
            pick([*numbering, "OBJECTID", "Record"]): serial.where(np.asarray(is_crab)).to_numpy(),
            pick(["Crab ID", "Label", "Sample"]): [f"EGC_23.{n}" for n in range(size)],
        },
        "purposes": {
            pick(["Purpose", "Effort Type", "Project", "Reason", "Mode"]): by(day, purposes)
        },
        "bycatch": bycatch,
        "totals": bycatch | total,
        "times": {
            pick(["Time set", "time_pulled", "Start", "Heure", "Set"]): list(
                map(clock.format, hour, minute)
            )
        },
        "coordinates": {
            name: (centre + by(trap, random.normal(0, 0.003, 50))).round(pick([4, 5, 7]))
            for name, centre in zip(places, (north, east), strict=True)
        },
        "bait": {pick(["Bait", "Bait type", "Appât"]): by(day, ["herring", "shrimp", "cat food"])},
        "crew": {pick(["Crew", "Observers", "Who", "Initials"]): by(day, ["AB", "CD, EF", "GH"])},
        "line numbers": {
            pick(["GroundlineNum", "Permit No", "Vessel number", "TicketNum"]): by(
                day, [2310, 4875, 1162]
            )
        },
        "money": {
            pick(["Total value", "Catch value ($)", "Paid", "Landed value"]): by(
                trap, random.integers(500, 90_000, 40) / 100
            )
        },
        "remarks": {pick(["Notes", "Comments", "Opmerking"]): pick(remarks, size)},
    }


class Case(NamedTuple):
    """`truths` answers any question about a column under a strange heading, or about the shape."""

    files: list[str]
    totals: tuple[float, float, float]
    truths: dict[str, str]


def case(seed):
    """One in three has a column that matters under a strange heading. The rest are clean."""
    random = np.random.default_rng(seed)
    sets = known_log(random, random.choice([2, 8, 20]))
    layout, files, roles = random.choice(LAYOUTS + MORE_LAYOUTS), [], {}
    spelling = random.choice(["%Y-%m-%d", "%m/%d/%Y", "%d %b %Y"])
    for flag, rows in zip(["column", "catch-column"], written(sets, layout, random), strict=False):
        rows = (
            rows.sample(frac=1, random_state=random) if random.random() < 0.3 else rows.sort_index()
        )
        rows = with_a_soak(rows.reset_index(drop=True), random)
        kinds = decoys(rows, random)
        for kind in random.choice(list(kinds), random.integers(1, 6), replace=False):
            rows = rows.assign(**kinds[kind])
        if seed % 3 == 0 and not roles:
            name = random.choice([name for name in STRANGE if name in rows])
            heading, role = STRANGE[name]
            rows, roles = rows.rename(columns={name: heading}), {f"{flag}:{role}": heading}
        files.append(as_text(rows, spelling, random))
    used = in_use(sets)
    if roles and name in ("soak", "hours"):
        roles["soak-unit"] = "days" if name == "soak" else "hours"
    return Case(files, (len(used), used["soak"].sum(), used["count"].sum()), roles)


class Outcome(NamedTuple):
    """`is_right` is of a reading with no question, or else with our guesses pasted.

    Where we offer no guess, the truth is given. `later` are questions that only then came up.
    """

    is_clean: bool
    questions: list[str]
    guessed: int
    later: list[str]
    is_right: bool


def outcome(seed, make=case):
    files, totals, truths = make(seed)
    sources = [Source("log.csv", text.encode()) for text in files] + [None]
    answers, rounds, guessed = {}, [], 0
    for _ in range(4):
        try:
            found = tuple(read_records(*sources[:2], answers).totals.values())[:3]
            break
        except Questions as asked:
            found = None
            rounds.append([setting.key for setting in asked.open])
            guessed += sum(bool(setting.guess) for setting in asked.open)
            answers |= {s.key: s.guess or truth(s, truths) for s in asked.open}
            for flag, brought in asked.follow_ups.items():
                if flag in [flag_for(*answer) for answer in answers.items()]:
                    answers |= {s.key: s.guess or truth(s, truths) for s in brought}
    first, *later = rounds or [[]]
    return Outcome(not truths, first, guessed, [key for r in later for key in r], found == totals)


def truth(setting, truths):
    usual = {
        "site": "all together",
        "date-order": "month-first",
        "count-is-per": "trap",
        "effort-is-per": "row",
        "repeats-are-sets": "no",
        "blank-is-crab": "yes",
        "status": "yes",
        "weighed": "zero",
    }
    return truths.get(setting.key) or usual.get(setting.key.partition(":")[0], "none")
