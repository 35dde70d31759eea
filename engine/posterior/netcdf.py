"""Writing a NetCDF-4 file, and reading the parts that the format names and no others.

HDF5 can point into other files, nest without end and unpack to any size. So nothing here walks
the file, and an array's type and size are checked before it is read.
"""

import errno
import io
import math
import os
import sys
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr

from engine.model.parameters import PARAMETERS
from engine.model.traps import MAX_TRAPS, TRAPS
from engine.posterior.layout import GROUPS
from engine.support.errors import InputError, check_size
from engine.support.files import Source
from engine.support.outputs import PROGRAMME_MARK, save

_MAX_MB = 300  # that any file may unpack to
_MAX_SWELLING = 5  # times its own size, that a larger one may
_ATTRIBUTES = (
    *("crabcast_format", "crabcast_version", "model", "winter_form", "created"),
    *("site", "credit", "command", "notes", "steps_per_draw", "convergence", "own_traps"),
    PROGRAMME_MARK,
)
_DIMENSIONS = (
    *("chain", "draw", "year", "winter", "spring", "size", "period", "trap"),
    *("half_month", "study", "replicate", "cell", "season"),
)
_PACKING = ("scale_factor", "add_offset", "_FillValue", "missing_value", "dtype")
_CHUNK_BYTES = 2**18
_MAX_CHUNK_MB = 20
_writing = threading.Lock()


def write_netcdf(tree: xr.DataTree, path: Path) -> None:
    """Save a posterior, if it opens again."""
    save(path, netcdf_bytes(tree), read_netcdf)


def netcdf_bytes(tree: xr.DataTree) -> bytes:
    """A tree as NetCDF-4, made in memory, since HDF5 crashes if the disk fills while it writes."""
    encoding = {
        group.path: {name: {"zlib": True, "shuffle": True} for name in group.data_vars}
        for group in tree.children.values()
    }
    content = io.BytesIO()
    # Beside a Dask cluster, xarray would ask it for a lock on a file that has no name.
    dask = sys.modules.get("dask.config") if "distributed" in sys.modules else None
    with _writing, dask.set(scheduler="threads") if dask else nullcontext():
        tree.to_netcdf(content, engine="h5netcdf", encoding=encoding)
    return content.getvalue()


def read_netcdf(source: Path | Source) -> xr.DataTree:
    """A posterior file's groups, in memory."""
    with _opened(source) as file:
        reader = _Reader(source.name, file)
        groups = {"/": xr.Dataset(attrs=_attributes(file))}
        for name, variables in [("posterior", list(PARAMETERS)), *GROUPS.items()]:
            if (group := reader.member(file, name, h5py.Group)) is not None:
                groups[name] = reader.dataset(group, variables)
        return xr.DataTree.from_dict(groups)


def read_arrays(
    path: Path, attributes: Iterable[str], groups: Mapping[str, Iterable[str]]
) -> tuple[dict[str, Any], dict[str, dict[str, np.ndarray]]]:
    """Whichever of these root attributes, and of each group's arrays, a file has."""
    with _opened(path) as file:
        reader = _Reader(path.name, file)
        found = {}
        for name, variables in groups.items():
            if (group := reader.member(file, name, h5py.Group)) is not None:
                arrays = {v: reader.member(group, v) for v in variables}
                found[name] = {v: reader.values(v, a) for v, a in arrays.items() if a is not None}
        return _attributes(file, attributes), found


def with_bytes(netcdf: bytes, group: str, name: str, parts: Sequence[bytes]) -> bytes:
    """The file with one more group, whose one array holds these parts end to end."""
    import h5netcdf

    length = sum(map(len, parts))
    content = io.BytesIO(netcdf)
    with _writing, h5netcdf.File(content, "a") as file:
        added = file.create_group(group)
        added.dimensions = {"byte": length}
        packing = {"chunks": (min(length, _CHUNK_BYTES),), "compression": "gzip"}
        array = added.create_variable(name, ("byte",), np.uint8, **packing)
        start = 0
        for part in parts:
            array[start : start + len(part)] = np.frombuffer(part, np.uint8)
            start += len(part)
    return content.getvalue()


@contextmanager
def byte_array(path: Path, group: str, name: str) -> Iterator[h5py.Dataset]:
    """An array of bytes, to take slices of. No slice unpacks much more than itself."""
    with _opened(path) as file:
        reader = _Reader(path.name, file)
        array = reader.member(reader.member(file, group, h5py.Group), name)
        if array.ndim != 1 or array.dtype != np.uint8:
            raise InputError(f"{path.name}: {name} must hold bytes.")
        check_size(path.name, math.prod(array.chunks or ()) / 1e6, _MAX_CHUNK_MB, "MB in a chunk")
        yield array


