"""Answers that have no effect, because the files lack what they speak of."""

from engine.records.rows.rows import Rows
from engine.records.settings import ALL_SITES, NONE, Settings, flag_for
from engine.support.text_tables import fold

# For each flag: the answer that asks for nothing, and why any other can have no effect. The flags
# that are not here settle a kind of row, and are true of a file that has none.
_NEEDS = {
    "site": (None, "no column names a site. Choose one with --column site=HEADING"),
    "species": (NONE, "no column names that species. Choose one with --column species=HEADING"),
    "green-crab": ("no", "no other species is written so"),
    "trap-type": (NONE, "no trap type is written so"),
    "status": (
        "yes",
        "no trap's status is written so. Choose its column with --column status=HEADING",
    ),
    "soak-unit": (None, "no column is read as the soak. Choose one with --column soak=HEADING"),
    "width-unit": (None, "no widths are read. Choose their column with --column width=HEADING"),
    "notch-width": ("no", "no widths are read as between the notches"),
    "year": (None, "it is for dates that have no year, and does not choose among years"),
    "keep-year": ("yes", "it is for a few rows whose year is far from the others"),
    "months": (None, "it is for rows that give only a year"),
    "sheet": (None, "the trap log is not a workbook"),
    "catch-sheet": (None, "there is no catch file that is a workbook"),
    "catch-column": (NONE, "there is no catch file"),
    "column-also": (NONE, "the trap log has no such column to spare"),
    "catch-column-also": (NONE, "there is no catch file with such a column to spare"),
}
_ROLES = {"trap-type": "trap_type", "status": "status", "green-crab": "species"}


def unused_answers(settings: Settings, files: list[Rows]) -> dict[str, str]:
    """A warning for each answer that had no effect, by its key."""
    unused = {}
    years = {f"{year:.0f}" for year in files[0].values["date"].dt.year.dropna().unique()}
    for key, answer in settings.answers.items():
        flag, _, about = key.partition(":")
        if flag not in _NEEDS or settings.has_heard(key):
            continue
        neutral, why = _NEEDS[flag]
        columns = [rows.layout.roles.get(_ROLES.get(flag, "")) for rows in files]
        is_there = any(column and column.holds(about) for column in columns)  # in rows left out
        is_true = (flag == "year" and years == {answer}) or (flag, answer) == ("site", ALL_SITES)
        if not (is_there or is_true or fold(answer) == neutral):
            unused[key] = f"{flag_for(key, answer)} has no effect: {why}."
    return unused
