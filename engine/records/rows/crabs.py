"""Each row's green crabs: how many, and how wide."""

import re
from difflib import SequenceMatcher

import numpy as np
import pandas as pd

from engine.records.parsing import cells
from engine.records.parsing.words import is_another_species, is_green_crab, words
from engine.records.rows.rows import Rows, counted, first_line
from engine.records.schema import grain
from engine.records.schema.roles import NOT_THERE
from engine.records.settings import NONE, Evidence, Settings, either
from engine.records.thresholds import (
    MAX_CHOICES,
    MOST,
    NEARLY_ALL,
    SAME_SPELLING,
    TOLERANCE,
    WIDTHS_MM,
)
from engine.support.text_tables import each, fold, to_number

OTHER_SPECIES = "it is of another species"
_SEXES = {"m", "f", "u", "male", "female", "unknown", "1", "2"}
_LIKE_A_RATE = 5  # crabs: a subsample is taken only from a larger catch
_LARGEST_FACTOR = 1e4
_MAX_NAMED = 6  # of the other species


def read_crabs(rows: Rows) -> pd.Series:
    """Set `count`, `extra`, `listed`, `widths` and `is_green`. Returns the widths, by line.

    `listed` is the crabs that a row shows without a count, and `widths` those with a usable width.
    In a catch file, a row with no width is still a crab. To reconcile, `written` is the catch as
    the file gives it, and `uncounted_as` says why the crabs may differ from that.
    """
    width = _widths(rows)
    rows.remark(_per_line(rows, width == 0) > 0, "a width of 0 is read as blank")
    width = width[width != 0]
    written = _per_line(rows, width != 0)
    is_absent = rows.text("presence").str.casefold().isin(NOT_THERE)
    rows.remark(
        is_absent & (written > 0),
        "it is “{:.20}”, so no crab is counted".format,
        rows.text("presence"),
    )
    green = _is_green(rows, written > 0) & ~is_absent
    width = width[width.between(*WIDTHS_MM) & green[width.index].to_numpy()]
    measured = _per_line(rows, width > 0)
    odd = "its width is not one from {} to {} mm that can be used, so the crab counts as unmeasured"
    rows.remark(green & (measured < written), odd.format(*WIDTHS_MM))

    as_written, count = _count(rows)
    is_empty = each(rows.text("width"), lambda t: fold(t) in cells.NO_CRAB, bool)
    has_sex = each(rows.text("sex"), lambda t: t.casefold() in _SEXES, bool)
    has_species = each(rows.text("species"), lambda t: fold(t) not in ("", *cells.NO_CRAB), bool)
    is_listed = has_species if "species" in rows else rows.layout.is_catch
    is_crab = (written > 0) | has_sex | ~is_empty & is_listed
    if "species" in rows:
        unnamed = rows.text("species").eq("") & (count > 0)
        rows.remark(unnamed, "it has a count but no species, so no crab is counted")
    if "count" in rows:
        _query_weighed(rows, green & ~(count > 0) & (written == 0))
        _query_blank_counts(rows, green & count.isna() & ~is_crab)
        lone = green & count.isna() & is_crab & (written == 0) & rows.usable
        if taken := lone.sum():
            rows.remark(lone, "it names a crab but gives no count, so it is taken as one crab")
            where = counted(taken, "row")
            rows.detail(f"A crab is named with no count in {where}. Each is taken as one crab.")
    listed = np.maximum(written, is_crab)
    extra = rows.amounts("unmeasured").fillna(0)
    why = pd.Series("crabs that are named or measured", rows.index, object)
    why[(as_written != count) & count.notna()] = "counts are scaled up or rounded"
    why[~green] = "it names no species"
    why[~green & has_species] = OTHER_SPECIES
    why[is_absent] = "it is absent, or a moult"
    rows.values = rows.values.assign(
        widths=measured,
        listed=listed * green,
        is_green=green,
        is_blank=green & ~is_crab & ~is_empty & rows.text("width").eq("") & ("count" not in rows),
        count=count.where(green),
        extra=extra.round() * green,
        written=(as_written.fillna(0) if "count" in rows else listed) + extra,
        uncounted_as=why,
    )
    _warn_of_tags(rows)
    return width


