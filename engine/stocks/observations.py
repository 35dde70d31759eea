"""The data files of a king crab assessment."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.stocks.files import KingStock
from engine.support.errors import InputError
from engine.support.text_tables import Table, each, fold, read_table

SERIES = ("retained", "total", "groundfish_bycatch")


class Observations(NamedTuple):
    """The data of an assessment. `series` is a position in `SERIES`, and classes count from 0."""

    catch: pd.DataFrame  # series, year, observed (before handling mortality), in_tonnes, cv
    cpue: pd.DataFrame  # index, year, observed, cv
    compositions: pd.DataFrame  # series, year, sample_size
    shares: np.ndarray  # [composition, size]
    tags: pd.DataFrame  # released, recaptured, years, count


def read_observations(
    stock: KingStock, catch: Path, cpue: Path, compositions: Path, tagging: Path
) -> Observations:
    """Read the four tables."""
    catches, rates, sizes, tags = map(read_table, (catch, cpue, compositions, tagging))
    for table in catches, rates, sizes, tags:
        if table.cells.empty:
            raise InputError(f"{table.name} has no rows.")
    shares = np.column_stack([sizes.numbers(f"cl_{size:g}", 0, 1e9) for size in stock.size_mm])
    sizes.require(shares.sum(axis=1) > 0, "year", "one with any crabs measured")
    released = _whole(tags, "release_class", 1, stock.classes) - 1
    recaptured = _whole(tags, "recapture_class", 1, stock.classes) - 1
    tags.require(recaptured >= released, "recapture_class", "the release class or a larger one")
    return Observations(
        _by_year(
            catches,
            series=_choice(catches, "series", SERIES),
            observed=catches.numbers("observed", 0, 1e9) * catches.numbers("multiplier", 0, 1e6),
            in_tonnes=_choice(catches, "unit", ("thousand_crab", "t")) == 1,
            cv=catches.numbers("cv", 1e-4, 100),
        ),
        _by_year(
            rates,
            index=pd.factorize(rates.column("index"), sort=True)[0],
            observed=rates.numbers("observed", 0, 1e9),
            cv=rates.numbers("cv", 0, 100),
        ),
        _by_year(
            sizes,
            series=_choice(sizes, "series", SERIES),
            sample_size=sizes.numbers("stage1_sample_size", 1e-3, 1e7),
        ),
        shares / shares.sum(axis=1, keepdims=True),
        pd.DataFrame(
            {
                "released": released,
                "recaptured": recaptured,
                "years": _whole(tags, "years_at_liberty", 1, 30),
                "count": tags.numbers("count", 0, 1e7),
            }
        ),
    )


def _by_year(table: Table, **columns: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame({"year": _whole(table, "year", 1900, 2100), **columns})


def _whole(table: Table, name: str, low: int, high: int) -> np.ndarray:
    values = table.numbers(name, low, high)
    table.require(values % 1 == 0, name, "a whole number")
    return values.astype(int)


def _choice(table: Table, name: str, choices: tuple[str, ...]) -> np.ndarray:
    places = {fold(choice): place for place, choice in enumerate(choices)}
    found = each(table.column(name), lambda text: places.get(fold(text), -1), int).to_numpy()
    table.require(found >= 0, name, " or ".join(choices))
    return found
