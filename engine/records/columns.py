"""Which column of a field file holds what."""

import re

import pandas as pd

from engine.model.grid import TRAPS
from engine.records.settings import NONE, Settings
from engine.tables import Table, fold, is_missing

# Each role: what it holds, and patterns for its folded heading, best first. Earlier roles choose
# first, so "Trap Set Date" is a date and "Number of traps" is no count of crabs.
ROLES = {
    "pull_date": (
        "the date pulled",
        r"(?=.*(date|time)).*(pull|retriev|haul|check|end|recover|lift)(?!.*by).*(?<!time)|.*(pull|retriev|haul|end).*datetime|datetime(pull|retriev|haul).*|dateout|pulled|retrieved",
    ),
    "date": (
        "the date set",
        r".*date.*(set|deploy|start).*|.*(set|deploy|start).*date.*|date|deployed",
        r"(?!.*(update|valid|enter|creat|edit)).*date.*|fecha|datum|timestamp",
    ),
    "year": ("the year", r"year|yr|yyyy"),
    "month": ("the month", r"month|mon?|mm"),
    "day": ("the day of the month", r"day|dd|dayofmonth"),
    "trap_days": ("trap-days in all", r".*trap(days|nights)|effort"),
    "traps": (
        "the number of traps",
        r"(n|no|num|number|count|total)?(of)?traps(set|deployed|checked|fished)?|trapcount",
    ),
    "soak": (
        "the soak",
        r".*soak.*|.*duration.*|(n|no|num|number)?(of)?(hours|hrs|days|nights)(set|out|fished|deployed)?",
    ),
    "trap_type": (
        "the trap type",
        r".*(trap|gear).*(type|kind|style|model).*|typeoftrap",
        r"gear.*|.*method|type",
    ),
    "set_id": (
        "the set or string",
        r"(set|string|line|haul|station|transect)(id|no|num|number|name)?",
    ),
    "trap_id": ("the trap's name", r"(trap|pot)(id|no|nr|num|number|name|code|tag|label)?"),
    "species": ("the species", r".*species.*|spp?(code)?|taxon|(common|scientific)name"),
    "notch_width": ("the width between notches", r".*notch.*"),
    "width": (
        "the carapace width",
        r"(?!.*(mesh|trap|sample|class|length)).*(width|carapace).*|cw(mm|cm)?",
        r"(crab)?size(mm|cm)?",
    ),
    "unmeasured": ("further crabs, not measured", r".*(un|not)measured.*"),
    "count": (
        "the number of crabs",
        r"(?!.*(cpue|per(trap)?day)).*(egc|greencrab|carcinus|cama).*",
        r"(total|n|no|num|number)?(of)?(crabs?)?(count|catch|caught|total|crabs|number|quantity|qty)|n",
    ),
    "site": ("the site", r"site(name|id|code)?|waterbody", r"location(name)?|estuary|bay|area"),
}


def is_heading(text: str) -> bool:
    """Whether a cell reads like one of the headings that we know."""
    return len(text) < 50 and any(
        re.fullmatch(p, fold(text)) for _, *ps in ROLES.values() for p in ps
    )


def trap_named(text: str) -> str | None:
    """The one trap type that free text names, if it does."""
    found = [trap for trap in TRAPS if trap in fold(text)]
    return found[0] if len(found) == 1 else None


def find_columns(table: Table, settings: Settings, flag: str) -> dict[str, pd.Series]:
    """The column in each role: guessed from its heading, unless the user has said."""
    headings = [str(heading) for heading in table.cells]
    free = [h for h in headings if not is_missing(table.cells[h]).all()]
    guesses = {}
    for role, (_, *patterns) in ROLES.items():
        found = [
            h
            for pattern in patterns
            for h in free
            if re.fullmatch(pattern, fold(h.replace("#", "no")))
        ]
        if role == "trap_type" and not found:  # as in a column headed only "Trap"
            found = [
                h
                for h in free
                if all(map(trap_named, filter(None, table.cells[h][:50])))
                and table.cells[h][:50].ne("").any()
            ]
        if found:
            guesses[role] = found[0]
            free.remove(found[0])
    if "date" in guesses:
        guesses = {role: h for role, h in guesses.items() if role not in ("year", "month", "day")}
    if not {"width", "notch_width"} & guesses.keys():  # a width column with no crab in it
        blank = [h for h in headings if h not in guesses.values()]
        guesses["width"] = next(
            (h for h in blank if re.fullmatch(ROLES["width"][1], fold(h))), NONE
        )

    chosen = {
        role: settings.decide(
            f"{flag}:{role}",
            f"Which column of {table.name} holds {meaning}?",
            [NONE, *headings],
            guesses.get(role, NONE),
        )
        for role, (meaning, *_) in ROLES.items()
    }
    taken = {heading for role, heading in chosen.items() if settings.answered(f"{flag}:{role}")}
    return {
        role: table.cells[heading]
        for role, heading in chosen.items()
        if heading not in (None, NONE)
        and (heading not in taken or settings.answered(f"{flag}:{role}"))
    }
