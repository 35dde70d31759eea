"""Each row's green crabs: how many, and how wide."""

import re
from difflib import SequenceMatcher

import numpy as np
import pandas as pd

from engine.records import cells
from engine.records.roles import NOT_THERE
from engine.records.rows import Rows, text_of
from engine.records.settings import NONE
from engine.records.words import is_green_crab, words
from engine.tables import each, fold, to_number

WIDTHS_MM = 3, 130
_SEXES = {"m", "f", "u", "male", "female", "unknown", "1", "2"}


def read_crabs(rows: Rows, *, lists_crabs: bool) -> pd.Series:
    """Set `count`, `extra`, `listed`, `widths` and `is_green`. Returns the widths, by line.

    `listed` is the crabs that a row shows without a count, and `widths` those with a usable width.
    In a file that `lists_crabs`, a row with no width is still a crab.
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

    count = _count(rows)
    is_empty = each(rows.text("width"), lambda t: fold(t) in cells.NO_CRAB, bool)
    has_sex = each(rows.text("sex"), lambda t: t.casefold() in _SEXES, bool)
    is_crab = (written > 0) | has_sex | ~is_empty & ("species" in rows or lists_crabs)
    if "species" in rows:
        unnamed = rows.text("species").eq("") & (count > 0)
        rows.remark(unnamed, "it has a count but no species, so no crab is counted")
    if "count" in rows:
        rows.remark(green & count.isna() & ~is_crab, "a blank count is read as 0")
    rows.values = rows.values.assign(
        widths=measured,
        listed=np.maximum(written, is_crab) * green,
        is_blank=green & ~is_crab & ~is_empty & rows.text("width").eq("") & ("count" not in rows),
        count=count.where(green),
        extra=rows.amounts("unmeasured").fillna(0).round() * green,
    )
    _warn_of_tags(rows)
    return width


def count_crabs(rows: Rows) -> None:
    """Set each row's `crabs`, and `each`: how many crabs each of its widths stands for."""
    values, usable = rows.values, rows.usable
    has_width, count, listed = (
        values["widths"] > 0,
        values["count"],
        values["listed"] + _unmeasured(rows),
    )
    crabs = count.fillna(listed).where(listed <= 1, np.fmax(count, listed))
    each_width = crabs.where(listed <= 1, 1)
    if (count[has_width & usable & (listed == 1)] > 1).any():
        # Beside a width, a count is of crabs of that width, or else the whole trap's, repeated.
        by_set = values[usable].groupby("set")
        total, widths = by_set["count"].max(), by_set["widths"].sum()
        fits = (by_set["count"].nunique() <= 1).all() and not (total < widths).any()
        guess = "width" if not fits else "trap" if (widths > 1).any() else None
        question = "Is a count beside a width the whole trap's catch, or the crabs of that width?"
        if rows.settings.decide("count-is-per", question, ["trap", "width"], guess) == "trap":
            by_set, each_width = values.groupby([usable, "set"]), 1
            rest = (by_set["count"].transform("max") - by_set["widths"].transform("sum")).clip(0)
            crabs = (values["widths"] + rest * (by_set.cumcount() == 0)).fillna(listed)
    rows.remark(has_width & (crabs == 0), "it has a width but a count of 0, so no crab is counted")
    values["crabs"], values["each"] = crabs + values["extra"], each_width


def _unmeasured(rows: Rows) -> pd.Series:
    """A blank width is an empty trap if it is the trap's only row, and otherwise a crab."""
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
    blanks, crabs = by_set["is_blank"].transform("sum"), by_set["listed"].transform("sum")
    is_unclear = (among & rows.usable & (crabs == 0)).any() or (blanks[rows.usable] == 1).all()
    question = (
        f"Line {(among & rows.usable).idxmax()} of {rows.name} has no width, in a trap that has "
        "other rows. Is each such row an unmeasured crab?"
    )
    if (
        rows.settings.decide(
            "blank-is-crab", question, ["yes", "no"], None if is_unclear else "yes"
        )
        == "no"
    ):
        return among & False
    rows.remark(among, "it has no width, in a trap with other rows, so it is an unmeasured crab")
    return among


def _per_line(rows: Rows, flags: pd.Series) -> pd.Series:
    return flags.groupby(level=0).sum().reindex(rows.index, fill_value=0)


