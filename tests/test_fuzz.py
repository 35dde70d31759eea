"""Damage good files at random. The only outcomes are a usable result, or an `InputError`.

CRABCAST_FUZZ=20 tries twenty times as many.
"""

import base64
import io
import json
import os
import re
import zipfile
import zlib
from contextlib import suppress
from random import Random

import numpy as np
import pytest
import xarray as xr

from dashboard.presentation import wording
from dashboard.presentation.content import records as about_records
from dashboard.presentation.content import stocks as about_stocks
from dashboard.presentation.content.diagnostics import model_checks
from dashboard.presentation.content.evidence import findings
from dashboard.presentation.content.verdict import verdict
from dashboard.presentation.resources import FOLDER
from engine import Forecaster, InputError, Posterior, Scenario, load_posterior
from engine.decision import storage
from engine.decision.plans import Plan, PlanSet, Target
from engine.posterior.loading import resave
from engine.records.reader import read_records
from engine.records.settings import Questions, read_answers
from engine.records.studies import read_own_mark_recapture
from engine.stocks import files, harvest
from engine.support.files import Source
from engine.support.isolation import isolated
from tests.engine.records.test_reader import FIELD
from tests.test_stored_formats import STORED

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

TIMES = int(os.environ.get("CRABCAST_FUZZ", 1))
CELLS = [
    "",
    "0",
    "-1",
    "1e308",
    "1e-320",
    "nan",
    "inf",
    "2.5",
    "9" * 20,
    "²",
    "٣",
    "-",
    "1-3",
    "<5",
]
CELLS += ["0000-00-00", "9999-12-31", "1/1", "25:61", "fukui", "total", "date", "x" * 300]
CELLS += '"\n,;\t\0'
VALUES = [
    None,
    True,
    "",
    "x",
    "\ud800",
    [],
    {},
    [[]],
    [1] * 15,
    -1,
    0,
    0.5,
    1e-300,
    99,
    1e9,
    10**400,
]
VALUES += [float("nan"), float("inf")]


def seeds(count):
    return map(Random, range(count * TIMES))


def with_other_cells(content, random):
    parts = re.split(r"([,;\t\n<>\"])", content.decode("utf-8", "replace"))
    for _ in range(random.randint(1, 4)):
        at = random.randrange(len(parts))
        parts[at] = random.choice([random.choice(CELLS), random.choice(parts), parts[at] * 2])
    return "".join(parts).encode()


def with_other_bytes(content, random):
    damaged = bytearray(content)
    for _ in range(random.randint(1, 6)):
        damaged[random.randrange(len(damaged))] = random.randrange(256)
    return bytes(damaged[: random.choice([None, None, random.randrange(len(damaged))])])


def with_other_values(content, random):
    if random.random() < 0.15:
        return with_other_bytes(content, random)
    holder, key = (whole := [json.loads(content)]), 0
    while isinstance(inner := holder[key], dict | list) and inner and random.random() < 0.9:
        holder, key = (
            inner,
            random.choice(list(inner) if isinstance(inner, dict) else range(len(inner))),
        )
    holder[key] = random.choice(VALUES)
    return json.dumps(whole[0]).encode()


def with_another_sheet(content, random):
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(file := io.BytesIO(), "w") as new,
    ):
        for part in old.namelist():
            data = old.read(part)
            new.writestr(part, with_other_cells(data, random) if "sheet1" in part else data)
    return file.getvalue()


@pytest.mark.slow
def test_records():
    logs = [Source.at(path) for path in sorted(FIELD.iterdir()) if "_catch" not in path.name]
    for random in seeds(60):
        name, content = random.choice(logs)
        damage = with_another_sheet if name.endswith("xlsx") else with_other_cells
        damage = random.choice([damage] * 4 + [with_other_bytes])
        given = [Source(name, damage(content, random))]
        if "_effort" in name:
            name, content = Source.at(FIELD / name.replace("_effort", "_catch"))
            given.append(Source(name, with_other_cells(content, random)))
        answers = {}
        for _ in range(3):
            try:
                assert about_records.account(read_records(*given, answers=answers))
                break
            except Questions as asked:
                open_ = (s for s in asked.settings if s.value is None and s.choices)
                answers |= {setting.key: random.choice(setting.choices) for setting in open_}
            except InputError:
                break


def test_studies_and_saved_answers():
    study, answers = (
        path.read_bytes() for path in (FOLDER / "study-template.csv", STORED / "answers-1.json")
    )
    for random in seeds(40):
        with suppress(InputError):
            assert read_own_mark_recapture("x", with_other_cells(study, random)).marked.any()
        with suppress(InputError):
            assert isinstance(read_answers("x", with_other_values(answers, random)), dict)


def test_plans_and_links():
    rule = Plan("a", shrimp=range(15), surge=2, trigger=9)
    saved = storage.to_file(PlanSet(pinned=(rule, Plan("b")), target=Target(level=3, year=2030)))
    for random in seeds(600):
        content = with_other_values(saved, random)
        link = base64.urlsafe_b64encode(zlib.compress(content))
        link = random.choice([link, link, with_other_bytes(link, random)]).decode(errors="replace")
        with suppress(InputError):
            plans = (
                storage.from_link(link)
                if random.random() < 0.5
                else storage.from_file(content, "x")
            )
            assert storage.from_file(storage.to_file(plans), "x") == plans


def test_stocks():
    saved = [files.to_file(files.load_stock(name)) for name in files.SHIPPED]
    for random in seeds(120):
        with suppress(InputError):
            stock = harvest.usable_stock(with_other_values(random.choice(saved), random), "x")
            if random.random() < 0.2:
                assert about_stocks.results(stock, 0.5)


@pytest.mark.slow
def test_the_bytes_of_a_posterior(tmp_path):
    content = (STORED / "posterior-1.nc").read_bytes()
    for random in seeds(25):
        (path := tmp_path / "x.nc").write_bytes(with_other_bytes(content, random))
        with suppress(InputError):
            isolated("x", len(content), resave, path, tmp_path / "copy.nc")
            assert len(load_posterior(tmp_path / "copy.nc"))


@pytest.mark.slow
def test_the_parts_of_a_posterior(field):
    whole = {
        path: group.isel(draw=slice(6), missing_dims="ignore")
        for path, group in field.posterior.tree.to_dict().items()
    }
    for random in seeds(50):
        groups = {path: group.copy() for path, group in whole.items()}
        path = random.choice(list(groups))
        group = groups[path]
        name, dim = random.choice([*group.variables] or [""]), random.choice([*group.dims] or [""])
        value = random.choice([np.nan, np.inf, -1, 0, 0.5, 1e9, 1e30, "x"])
        if path == "/":
            group.attrs[random.choice(list(group.attrs))] = value
        elif (how := random.randrange(4)) == 0:
            groups[path] = group.drop_vars(name)
        elif how == 1:
            groups[path] = group.isel({dim: random.choice([0, slice(0), slice(1), slice(1, None)])})
        elif how == 2:
            groups[path] = group.assign(
                {name: (group[name].dims, np.full(group[name].shape, value))}
            )
        else:
            groups[path] = group.transpose()
        with suppress(InputError):
            posterior = Posterior(xr.DataTree.from_dict(groups), "x")
            assert wording.caption(Forecaster(posterior).run(Scenario(shrimp=99, draws=8, years=6)))
            assert all([verdict(posterior), findings(posterior), model_checks(posterior)])
