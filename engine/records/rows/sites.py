"""Each row's site: under one name in both files, and the one that is to be read."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from difflib import get_close_matches

import numpy as np
import pandas as pd

from engine.records import seasons
from engine.records.parsing import coordinates
from engine.records.parsing.cells import Column, identifier, site_key
from engine.records.parsing.words import names_a_region
from engine.records.rows.rows import Rows
from engine.records.settings import ALL_SITES
from engine.records.thresholds import ALL_BUT_SLIPS, MAX_CHOICES, NEARLY_ALL, RARE, WIDEST_SITE_KM
from engine.support.text_tables import each, fold

OTHER_SITE = "it is from another site"
_POSITION = ["latitude", "longitude"]
_MAX_NEAR = 2000  # names that are compared with each other
_CODE = re.compile(r"\s*[(\[].*?[)\]]\s*|^[A-Z]*\d[\w-]* [-–:] | [-–:] [A-Z\d-]+$")


def name_sites(log: Rows, catch: Rows | None) -> None:
    """Set `site_name`, as people are to see it, and `site`, by which rows are matched."""
    codes = log.values["site"]
    names = _names_of(codes, log) if "site_name" in log else log.text("site")
    keys = each(names, site_key)
    log.values = log.values.assign(site_code=codes, site_name=_commonest(names, keys), site=keys)
    if not (catch and "site" in catch):
        return
    written = catch.values["site_name"] = catch.text("site")
    if "site" in log:
        known: dict[str, str] = {}
        for spelling in log.text("site"), names:
            known |= log.values["site"].groupby(spelling).first().to_dict()
        joined = join_names(written.unique(), known)
        catch.values["site"] = written.map(joined).map(known).fillna(catch.values["site"])
        if near := [f"“{a}” as “{b}”" for a, b in joined.items() if site_key(a) != site_key(b)]:
            catch.warn(f"Sites are joined to {log.name} by near names: {', '.join(near):.400}.")


def _commonest(names: pd.Series, keys: pd.Series) -> pd.Series:
    """Each name in its site's commonest spelling."""
    if names.nunique() == keys.nunique():
        return names
    spellings = {site_key(name): name for name in names.value_counts().index[::-1]}
    return keys.map(spellings).astype(object)


def _names_of(codes: pd.Series, log: Rows) -> pd.Series:
    """Each code's commonest name, with the code if another has that name too."""
    written = log.text("site_name")
    pairs = pd.DataFrame({"code": codes, "name": written}).value_counts().reset_index()
    names = pairs[pairs.ne("").all(axis=1)].drop_duplicates("code").set_index("code")["name"]
    names = names.mask(names.duplicated(keep=False), names + " (" + names.index + ")")
    return codes.map(names).fillna(log.text("site").where(codes.ne(""), written))


def join_names(names: Iterable[str], known: Collection[str]) -> dict[str, str]:
    """Each name that is just one of `known`, but for its spelling or a code on one side."""
    joined = {}
    names = [name for name in names if name]
    ways = [(site_key, site_key), (fold, fold), (_uncoded, fold), (fold, _uncoded)]
    for ours, theirs in [*ways, (fold, _bracketed), (_bracketed, fold)]:
        by_key = defaultdict(set)
        for name in known:
            by_key[theirs(name)].add(name)
        for name in names:
            found = by_key[ours(name) or "?"]
            if name not in joined and len(set(map(site_key, found))) == 1:
                joined[name] = min(found)
    if len(left := [n for n in names if n not in joined]) * len(known) <= _MAX_NEAR:
        free = {name.casefold(): name for name in known if name not in joined.values()}
        for name in left:
            close = get_close_matches(name.casefold(), free, 2, NEARLY_ALL)
            if len(close) == 1 and telling_marks(close[0]) == telling_marks(name.casefold()):
                joined[name] = free[close[0]]
    return joined


def _uncoded(name: str) -> str:
    return fold(_CODE.sub("", name))


def _bracketed(name: str) -> str:
    return fold("".join(re.findall(r"[(\[](.*?)[)\]]", name)))


def telling_marks(name: str) -> list[str]:
    """The parts of a name that tell neighbours apart, however alike their names are."""
    return re.findall(r"\d+|\b\w{1,2}\b|north|south|east|west", name)


def overlap(theirs: Column, ours: Column, is_site: bool) -> float:
    """The share of one file's cells that are found in a column of the other."""
    texts = theirs.counts.index
    known = ours.counts.index
    if is_site and len(texts) + len(known) < _MAX_NEAR:
        found = texts.isin(list(join_names(texts, known)))
    else:
        found = texts.map(identifier).isin(known.map(identifier))
    return theirs.counts[found].sum() / max(theirs.counts.sum(), 1)


