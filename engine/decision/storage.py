"""Plans as a readable file, and as the string in a link. Either opens whole or not at all."""

import base64
import json
import zlib
from dataclasses import fields
from typing import Any, TypeVar

from engine.decision.plans import Costs, Plan, PlanSet, Target
from engine.forecast.scenario import Scenario
from engine.support.errors import InputError
from engine.support.files import readable_json
from engine.support.text_tables import decode

FORMAT_VERSION = 4  # each version adds fields, and older files take their defaults
MAX_BYTES = 200_000

_PARTS = {"scenario": Scenario, "costs": Costs, "target": Target}

T = TypeVar("T")


def to_file(plans: PlanSet) -> bytes:
    return readable_json(_plain(plans))


def from_file(content: bytes, name: str) -> PlanSet:
    """Read what `to_file` wrote. Fields that are left out take their defaults."""
    try:
        if len(content) > MAX_BYTES:
            raise InputError("It is too large to be a file of plans.")
        return _from_plain(json.loads(decode(content, "It")))
    except json.JSONDecodeError as error:
        reason = f"It is not valid JSON: see line {error.lineno}, column {error.colno}."
    except InputError as error:
        reason = str(error)
    except (ValueError, RecursionError):
        reason = "It is not a file of plans."
    raise InputError(f"{name} was not opened. {reason}")


def to_link(plans: PlanSet) -> str:
    """The plans as compressed text for a link. zlib's checksum shows up any damage."""
    packed = zlib.compress(json.dumps(_plain(plans), separators=(",", ":")).encode())
    return base64.urlsafe_b64encode(packed).decode().rstrip("=")


def from_link(link: str) -> PlanSet:
    """Read what `to_link` wrote."""
    unpacker = zlib.decompressobj()
    try:
        content = unpacker.decompress(base64.urlsafe_b64decode(link + "=="), MAX_BYTES + 1)
    except (ValueError, zlib.error):
        content = b""
    if not unpacker.eof and len(content) <= MAX_BYTES:
        raise InputError("The link was not opened. It is damaged, or was cut short in copying.")
    return from_file(content, "The link")


def _plain(plans: PlanSet) -> dict[str, Any]:
    parts = {name: vars(getattr(plans, name)) for name in _PARTS}
    pinned = [vars(plan) for plan in plans.pinned]
    return {"crabcast_plans": FORMAT_VERSION} | vars(plans) | parts | {"pinned": pinned}


def _from_plain(data: Any) -> PlanSet:
    if not isinstance(data, dict) or "crabcast_plans" not in data:
        raise InputError("It is not a file of Crabcast plans.")
    if (version := data.pop("crabcast_plans")) not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"It has format version {version!r:.20}, and this Crabcast reads versions 1 "
            f"to {FORMAT_VERSION}."
        )
    for name, kind in _PARTS.items():
        data[name] = build(kind, data.get(name, {}), name)
    if not isinstance(pinned := data.get("pinned", []), list):
        raise InputError("pinned must be a list of plans.")
    data["pinned"] = tuple(
        build(Plan, {"name": ""} | plan if isinstance(plan, dict) else plan, f"pinned plan {index}")
        for index, plan in enumerate(pinned, 1)
    )
    data.setdefault("fit_is_chosen", "posterior" in data)
    return build(PlanSet, data, "the plans")


def build(kind: type[T], data: Any, where: str) -> T:
    """A dataclass from the fields that a file gives."""
    if not isinstance(data, dict):
        raise InputError(f"{where} must be a set of named fields.")
    if unknown := data.keys() - {field.name for field in fields(kind)}:  # type: ignore[arg-type]
        raise InputError(f"In {where}: there is no field {min(unknown)!r:.40}.")
    try:
        return kind(**data)
    except InputError as error:
        raise InputError(f"In {where}: {error}") from None