def count_crabs(rows: Rows) -> None:
    """Set each row's `crabs`, and `each`: how many crabs each of its widths stands for."""
    values = rows.values
    usable = rows.usable
    has_width = values["widths"] > 0
    count = values["count"]
    listed = values["listed"] + _unmeasured(rows)
    crabs = count.fillna(listed).where(listed <= 1, np.fmax(count, listed))
    each_width = crabs.where(listed <= 1, 1)
    if rows.layout.further["width"] and _counts_its_widths(values[usable]):
        each_width = 1  # each crab that was measured has a cell of its own
    elif _is_the_visits_count(rows):
        values.loc[values["is_green"], "uncounted_as"] = "it repeats its visit's count"
        by_visit = count.groupby([usable, rows.layout.visits("site")])
        traps = by_visit.transform("size")
        whole = count.fillna(0)
        crabs = whole // traps + (by_visit.cumcount() < whole % traps)
    elif (count[has_width & usable & (listed == 1)] > 1).any() and _is_the_traps_count(rows):
        values.loc[values["is_green"], "uncounted_as"] = "it repeats its trap's count"
        by_set = values.groupby([usable, "set"])
        each_width = 1
        rest = (by_set["count"].transform("max") - by_set["widths"].transform("sum")).clip(0)
        crabs = (values["widths"] + rest * (by_set.cumcount() == 0)).fillna(listed)
    rows.remark(has_width & (crabs == 0), "it has a width but a count of 0, so no crab is counted")
    values["crabs"] = crabs + values["extra"]
    values["each"] = each_width
    if "count" not in rows:
        values["written"] = values["written"].mask(values["is_green"], values["crabs"])


def _counts_its_widths(values: pd.DataFrame) -> bool:
    """Whether a count beside several widths is its own row's, and not a total of its set's rows."""
    by_set = values[values["widths"] > 0].groupby("set")["count"]
    is_repeated = (by_set.size() > 1) & (by_set.nunique() == 1)
    return not is_repeated.mean() > MOST


def _is_the_visits_count(rows: Rows) -> bool:
    if not (found := grain.repeated_count(rows.layout)):
        return False
    stem = (
        f"“{found.column.heading}” is the same beside all the traps of a visit. Is it the catch of"
    )
    readings = {"visit": "the whole visit, to count once", "trap": "each trap"}
    return (
        rows.settings.ambiguous("count-is-per", stem, readings, "visit", found.evidence) == "visit"
    )


def _is_the_traps_count(rows: Rows) -> bool:
    """Whether a count beside a width is the whole trap's, repeated, and not of that width."""
    by_set = rows.values.loc[rows.usable, ["count", "widths"]].groupby(rows.values["set"])
    total = by_set["count"].max()
    widths = by_set["widths"].sum()
    key = "count-is-per"
    stem = "Is a count beside a width"
    readings = {"trap": "the whole trap's catch", "width": "the crabs of that width"}
    if (by_set["count"].nunique() > 1).any() or (total < widths).any():
        question = either(stem, list(readings.values()))
        return rows.settings.decide(key, question, list(readings), "width") == "trap"
    evidence = Evidence.FAVOURS if (widths > 1).any() else Evidence.DIVIDED
    return rows.settings.ambiguous(key, stem, readings, "trap", evidence) == "trap"


def _query_weighed(rows: Rows, uncounted: pd.Series) -> None:
    """Query rows with a weight and a count of 0, since a large catch may only be weighed."""
    weight = grain.weight_of_the_catch(rows.layout)
    if not weight or not (weighed := uncounted & rows.usable & (weight.values > 0)).any():
        return
    stem = (
        f"{weighed.sum():,} of the rows of {rows.name} count no crab, but “{weight.heading}” is "
        f"above 0, such as line {first_line(weighed)}. Were their traps"
    )
    readings = {"leave-out": "not counted, and so of no use", "zero": "empty of green crab"}
    evidence = Evidence.LEANS if weight.says_any("green") else Evidence.DIVIDED
    if rows.settings.ambiguous("weighed", stem, readings, "leave-out", evidence) == "leave-out":
        rows.leave_out(weighed, "its catch was weighed, and not counted")


def _query_blank_counts(rows: Rows, blank: pd.Series) -> None:
    """Query blank counts. Where empty traps have a 0, a blank may be one never hauled."""
    column = rows.layout.roles["count"]
    is_zero = True
    if rows.settings.answer("blank-count") != "zero":
        error = blank & each(column.cells, lambda text: text.startswith("#"), bool)
        rows.leave_out(error, "the number of crabs, “#N/A”, is not a number")
    is_doubted = rows.layout.holds_the_catch and not rows.layout.is_catch and 0 in column.numbers
    if (blank & rows.usable).any() and (is_doubted or rows.settings.answered("blank-count")):
        stem = (
            f"{(blank & rows.usable).sum():,} of the rows of {rows.name} have no count, such as "
            f"line {first_line(blank & rows.usable)}. Were their traps"
        )
        readings = {"zero": "empty", "leave-out": "never hauled"}
        is_telling = blank[rows.usable].mean() > TOLERANCE and "status" not in rows
        guess = "leave-out" if is_telling else "zero"
        is_zero = rows.settings.ambiguous("blank-count", stem, readings, guess) == "zero"
    if is_zero:
        rows.remark(blank, "a blank count is read as 0")
    else:
        rows.leave_out(blank, "it has no count")


