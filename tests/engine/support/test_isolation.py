"""Small files that swell, and files whose parts disagree."""

import gzip
import io
import os
import shutil
import struct
import time
import zipfile

import h5py
import openpyxl
import pytest
import xarray as xr

from dashboard.presentation import report
from dashboard.presentation.content.evidence import findings
from dashboard.web import uploads
from engine import Forecaster, InputError, Posterior, Scenario, load_posterior
from engine.decision.plans import PlanSet
from engine.support import isolation
from engine.support.files import Source
from engine.support.isolation import isolated
from tests.dashboard.presentation.test_report import text_of
from tests.test_stored_formats import STORED


@pytest.fixture
def copy(tmp_path):
    return shutil.copy(STORED / "posterior-1.nc", tmp_path / "fit.nc")


def test_parts_that_the_format_does_not_name_are_never_read(copy):
    with h5py.File(copy, "r+") as file:
        group = file["posterior"]
        for _ in range(40):
            group["twice"] = inner = group.create_group("once")
            group = inner
        for where in file, file["posterior"]:
            where.create_dataset("words", (10**7,), h5py.string_dtype(), fillvalue="x" * 10**5)
    assert load_posterior(copy).fingerprint == "e5a4ef2e89b0"


@pytest.mark.parametrize(
    ("array", "why"),
    [
        ({"shape": (10**7,), "dtype": h5py.string_dtype(), "fillvalue": "x" * 10**5}, "numbers"),
        ({"shape": (10**10,), "dtype": "f8", "chunks": True}, "too large"),
        ({"shape": (1,), "dtype": "f8", "maxshape": (None,), "chunks": (4 * 10**8,)}, "too large"),
    ],
)
def test_a_named_array_is_checked_before_it_is_read(copy, array, why):
    with h5py.File(copy, "r+") as file:
        file["posterior"].create_dataset("study_max_hazard", **array)
    with pytest.raises(InputError, match=why):
        load_posterior(copy)


def test_a_row_of_a_million_empty_cells_is_refused():
    openpyxl.Workbook().save(plain := io.BytesIO())
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(file := io.BytesIO(), "w", 8) as new:
        for part in old.namelist():
            row = b"<sheetData><row>" + b"<c/>" * 3_000_000 + b"</row></sheetData>"
            content = old.read(part).replace(b"<sheetData></sheetData>", b"<sheetData/>")
            new.writestr(part, content.replace(b"<sheetData/>", row).replace(b"<sheetData />", row))
    (said,) = uploads.records({"traps": Source("wide.xlsx", file.getvalue())}, {}).top
    assert "wide.xlsx is too large" in said.text


def test_an_rds_that_unpacks_to_too_much_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(isolation, "MEGABYTES", 100)
    header = b"X\n" + struct.pack(">5i", 2, 0x40000, 0x20300, 14, 10**8)  # a vector of doubles
    (path := tmp_path / "big.rds").write_bytes(
        gzip.compress(header) + gzip.compress(bytes(10**7)) * 80
    )
    with pytest.raises(InputError, match=r"big\.rds takes too much memory"):
        load_posterior(path)


def test_work_that_never_ends_or_crashes_costs_only_its_sender(monkeypatch):
    monkeypatch.setattr(isolation, "SECONDS", 0.2)
    for work, why in [((sum, range(10**12)), "too long"), ((time.sleep, 999), "too long")]:
        with pytest.raises(InputError, match=f"x.csv takes {why}"):
            isolated("x.csv", 0, *work)
    with pytest.raises(InputError, match="could not be read"):
        isolated("x.csv", 0, os.abort)
    assert isolated("x.csv", 0, len, "abc") == 3


def test_groups_that_disagree_with_the_draws_are_left_out_and_named(posterior):
    groups = posterior.tree.to_dict()
    groups["/posterior"] = groups["/posterior"].isel(chain=[0, 1])
    groups["/observed_data"] = groups["/observed_data"].isel(year=[0])
    odd = Posterior(xr.DataTree.from_dict(groups), "odd")
    assert odd.notes[-1].endswith("sample_stats, log_likelihood, observed_data, deaths.")
    assert len(findings(odd)) == 8


def test_control_characters_in_a_file_do_not_reach_a_report(altered):
    odd = Forecaster(
        altered({"credit": "Ann\x00 &\x0b Bo\x1b", "site": "Co\x07ve", "notes": "a\x01"})
    )
    plans = PlanSet(scenario=Scenario(draws=20))
    assert "Ann  & Bo" in text_of("docx", report.write("docx", odd, plans, [odd]))
