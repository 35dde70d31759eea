"""A stock's parameter file. docs/stocks.md explains its fields."""

from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError, model_validator

from engine.support.errors import InputError
from engine.support.files import read_bytes, readable_json
from engine.support.text_tables import decode

SHIPPED = ("king-east", "king-west", "tanner")
MAX_BYTES = 200_000

Positive = Annotated[float, Field(gt=0, le=1e9)]
Rate = Annotated[float, Field(ge=0, le=100)]
Share = Annotated[float, Field(ge=0, le=1)]
Mortality = Annotated[float, Field(ge=0.001, le=5)]


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, strict=True)

    def _check_lengths(self, length: int, of: str, **lists: list[float] | None) -> None:
        for name, values in lists.items():
            if values is not None and len(values) != length:
                raise ValueError(
                    f"{name} needs {length} values, one for each {of}, not {len(values)}"
                )


class Logistic(_Part):
    """A curve that rises with size."""

    size_50_mm: Positive
    scale_mm: Positive


class _Stock(_Part):
    crabcast_stock: Literal[1]
    name: str = Field(min_length=1, max_length=80)
    sources: list[str] = Field(min_length=1)
    smallest_mm: Positive
    class_width_mm: Positive
    classes: int = Field(ge=2, le=200)
    mean_recruits_thousand: Positive
    retention: Logistic

    @property
    def edges_mm(self) -> np.ndarray:
        return self.smallest_mm + self.class_width_mm * np.arange(self.classes + 1)

    @property
    def size_mm(self) -> np.ndarray:
        return self.edges_mm[:-1] + self.class_width_mm / 2


class History(_Part):
    """A king crab stock's past, a value a year. A year's recruits enter on 1 July of the next."""

    first_year: int
    first_recruits_thousand: Positive
    earlier_selectivity: Logistic
    selectivity_changes_in: int
    recruits_thousand: list[Positive] = Field(min_length=1)
    pot_f: list[Rate]
    groundfish_f: list[Rate]
    fishery_time: list[Share]

    @model_validator(mode="after")
    def _check(self) -> Self:
        lists = {name: getattr(self, name) for name in ("pot_f", "groundfish_f", "fishery_time")}
        self._check_lengths(len(self.recruits_thousand), "year", **lists)
        return self


class KingStock(_Stock):
    """Male golden king crab."""

    model: Literal["king"]
    natural_mortality: Mortality
    increment_intercept_mm: float
    increment_slope: float
    increment_sd_mm: Positive
    skipping_molt: Logistic
    selectivity: Logistic
    pot_handling_mortality: Share
    groundfish_handling_mortality: Share
    groundfish_f: Rate
    recruit_mean_mm: Positive
    recruit_scale_mm: Positive
    recruit_classes: int = Field(ge=1)
    fishery_time: Share
    biomass_time: Share
    weight_kg: list[Positive]
    mature: list[Share]
    history: History | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_lengths(
            self.classes, "size class", weight_kg=self.weight_kg, mature=self.mature
        )
        return self


class Fleet(_Part):
    """A fleet's yearly capture rate by size."""

    handling_mortality: Share
    capture_rate: list[Rate]


class TannerStock(_Stock):
    """One sex of Tanner crab."""

    model: Literal["tanner"]
    immature_mortality: Mortality
    mature_mortality: Mortality
    molt_time: Share
    pre_molt_mm: tuple[Positive, Positive]
    post_molt_mm: tuple[Positive, Positive]
    increment_scale_mm: Positive
    most_classes_in_a_molt: int = Field(ge=1, le=10**6)
    terminal_molt: list[Share]
    terminal_molt_at: Literal["post-molt size", "pre-molt size"] = "post-molt size"
    new_shell_molt: list[Share] | None = None
    old_shell_molt: list[Share] | None = None
    recruit_shares: list[Share] = Field(min_length=1)
    mass_coefficient_g: Positive
    mass_exponent: Annotated[float, Field(ge=1, le=4)]
    directed: Fleet
    bycatch: dict[str, Fleet]

    @model_validator(mode="after")
    def _check(self) -> Self:
        lists = {
            name: getattr(self, name)
            for name in ("terminal_molt", "new_shell_molt", "old_shell_molt")
        }
        fleets = {"directed": self.directed} | {f"bycatch.{n}": f for n, f in self.bycatch.items()}
        rates = {f"{name}.capture_rate": fleet.capture_rate for name, fleet in fleets.items()}
        self._check_lengths(self.classes, "size class", **lists, **rates)
        if len(self.recruit_shares) > self.classes or abs(sum(self.recruit_shares) - 1) > 0.01:
            raise ValueError("recruit_shares must sum to 1, over no more than all the classes")
        if not any(self.directed.capture_rate):
            raise ValueError("directed.capture_rate must be above 0 at some size")
        if self.pre_molt_mm[0] == self.pre_molt_mm[1]:
            raise ValueError("pre_molt_mm needs two different sizes")
        return self


Stock = KingStock | TannerStock
_reader: TypeAdapter[Stock] = TypeAdapter(Annotated[Stock, Field(discriminator="model")])


def load_stock(source: str | Path) -> Stock:
    """A shipped stock by name, or a file."""
    if source in SHIPPED:
        source = Path(__file__).parent / "shipped" / f"{source}.json"
    elif not Path(source).exists():
        raise InputError(
            f"There is no stock {source}. Give a file, or one of {', '.join(SHIPPED)}."
        )
    return parse_stock(read_bytes(Path(source)), Path(source).name)


def parse_stock(content: bytes, name: str) -> Stock:
    """Read a stock file, or name the fields that are wrong."""
    try:
        return _reader.validate_json(decode(content, name))
    except ValidationError as error:
        faults = [
            f"{'.'.join(map(str, e['loc'][1:]))}: {e['msg'].removeprefix('Value error, ')}".lstrip(
                ": "
            )
            for e in error.errors()
        ]
        raise InputError(
            f"{name} is not a usable stock file. {'; '.join(faults[:5]):.600}."
        ) from None


def to_file(stock: Stock) -> bytes:
    return readable_json(stock.model_dump(exclude_none=True))