def _unmeasured(rows: Rows) -> pd.Series:
    """Which blank widths are unmeasured crabs. One that is its trap's only row is an empty trap."""
    values = rows.values
    by_set = values.groupby([rows.usable, "set"])
    among = (
        values["is_blank"]
        & (values["extra"] == 0)
        & (by_set["listed"].transform("size") > 1)
        & ("width" in rows)
    )
    if not (among & rows.usable).any():
        return among
    # Unless no crab there has a width, or every trap has one such row, to hold its details.
    blanks = by_set["is_blank"].transform("sum")
    crabs = by_set["listed"].transform("sum")
    is_unclear = (among & rows.usable & (crabs == 0)).any() or (blanks[rows.usable] == 1).all()
    stem = (
        f"Line {first_line(among & rows.usable)} of {rows.name} has no width, in a trap that has "
        "other rows. Is each such row"
    )
    readings = {"yes": "an unmeasured crab", "no": "no crab"}
    evidence = Evidence.DIVIDED if is_unclear else Evidence.FAVOURS
    if rows.settings.ambiguous("blank-is-crab", stem, readings, "yes", evidence) == "no":
        return among & False
    rows.remark(among, "it has no width, in a trap with other rows, so it is an unmeasured crab")
    return among


def _per_line(rows: Rows, flags: pd.Series) -> pd.Series:
    return flags.groupby(level=0).sum().reindex(rows.index, fill_value=0)


def _widths(rows: Rows) -> pd.Series:
    """Every width written, in mm, by line; NaN for one that is no number."""

    def parsed(column: cells.Column | None) -> pd.Series:
        return column.widths if column else pd.Series(dtype=float, index=rows.index[:0])

    roles = rows.layout.roles
    width = pd.concat(map(parsed, [roles.get("width"), *rows.layout.further["width"]]))
    notch = parsed(roles.get("notch_width"))
    notch = notch[~notch.index.isin(width.dropna().index)]
    if notch.notna().any():
        question = (
            "Some widths are between the notches, a little less than the model's spine to spine. "
            "Use them as they are?"
        )
        if rows.settings.ask("notch-width", question, ["yes", "no"]) != "yes":
            notch *= np.nan
    width = pd.concat([width[~width.index.isin(notch.index)], notch])
    if not (width > 0).any():
        return width
    columns = [rows.layout.roles[role] for role in ("width", "notch_width") if role in rows]
    said = {word for c in columns for text in c.counts.index[:50] for word in words(text)}
    said |= {meaning for c in columns for meaning in c.says}
    likely = "cm" if width[width > 0].quantile(NEARLY_ALL, "lower") <= WIDTHS_MM[1] / 10 else "mm"
    is_doubtful = "cm" in said and width[width > 0].median() > WIDTHS_MM[1] / 10
    if "cm" in said and not is_doubtful:
        guess = "cm"
    elif is_doubtful or "mm" in said:
        guess = "mm"
    else:
        guess = likely
    choose = rows.settings.ask if is_doubtful else rows.settings.decide
    unit = choose("width-unit", "Are widths in mm or cm?", ["mm", "cm"], guess=guess)
    return (width * 10).round(6) if unit == "cm" else width


def _count(rows: Rows) -> tuple[pd.Series, pd.Series]:
    """Each row's count as it is written, and in whole crabs after any scaling."""
    count = rows.amounts("count")
    further = rows.layout.further
    for column in further["count"]:
        count = count.add(rows.amounts("count", column.text), fill_value=0)
    written = count.copy()
    for kind, power in ("times", 1), ("fraction", -1):
        for column in further[kind]:
            factor = each(column.text, _factor, float)
            count *= factor.where((factor > 0) & (factor < _LARGEST_FACTOR), 1) ** power
    if (partial := (count - count.round()).abs() > 1e-6).any():
        is_like_rate = (
            partial.sum() >= MOST * (count > 0).sum() and count[partial].median() < _LIKE_A_RATE
        )
        answer = rows.settings.ambiguous(
            "round-counts",
            f"Counts in {rows.name} such as {count[partial].iloc[0]:g} are not whole. Are they",
            {"yes": "crabs, scaled up from a subsample", "no": "rates or slips, to leave out"},
            "yes",
            Evidence.DIVIDED if is_like_rate else Evidence.FAVOURS,
        )
        if answer == "no":
            rows.leave_out(partial, "its count is not a whole number")
        else:
            rows.remark(
                partial,
                "its count is not whole, as when scaled up from a subsample, so it is rounded",
            )
            rows.note(f"{partial.sum():,} counts are not whole, and were rounded.")
    return written, np.floor(count + 0.5)