def _widths(rows: Rows) -> pd.Series:
    """Every width written, in mm, by line; NaN for one that is no number."""

    def parsed(text: pd.Series) -> pd.Series:
        text = text[text.ne("") & ~each(text, lambda t: fold(t) in cells.NO_CRAB, bool)]
        lists = {cell: cells.widths(cell) for cell in text.unique()}
        return text.map(lists).explode().astype(float)

    texts = [rows.text("width"), *map(text_of, rows.layout.further["width"])]
    width, notch = pd.concat(map(parsed, texts)), parsed(rows.text("notch_width"))
    notch = notch[~notch.index.isin(width.dropna().index)]
    if notch.notna().any():
        question = (
            "Some widths are between the notches, a little less than the model's spine to spine. "
            "Use them as they are?"
        )
        if rows.settings.decide("notch-width", question, ["yes", "no"], None) != "yes":
            notch *= np.nan
    width = pd.concat([width[~width.index.isin(notch.index)], notch])
    if not (width > 0).any():
        return width
    columns = [rows.layout.roles[role] for role in ("width", "notch_width") if role in rows]
    said = {word for c in columns for text in c.counts.index[:50] for word in words(text)}
    said |= {meaning for c in columns for meaning in c.says}
    likely = "cm" if width[width > 0].quantile(0.9, "lower") <= WIDTHS_MM[1] / 10 else "mm"
    is_doubtful = "cm" in said and width[width > 0].median() > WIDTHS_MM[1] / 10
    guess = None if is_doubtful else "cm" if "cm" in said else "mm" if "mm" in said else likely
    unit = rows.settings.decide("width-unit", "Are widths in mm or cm?", ["mm", "cm"], guess)
    return (width * 10).round(6) if unit == "cm" else width


def _count(rows: Rows) -> pd.Series:
    count, further = rows.amounts("count"), rows.layout.further
    for column in further["count"]:
        count = count.add(rows.amounts("count", text_of(column)), fill_value=0)
    for kind, power in ("times", 1), ("fraction", -1):
        for column in further[kind]:
            factor = each(text_of(column), _factor, float)
            count *= factor.where((factor > 0) & (factor < 1e4), 1) ** power
    if (partial := (count - count.round()).abs() > 1e-6).any():
        is_like_rate = partial.sum() >= (count > 0).sum() / 2 and count[partial].median() < 5
        question = (
            f"Counts in {rows.name} such as {count[partial].iloc[0]:g} are not whole. Are they "
            "crabs, scaled up from a subsample? If they are rates, choose another column."
        )
        answer = rows.settings.decide(
            "round-counts", question, ["yes", "no"], None if is_like_rate else "yes"
        )
        if answer == "no":
            rows.leave_out(partial, "its count is not a whole number")
        else:
            rows.remark(
                partial,
                "its count is not whole, as when scaled up from a subsample, so it is rounded",
            )
            rows.note(f"{partial.sum():,} counts are not whole, and were rounded.")
    return np.floor(count + 0.5)


def _factor(text: str) -> float:
    """4, 0.25, 25% or 1/4."""
    top, _, bottom = re.sub(r" ?%$", "/100", text).partition("/")
    return to_number(top) / (to_number(bottom or "1") or np.nan)


def _is_green(rows: Rows, has_width: pd.Series) -> pd.Series:
    if "species" not in rows:
        return pd.Series(True, rows.index)
    text = rows.text("species")
    codes = [code for code in text.value_counts().index if code]
    known = list(filter(is_green_crab, codes))
    choices = [*list(dict.fromkeys(known + codes))[:500], NONE]
    guess = next(iter(known), None if codes else NONE)
    code = rows.settings.decide("species", "Which species code is green crab?", choices, guess)
    wanted = {fold(c) for c in (known if code in known else [code or NONE])}
    for other in codes[:500] if code in codes else []:
        if fold(other) not in wanted and _is_nearly(fold(other), wanted):
            question = f"Is the species “{other:.40}” green crab too?"
            if rows.settings.decide(f"green-crab:{other}", question, ["yes", "no"], None) == "yes":
                wanted.add(fold(other))
    rows.remark(text.eq("") & has_width, "it has a width but no species, so no crab is counted")
    if others := [c for c in codes if fold(c) not in wanted]:
        rows.note(
            f"{text.isin(others).sum():,} rows are not green crab ({', '.join(others):.200}). "
            "Their traps still count as effort."
        )
    return each(text, lambda t: bool(t) and fold(t) in wanted, bool)


def _is_nearly(code: str, wanted: set[str]) -> bool:
    """A slip of the keys, or a usual short form."""
    names = wanted | {"greencrab", "carcinusmaenas", "europeangreencrab", "cmaenas"}
    return code in ("gc", "green") or any(
        sorted(code) == sorted(n) or SequenceMatcher(None, code, n).ratio() > 0.85 for n in names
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