def choose_site(files: list[Rows]) -> None:
    """Leave out all but the site that the user names."""
    if not (named := [rows for rows in files if "site" in rows]):
        return
    first = named[0]
    settings = named[0].settings
    used = first.values[first.usable & first.values["site"].ne("")]
    sites = {name: key for key, name in used.groupby("site")["site_name"].first().items()}
    if not sites:
        return
    question = "Which site is to be read?"
    choices = list(sites)[:MAX_CHOICES]
    if answer := settings.answer("site"):  # by its code, perhaps, or past those listed
        is_it = used.get("site_code", used["site"]).eq(site_key(answer))
        keys = [*used["site"][is_it][:1], *(k for n, k in sites.items() if fold(n) == fold(answer))]
        if keys and fold(answer) not in map(fold, choices):
            sites[answer] = keys[0]
            choices.append(answer)
    # Catch rates keep sites apart, so a site that a fit would not see needs no choice.
    fitted = used["site"]
    if "period" in used and (is_in_season := seasons.is_in_season(used["period"])).any():
        fitted = fitted[is_in_season]
    if fitted.nunique() == 1:
        site = settings.decide("site", question, [*choices, ALL_SITES], ALL_SITES)
    else:
        column = first.layout.roles.get("site_name", first.layout.roles["site"])
        question += (
            f" “{column.heading}” names {used['site'].nunique():,}; “{ALL_SITES}” pools them."
        )
        if "column:site" in settings.ambiguities and not column.says_any("site location"):
            question += " Pool them, too, if they are not sites."
        site = settings.ask("site", question, [*choices, ALL_SITES], ALL_SITES)
    for rows in named:
        if site in sites:
            rows.leave_out(rows.values["site"] != sites[site], OTHER_SITE)
        elif fitted.nunique() == 1:  # crabs taken by other means elsewhere did not leave this site
            rows.values["removed"] &= rows.values["site"].isin([fitted.iloc[0], ""])


def warn_of_far_rows(log: Rows) -> None:
    """Warn if the rows that are read as one site lie far enough apart to be of several."""
    if "latitude" not in log or "longitude" not in log:
        return
    by_site = _degrees(log).loc[log.usable, _POSITION].groupby(log.values["site"])
    low = by_site.quantile(RARE)
    high = by_site.quantile(ALL_BUT_SLIPS)
    north, east = (high - low).to_numpy().T
    km = 111 * np.hypot(north, east * np.cos(np.radians(low["latitude"])))
    if not (is_wide := km > WIDEST_SITE_KM).any():
        return
    if len(km) == 1:
        log.warn(
            f"Its traps lie some {km.max():,.0f} km apart, but are read as one site. If they are "
            "of several, give a column that names the site."
        )
    else:
        names = log.values.groupby("site")["site_name"].first()[km.index[is_wide]]
        log.warn(
            f"The rows of one site lie over {WIDEST_SITE_KM} km apart, at: "
            f"{', '.join(names):.300}. Check whether two places share a name, or a position is "
            "mistyped."
        )


def latitudes(files: list[Rows]) -> pd.Series:
    return pd.concat(_degrees(rows)["latitude"] for rows in files)


def _degrees(rows: Rows) -> pd.DataFrame:
    """Each row's position, and any cell of it that is `unread`."""
    columns = [rows.layout.roles.get(role) for role in (*_POSITION, "utm_zone")]
    answer = rows.settings.answer("utm-zone")

    def work_out() -> pd.DataFrame:
        north, east, zones = (
            column.text.rename(column.heading) if column else rows.text("") for column in columns
        )
        return coordinates.in_degrees(north, east, zones, rows.settings)

    if answer:  # which must be heard in every trial
        return work_out()
    return rows.layout.memoise(("degrees", *columns), work_out)


def positions(files: list[Rows]) -> pd.DataFrame:
    """A row for each site's key: its median position in degrees, any region, and its name."""
    found = [_degrees(rows)[_POSITION].groupby(rows.values["site"]).median() for rows in files]
    placed = found[0].combine_first(found[-1])
    log = files[0]
    if regions := [c for c in log.layout.unused if names_a_region(c.heading)]:
        placed["region"] = regions[0].text.replace("", None).groupby(log.values["site"]).first()
    placed["as_written"] = files[-1].text("site").groupby(files[-1].values["site"]).first()
    return placed


def lack_a_zone(files: list[Rows]) -> bool:
    return any(_degrees(rows)["lacks_zone"].any() for rows in files)


def warn_of_unread_positions(rows: Rows) -> None:
    unread = _degrees(rows)["unread"]
    if "site" in rows and (where := unread.ne("") & rows.usable).any():
        names = rows.values.get("site_name", rows.text("site"))
        rows.warn(coordinates.unread_positions(unread[where], names[where]))
