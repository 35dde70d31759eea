"""Logs of known totals whose rows are not one trap each, or whose columns come in families."""

import numpy as np
import pandas as pd

from tests.helpers.made_up_logs import Case, as_text, decoys, in_use, known_log, with_a_soak

PLAIN_DECOYS = ["purposes", "times", "coordinates", "bait", "crew", "line numbers", "money"]


def totals_of(sets):
    return len(sets), sets["soak"].sum(), sets["count"].sum()


def pooled(sets):
    by_visit = sets.groupby(["date", "type", "soak"], as_index=False)
    return by_visit.agg(traps=("id", "size"), count=("count", "sum"))


def numbered_widths(sets, random):
    form, places = random.choice(["Male{}", "CW_{}", "M{}", "Size {}", "{}"]), random.integers(2, 9)
    others = sets.sample(5, random_state=random).assign(species="HEOR", count=2)
    others["width"] = [[18, 21]] * 5
    rows = pd.concat([sets.assign(species="CAMA"), others], ignore_index=True)
    widths = {form.format(at + 1): rows["width"].str[at] for at in range(places)}
    return [rows.drop(columns="width").assign(**widths)], sets, {}


def effort_per_class(sets, random):
    visits = pooled(sets)
    adults = random.binomial(visits["count"], 0.6)
    heading, labels = [
        ("Size class", ["adult", "juvenile"]),
        ("Sex", ["M", "F"]),
        ("Klasse", [">40 mm", "<40 mm"]),
    ][random.integers(3)]
    parts = [
        visits.assign(count=count, **{heading: label})
        for count, label in zip([adults, visits["count"] - adults], labels, strict=True)
    ]
    return [pd.concat(parts).sort_index()], sets, {"effort-is-per": "visit"}


def visit_total(sets, random):
    sets = sets[(sets["id"] == 1) | (sets["type"] != "Star")]
    sets = sets[sets["id"] <= sets["date"].dt.day % 3 + 3]
    rows = sets.drop(columns="width").assign(traps=sets.groupby("date")["id"].transform("size"))
    return [rows], sets, {"effort-is-per": "visit"}


def strings(sets, random):
    sets = sets.assign(type=sets["type"].replace("Star", "Fukui"))
    both = pd.concat([sets.assign(string=501), sets.assign(string=502)]).drop(columns="width")
    heading = {"string": random.choice(["TrawlNum", "String", "Ligne"])}
    effort = both[["date", "string", "soak"]].drop_duplicates().rename(columns=heading)
    return [effort, both.drop(columns="soak").rename(columns=heading)], both, {}


def paired_gear(sets, random):
    gear = {"Fukui": "folding", "Minnow": "barrel"}
    sets = sets[sets["type"].isin(gear)]
    visits = pooled(sets.replace({"type": gear}))
    visits = visits.assign(rate=(visits["count"] / visits["traps"]).round(3))
    wide = visits.pivot(index=["date", "soak"], columns="type")
    wide = wide.reindex(columns=pd.MultiIndex.from_product([wide.columns.levels[0], gear.values()]))
    forms = {"traps": "{} trap count", "count": "{} count EGC", "rate": "{} CPUE"}
    wide.columns = [forms[what].format(kind) for what, kind in wide.columns]
    return [wide.reset_index()], sets, {f"trap-type:{new}": old for old, new in gear.items()}


def no_green_crab(sets, random):
    natives = [["Red rock crab", "Dungeness crab", "Sculpin"], ["HEOR", "MEGR", "LEAR"]]
    species = random.choice(natives[random.integers(2)], len(sets))
    rows = sets.drop(columns=["width", "count"]).assign(species=species, Count=sets["count"] + 1)
    return [rows], sets.assign(count=0), {"species": "none"}


def lost_traps(sets, random):
    visits, heading = pooled(sets), random.choice(["Traps missing", "Lost", "# stolen"])
    lost = np.r_[2, random.poisson(0.5, len(visits) - 1)]
    rows = visits.assign(traps=visits["traps"] + lost, **{heading: lost})
    return [rows], sets, {f"column-also:{heading}": "lost"}


def not_set(sets, random):
    heading, yes, no = [("sampled", 1, 0), ("Fished?", "Y", "N"), ("gezet", 1, 0)][
        random.integers(3)
    ]
    unset = pd.concat([sets.assign(id=sets["id"] + 10, count=0, **{heading: no})])
    rows = pd.concat([sets.assign(**{heading: yes}), unset]).drop(columns="width")
    return [rows], sets, {f"status:{no}": "no"}


def weighed(sets, random):
    heading = random.choice(["Green crab weight kg", "Catch (lbs)", "Weight"])
    heavy = sets.assign(id=sets["id"] + 10, count=0, **{heading: 11.5})[sets["id"] == 1]
    rows = pd.concat([sets.assign(**{heading: (0.07 * sets["count"]).round(2)}), heavy])
    return [rows.drop(columns="width")], sets, {"weighed": "leave-out"}


def fished_date(sets, random):
    heading = random.choice(["Pots fished", "Traps", "Catch", "Levée"])
    pulled = sets["date"] + pd.to_timedelta(sets["soak"], "D")
    rows = sets.drop(columns=["width", "soak"]).assign(**{f"{heading} ": pulled})
    return [rows], sets, {}


SHAPES = [
    numbered_widths,
    effort_per_class,
    visit_total,
    strings,
    paired_gear,
    no_green_crab,
    lost_traps,
    not_set,
    weighed,
    fished_date,
]


def case(seed):
    """Each shape in turn, with up to three kinds of decoy column."""
    random = np.random.default_rng(seed)
    log = known_log(random, random.choice([4, 8, 20]))
    tables, sets, truths = SHAPES[seed % len(SHAPES)](log, random)
    spelling, files = random.choice(["%Y-%m-%d", "%m/%d/%Y", "%d %b %Y"]), []
    for rows in tables:
        rows = with_a_soak(rows.reset_index(drop=True), random)
        kinds = decoys(rows, random)
        for kind in random.choice(PLAIN_DECOYS, random.integers(4), replace=False):
            rows = rows.assign(**kinds[kind])
        files.append(as_text(rows, spelling, random))
    return Case(files, totals_of(in_use(sets)), truths)