def is_programme(path: Path) -> bool:
    """Whether the file is of many sites."""
    return PROGRAMME_MARK in read_arrays(path, [PROGRAMME_MARK], {})[0]


@contextmanager
def _opened(source: Path | Source) -> Iterator[h5py.File]:
    try:
        with h5py.File(source if isinstance(source, Path) else io.BytesIO(source.content)) as file:
            yield file
    except InputError:
        raise
    except Exception as error:  # a damaged HDF5 file can fail in almost any way
        if (number := getattr(error, "errno", 0)) in (
            errno.EACCES,
            errno.EAGAIN,
            errno.EIO,
            errno.ENOENT,
        ):
            raise InputError(f"Cannot read {source.name}: {os.strerror(number)}.") from error
        raise InputError(f"{source.name} is damaged, or is not a NetCDF-4 file.") from error


class _Reader:
    def __init__(self, name: str, file: h5py.File) -> None:
        self._name = name
        self._bytes = 0
        self._most_mb = max(_MAX_MB, round(_MAX_SWELLING * file.id.get_filesize() / 1e6))

    def member(self, group: h5py.Group, name: str, kind: type = h5py.Dataset) -> Any:
        """The group or array of this name, or None."""
        if (link := group.get(name, getlink=True)) is None:
            return None
        found = group[name] if isinstance(link, h5py.HardLink) else None
        if found is None or (
            isinstance(found, h5py.Dataset) and (found.external or found.is_virtual)
        ):
            raise InputError(f"{self._name} refers to other files, which a posterior may not do.")
        return found if isinstance(found, kind) else None

    def dataset(self, group: h5py.Group, names: Iterable[str]) -> xr.Dataset:
        scales = {d: array for d in _DIMENSIONS if (array := self.member(group, d)) is not None}
        named = {array.id: dim for dim, array in scales.items()}
        variables = {}
        for name in names:
            if (array := self.member(group, name)) is not None:
                links = array.attrs.get("DIMENSION_LIST", [])
                dims = [named.get(group[link[0]].id, f"other_{i}") for i, link in enumerate(links)]
                variables[name] = self._numbers(name, array, dims)
        used = {dim for variable in variables.values() for dim in variable.dims}
        labels = {str(d): self._labels(str(d), scales[str(d)]) for d in used & scales.keys()}
        coords = {dim: values for dim, values in labels.items() if values is not None}
        return xr.Dataset(variables, coords, _attributes(group))

    def _numbers(self, name: str, array: h5py.Dataset, dims: list[str]) -> xr.Variable:
        # fastpath, or xarray imports Dask, if it is there
        return xr.Variable(dims, self.values(name, array), fastpath=True)

    def values(self, name: str, array: h5py.Dataset) -> np.ndarray:
        if array.dtype.kind not in "fiub":
            raise InputError(f"{self._name}: {name} must hold numbers.")
        self._bytes += array.dtype.itemsize * max(array.size, math.prod(array.chunks or ()))
        check_size(self._name, self._bytes / 1e6, self._most_mb, "MB unpacked")
        values = np.asarray(array[()])
        packing = _attributes(array, _PACKING)
        if packing.get("dtype") == "bool":
            values = values.astype(bool)
        for mark in packing.get("_FillValue", np.nan), packing.get("missing_value", np.nan):
            if np.any(values == mark):
                values = np.where(values == mark, np.nan, values)
        if packing.keys() & {"scale_factor", "add_offset"}:
            values = values * packing.get("scale_factor", 1) + packing.get("add_offset", 0)
        return values

    def _labels(self, dim: str, array: h5py.Dataset) -> Any:
        if _attributes(array, ["NAME"]).get("NAME", "").startswith("This is a netCDF dimension"):
            return None
        if array.dtype.kind in "fiu":
            return self._numbers(dim, array, [dim])
        if dim in ("trap", "study") and array.size <= len(TRAPS) + MAX_TRAPS:
            return xr.Variable([dim], array.asstr()[()].astype(str), fastpath=True)
        return None


def _attributes(item: Any, names: Iterable[str] = _ATTRIBUTES) -> dict[str, Any]:
    found = {}
    for name in names:
        if name in item.attrs and item.attrs.get_id(name).shape in ((), (1,)):
            value = np.ravel(item.attrs[name]).tolist()[0]
            found[name] = value.decode(errors="replace") if isinstance(value, bytes) else value
    return found