def _factor(text: str) -> float:
    """The factor in a cell such as 4, 0.25, 25% or 1/4."""
    top, _, bottom = re.sub(r" ?%$", "/100", text).partition("/")
    return to_number(top) / (to_number(bottom or "1") or np.nan)


def _is_green(rows: Rows, has_width: pd.Series) -> pd.Series:
    if "species" not in rows:
        return pd.Series(True, rows.index)
    text = rows.text("species")
    codes = [code for code in text.value_counts().index if code]
    known = list(filter(is_green_crab, codes))
    code = _green_crabs_code(codes, known, rows.settings)
    wanted = {fold(c) for c in (known if code in known else [code])}
    for other in codes[:MAX_CHOICES] if code in codes else []:
        key = f"green-crab:{other}"
        readings = {"yes": "green crab too", "no": "another"}
        is_near = _is_nearly(fold(other), wanted) or rows.settings.answered(key)
        if fold(other) in wanted or not is_near:
            continue
        stem = f"Is the species “{other:.40}”"
        if rows.settings.ambiguous(key, stem, readings, "yes", Evidence.LEANS) == "yes":
            wanted.add(fold(other))
    rows.remark(text.eq("") & has_width, "it has a width but no species, so no crab is counted")
    if others := [c for c in codes if fold(c) not in wanted]:
        named = ", ".join(others[:_MAX_NAMED])
        if len(others) > _MAX_NAMED:
            named += ", …"
        rows.note(
            f"The species is not green crab in {counted(text.isin(others).sum(), 'row')} "
            f"({named:.200}). Those traps still count as effort."
        )
    return each(text, lambda t: bool(t) and fold(t) in wanted, bool)


def _green_crabs_code(codes: list[str], known: list[str], settings: Settings) -> str:
    """The species code for green crab. Only a name is evidence, and never how many there are."""
    question = "Which species code is green crab?"
    choices = [*list(dict.fromkeys(known + codes))[:MAX_CHOICES], NONE]
    if is_green_crab(answer := settings.answer("species") or "") and not known:
        choices.append(answer)  # from a season that had some
    animals = [code for code in codes[:MAX_CHOICES] if fold(code) not in cells.NO_CRAB]
    unknown = [code for code in animals if not is_another_species(code)]
    if known or not unknown:
        return settings.decide("species", question, choices, [*known, NONE][0])
    near = [code for code in unknown if _is_nearly(fold(code), set())]
    return settings.ask(
        "species",
        f"{question} Answer {NONE} if none were caught.",
        list(dict.fromkeys([*near, NONE, *unknown, *choices])),
        unknown[0],  # so that any ambiguities about crabs are tried on some
        guess=near[0] if len(near) == 1 else None,
    )


def _is_nearly(code: str, wanted: set[str]) -> bool:
    """Whether a code is a slip of the keys for green crab's, or a usual short form."""
    names = wanted | {"greencrab", "carcinusmaenas", "europeangreencrab", "cmaenas"}
    return code in ("gc", "green") or any(
        sorted(code) == sorted(n) or SequenceMatcher(None, code, n).ratio() > SAME_SPELLING
        for n in names
    )


def _warn_of_tags(rows: Rows) -> None:
    def is_yes(text: str) -> bool:
        return fold(text) not in ("0", "00", "n", "no", "false", "f")

    found = [
        column.heading
        for column in rows.layout.unused
        if (column.says_any("tag") and not column.says_any("trap") and column.share(is_yes))
        or (
            not column.says_any("notes")
            and column.share(lambda t: {"released", "returned"} & set(words(t)))
        )
    ]
    if found:
        rows.warn(
            f"Some crabs seem to have been tagged or released (“{found[0]}”), but a fit takes "
            "every crab as removed. If they went back in the water, leave those sets out of this "
            "file, and give them as a mark-recapture study."
        )
